# Mixtures in the form that the kernels use. With z = x scale + shift, one dimension's density is 2^(peak - z²).


@cython.final
cdef class Gaussians:
    """State s is Gaussians offsets[s] to offsets[s + 1] - 1. Rows are `stride` apart, and 0 past `dims`."""

    cdef Scratch room
    cdef int count, states, dims, stride, largest
    cdef float* scale
    cdef float* shift
    cdef float* peak
    cdef float* tallest  # the highest peak in each dimension
    cdef float* weight  # log2 of the mixture weight
    cdef float* height  # weight + the sum of peak
    cdef int* offsets

    def __cinit__(
        self, const float[:, ::1] means, const float[:, ::1] variances, const float[::1] weights, const int[::1] offsets
    ):
        cdef Py_ssize_t s, count = means.shape[0], dims = means.shape[1], states = offsets.shape[0] - 1
        require(count * dims and variances.shape[0] == count and variances.shape[1] == dims, "means and variances")
        require(states > 0 and offsets[0] == 0 and offsets[states] == count == weights.shape[0], "weights")
        for s in range(states):
            require(offsets[s] < offsets[s + 1], "offsets")
            self.largest = max(self.largest, offsets[s + 1] - offsets[s])
        self.count, self.states, self.dims, self.stride = count, states, dims, vectors_for(dims) * LANES
        self.room = scratch(vectors_for(3 * count * (self.stride + 1) + self.stride + 1), False)
        self.scale = <float*>self.room.data
        self.shift = self.scale + count * self.stride
        self.peak = self.shift + count * self.stride
        self.tallest = self.peak + count * self.stride
        self.weight = self.tallest + self.stride
        self.height = self.weight + count
        self.offsets = <int*>(self.height + count)
        memcpy(self.offsets, &offsets[0], (states + 1) * sizeof(int))
        with nogil:
            self.fill(&means[0, 0], &variances[0, 0], &weights[0])

    cdef void fill(self, const float* means, const float* variances, const float* weights) noexcept nogil:
        cdef Py_ssize_t k = 0, place
        cdef int d
        cdef vec variance, scale, peak, total, zero = splat(0)
        while k < self.count:
            store(vlog2(vmax(load(weights + k, self.count - k), splat(1e-37))), self.weight + k, self.count - k)
            k += LANES
        for k in range(self.count):
            d, total = 0, zero
            while d < self.dims:
                variance, place = load(variances + k * self.dims + d, self.dims - d), k * self.stride + d
                scale = if_less(zero, variance, vsqrt(splat(0.5 * LOG2E) * vinverse(variance)), zero)
                peak = if_less(zero, variance, splat(-0.5) * vlog2(splat(2 * M_PI) * variance), zero)
                store(scale, self.scale + place, LANES)
                store(zero - scale * load(means + k * self.dims + d, self.dims - d), self.shift + place, LANES)
                store(peak, self.peak + place, LANES)
                store(vmax(load(self.tallest + d, LANES), peak) if k else peak, self.tallest + d, LANES)
                d, total = d + LANES, total + peak
            self.height[k] = self.weight[k] + vsum(total)
