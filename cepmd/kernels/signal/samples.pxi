# Quick looks at a recording's samples, which settle that it is like nearly every other.


def count_at_peaks(const float[::1] samples, float ceiling):
    """How many are at the highest or the lowest value, or beyond ±ceiling."""
    cdef Py_ssize_t i, count = 0, size = samples.shape[0], whole = size // LANES
    require(size, "samples")
    cdef const float* x = &samples[0]
    cdef vec some, highest = splat(x[0]), lowest = splat(x[0])
    cdef float high, low
    with nogil:
        for i in range(whole):
            highest, lowest = vmax(highest, (<const vec*>x)[i]), vmin(lowest, (<const vec*>x)[i])
        high, low = vlargest(highest), vleast(lowest)
        for i in range(whole * LANES, size):
            high, low = max(high, x[i]), min(low, x[i])
        high, low = min(high, ceiling), max(low, -ceiling)
        for i in range(whole):
            some = (<const vec*>x)[i]
            if less_bits(splat(low), some) & less_bits(some, splat(high)) != (1U << LANES) - 1:
                count += count_outside(x + i * LANES, LANES, low, high)
        count += count_outside(x + whole * LANES, size - whole * LANES, low, high)
    return count


cdef inline int count_outside(const float* x, int size, float low, float high) noexcept nogil:
    cdef int i, count = 0
    for i in range(size):
        count += not low < x[i] < high
    return count


def block_variances(const float[::1] samples, Py_ssize_t size, float[::1] out):
    """Of each block of `size`. They are taken about its first sample, so that only a constant block gives 0."""
    cdef Py_ssize_t block, i, whole = size // LANES
    cdef const float* x
    cdef vec first, deviation, total, squares
    cdef float mean, power
    require(size > 0 and out.shape[0] * size <= samples.shape[0], "blocks")
    with nogil:
        for block in range(out.shape[0]):
            x, total, squares = &samples[block * size], splat(0), splat(0)
            first = splat(x[0])
            for i in range(whole):
                deviation = (<const vec*>x)[i] - first
                total, squares = total + deviation, squares + deviation * deviation
            mean, power = vsum(total), vsum(squares)
            for i in range(whole * LANES, size):
                mean, power = mean + (x[i] - x[0]), power + (x[i] - x[0]) * (x[i] - x[0])
            out[block] = max(power - mean * mean / size, power / size) / size  # which rounding alone could go under
