# What is done to each column of a matrix of frames.


def regress(float[:, ::1] x, int source, int width, const float[::1] weights):
    """Set the `width` columns after those from `source` to Σ_k weights[k] x(t + k - reach) of them; edges repeat."""
    cdef Py_ssize_t t, last = x.shape[0] - 1
    cdef int k, reach = weights.shape[0] // 2, column = source, stop = source + width
    cdef vec total, later, earlier
    cdef float up, down
    require(0 <= source and stop + width <= x.shape[1] and weights.shape[0] % 2, "columns or weights")
    with nogil:
        while column < stop:
            for t in range(last + 1):
                total = splat(0)
                for k in range(1, reach + 1):
                    later = load(&x[min(t + k, last), column], stop - column)
                    earlier = load(&x[max(t - k, 0), column], stop - column)
                    up, down = weights[reach + k], weights[reach - k]
                    if up == -down:  # the difference first, so that a constant gives exactly 0
                        total += splat(up) * (later - earlier)
                    else:
                        total += splat(up) * later + splat(down) * earlier
                store(total, &x[t, column + width], stop - column)
            column += LANES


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
