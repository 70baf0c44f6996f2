# What is done to each column of a matrix of frames.


cdef void regress(float* x, Py_ssize_t frames, int width, const float[::1] weights, vec* out) noexcept nogil:
    """Σ_k weights[k] x(t + k - reach). The rows lie end to end, and there is room to repeat those at the edges."""
    cdef Py_ssize_t i
    cdef int k, reach = weights.shape[0] // 2
    cdef const vec* later
    cdef const vec* earlier
    cdef float up, down
    memset(out, 0, vectors_for(frames * width) * sizeof(vec))
    for k in range(1, reach + 1):
        memcpy(x - k * width, x, width * sizeof(float))
        memcpy(x + (frames - 1 + k) * width, x + (frames - 1) * width, width * sizeof(float))
        later, earlier = <vec*>(x + k * width), <vec*>(x - k * width)
        up, down = weights[reach + k], weights[reach - k]
        for i in range(vectors_for(frames * width)):
            if up == -down:  # the difference first, so that a constant gives exactly 0
                out[i] += splat(up) * (later[i] - earlier[i])
            else:
                out[i] += splat(up) * later[i] + splat(down) * earlier[i]


def with_differences(const float[:, ::1] statics not None, tuple weights, float[:, ::1] out not None):
    """Fill `out` with the statics, and then for each row of `weights` with the regression of the block before."""
    cdef Py_ssize_t t, frames = statics.shape[0], longest = 0
    cdef int block, i, width = statics.shape[1], blocks = len(weights) + 1
    cdef const float[::1] row
    require(has_shape(out, frames, width * blocks), "columns")
    if not frames * width:
        return
    for given in weights:
        require(len(given) % 2, "weights")
        longest = max(longest, <Py_ssize_t>len(given))
    cdef Py_ssize_t pitch = vectors_for((frames + longest) * width) + 1
    cdef Scratch room = scratch(blocks * pitch, False)
    cdef float* rows = <float*>room.data + longest // 2 * width
    cdef const float* source
    cdef float* target = &out[0, 0]
    memcpy(rows, &statics[0, 0], frames * width * sizeof(float))
    for block in range(1, blocks):
        row = weights[block - 1]
        regress(rows + (block - 1) * pitch * LANES, frames, width, row, <vec*>rows + block * pitch)
    for t in range(frames):
        for block in range(blocks):
            source = rows + block * pitch * LANES + t * width
            if t + LANES < frames:  # What a whole vector spills is written over next.
                for i in range(vectors_for(width)):
                    store(load(source + i * LANES, LANES), target + i * LANES, LANES)
            else:
                memcpy(target, source, width * sizeof(float))
            target += width


def mean_and_variance(const float[:, ::1] x, double[:, ::1] out):
    """Fill the two rows of `out`. The sums are about the first frame, so that a constant has no variance at all."""
    cdef Py_ssize_t t, d, frames = x.shape[0], width = x.shape[1]
    cdef double deviation
    require(frames and width and out.shape[0] == 2 and out.shape[1] == width, "frames")
    cdef double* mean = &out[0, 0]
    cdef double* variance = &out[1, 0]
    with nogil:
        memset(mean, 0, 2 * width * sizeof(double))
        for t in range(frames):
            for d in range(width):
                deviation = <double>x[t, d] - x[0, d]
                mean[d] += deviation
                variance[d] += deviation * deviation
        for d in range(width):
            deviation = mean[d] / frames
            mean[d], variance[d] = x[0, d] + deviation, max(variance[d] / frames - deviation * deviation, 0)


def logarithms(const float[::1] x not None, float[::1] out not None):
    """Of positive, normal numbers."""
    cdef Py_ssize_t i, size = x.shape[0]
    require(out.shape[0] == size, "sizes")
    with nogil:
        for i in range(size // LANES):
            store(splat(LN2) * vlog2(load(&x[i * LANES], LANES)), &out[i * LANES], LANES)
        if size % LANES:
            i = size - size % LANES
            store(splat(LN2) * vlog2(load(&x[i], size - i)), &out[i], size - i)
