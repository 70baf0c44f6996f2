# Clean Gaussians under additive noise, to first order. Each lane is a Gaussian.
#
# y = x + A log(1 + e² + 2αe) / (2 root), with e = exp(root A⁺(n - x)) and x = μ + channel. The Jacobians are
# F = ∂y/∂n = A diag(s) A⁺ and G = ∂y/∂x = I - F. Off the diagonal they differ only in sign, so that part is kept apart.

cdef enum:
    ROWS = 8  # of a matrix product at a time, for independent sums


cdef void multiply(const float* matrix, int rows, int columns, const vec* x, vec* out) noexcept nogil:
    """out = matrix x, from the transposed matrix. Both it and `out` have room for a whole multiple of ROWS."""
    cdef int row = 0, column, u
    cdef Py_ssize_t stride = (rows + ROWS - 1) // ROWS * ROWS
    cdef vec[ROWS] total
    while row < rows:
        for u in range(ROWS):
            total[u] = splat(0)
        for column in range(columns):
            for u in range(ROWS):
                total[u] += splat(matrix[column * stride + row + u]) * x[column]
        for u in range(ROWS):
            out[row + u] = total[u]
        row += ROWS


@cython.final
cdef class NoiseTables:
    """A and A⁺, and what makes F: the sums h = `basis` s, of which F_ij is `factors`_ij times two at `pairs`_ij."""

    cdef int statics, channels, sums
    cdef float phase, root
    cdef const float[:, ::1] dct, inverse, basis
    cdef const float[::1] factors
    cdef const int[::1] pairs

    def __cinit__(self, dct, inverse, basis, const int[::1] pairs, const float[::1] factors, float phase, float root):
        def laid_out(matrix):
            out = np.zeros((matrix.shape[1], (len(matrix) + ROWS - 1) // ROWS * ROWS), np.float32)
            out[:, : len(matrix)] = matrix.T
            return out

        require(dct.size and dct.shape == inverse.T.shape, "the transform")
        (self.statics, self.channels), self.phase, self.root = dct.shape, phase, root
        self.dct, self.inverse = laid_out(dct), laid_out(inverse)
        require(factors.shape[0] == self.statics * self.statics and pairs.shape[0] == 2 * factors.shape[0], "pairs")
        require(basis.shape[1] == self.channels and within(pairs, len(basis)), "the basis")
        self.basis, self.sums, self.pairs, self.factors = laid_out(basis), len(basis), pairs, factors


@cython.final
cdef class Corruption:
    """Some Gaussians in one noise and channel. `step` fills the vectors below for the LANES Gaussians from `start`."""

    cdef NoiseTables tables
    cdef const float[:, ::1] means, variances
    cdef const float[::1] channel, noise_mean, noise_variance
    cdef Scratch room
    cdef int dims
    cdef vec* mean
    cdef vec* variance
    cdef vec* diagonal  # of F
    cdef vec* crossed  # F with its diagonal at 0

    def __cinit__(
        self, NoiseTables tables not None, const float[:, ::1] means, const float[:, ::1] variances,
        const float[::1] channel, const float[::1] noise_mean, const float[::1] noise_variance,
    ):
        cdef int dims = means.shape[1], statics = tables.statics
        require(dims and has_shape(variances, means.shape[0], dims) and dims % statics == 0, "dimensions")
        require(channel.shape[0] == noise_mean.shape[0] == statics and noise_variance.shape[0] == dims, "noise")
        self.tables, self.means, self.variances, self.dims = tables, means, variances, dims
        self.channel, self.noise_mean, self.noise_variance = channel, noise_mean, noise_variance
        self.room = scratch(5 * dims + statics * (statics + 2) + 2 * tables.channels + tables.sums + 4 * ROWS, False)
        self.mean, self.variance = self.room.data, self.room.data + dims
        self.diagonal = self.variance + dims
        self.crossed = self.diagonal + statics

    cdef void step(self, Py_ssize_t start, int count) noexcept nogil:
        cdef int dims = self.dims, statics = self.tables.statics, channels = self.tables.channels, i, c
        cdef float phase = self.tables.phase, root = self.tables.root
        cdef vec* clean_mean = self.crossed + statics * statics + ROWS
        cdef vec* clean_variance = clean_mean + dims
        cdef vec* both = clean_variance + dims
        cdef vec* gain = both + dims
        cdef vec* share = gain + channels + ROWS
        cdef vec* moved = share + channels
        cdef vec* sums = moved + statics + ROWS
        cdef const int* pairs = &self.tables.pairs[0]
        cdef const float* factors = &self.tables.factors[0]
        cdef vec* crossed = self.crossed
        cdef vec e, power
        to_lanes(&self.means[start, 0], dims, count, dims, clean_mean, 1)
        to_lanes(&self.variances[start, 0], dims, count, dims, clean_variance, 1)
        for i in range(statics):
            moved[i] = splat(self.noise_mean[i] - self.channel[i]) - clean_mean[i]
        multiply(&self.tables.inverse[0, 0], channels, statics, moved, gain)
        for c in range(channels):
            e = vexp2(vmin(vmax(gain[c] * splat(root * LOG2E), splat(-30)), splat(60)))
            power = splat(1) + e * (e + splat(2 * phase))
            gain[c], share[c] = vlog2(power) * splat(LN2 / (2 * root)), e * (e + splat(phase)) * vinverse(power)
        multiply(&self.tables.dct[0, 0], statics, channels, gain, moved)
        multiply(&self.tables.basis[0, 0], self.tables.sums, channels, share, sums)
        for i in range(statics * statics):
            crossed[i] = splat(factors[i]) * (sums[pairs[2 * i]] + sums[pairs[2 * i + 1]])
        for i in range(dims):
            both[i] = clean_variance[i] + splat(self.noise_variance[i])
        for i in range(statics):
            self.diagonal[i], crossed[i * statics + i] = crossed[i * statics + i], splat(0)
        if dims == 3 * statics:
            carry_over(self, 0, 3, clean_mean, both)
        else:
            for i in range(dims // statics):
                carry_over(self, i * statics, 1, clean_mean, both)
        for i in range(statics):
            self.mean[i] = clean_mean[i] + splat(self.channel[i]) + moved[i]

    def apply(self, float[:, ::1] means not None, float[:, ::1] variances not None, float[:, ::1] jacobians):
        """Fill in the noisy means and variances, and G if there is room for it."""
        cdef Py_ssize_t start = 0, size = self.means.shape[0]
        cdef int count, i, statics = self.tables.statics
        require(has_shape(means, size, self.dims) and has_shape(variances, size, self.dims), "outputs")
        require(jacobians is None or has_shape(jacobians, size, statics * statics), "Jacobians")
        with nogil:
            while start < size:
                count = min(size - start, LANES)
                self.step(start, count)
                from_lanes(self.mean, count, self.dims, &means[start, 0])
                from_lanes(self.variance, count, self.dims, &variances[start, 0])
                if jacobians is not None:
                    for i in range(statics * statics):
                        self.crossed[i] = splat(0) - self.crossed[i]
                    for i in range(statics):
                        self.crossed[i * statics + i] = splat(1) - self.diagonal[i]
                    from_lanes(self.crossed, count, statics * statics, &jacobians[start, 0])
                start += LANES


cdef inline inlined carry_over(Corruption noisy, int first, int blocks, const vec* clean, const vec* both) noexcept nogil:
    """Gμ, and the diagonal of GΣGᵀ + FΣₙFᵀ, for up to three blocks at once. `clean` is μ and then Σ."""
    cdef int i, j, b, place, statics = noisy.tables.statics
    cdef const vec* crossed = noisy.crossed
    cdef vec f, g
    cdef vec[3] mean, variance
    for i in range(statics):
        f, g = noisy.diagonal[i], splat(1) - noisy.diagonal[i]
        for b in range(blocks):
            place = first + b * statics + i
            mean[b] = g * clean[place]
            variance[b] = g * g * clean[noisy.dims + place] + f * f * splat(noisy.noise_variance[place])
        for j in range(statics):
            f = crossed[i * statics + j]
            for b in range(blocks):
                mean[b] -= f * clean[first + b * statics + j]
                variance[b] += f * f * both[first + b * statics + j]
        for b in range(blocks):
            noisy.mean[first + b * statics + i], noisy.variance[first + b * statics + i] = mean[b], variance[b]
