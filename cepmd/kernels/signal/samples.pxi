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


def least_movement(const float[::1] samples, Py_ssize_t size, Py_ssize_t step):
    """Over the whole blocks of `size`: the least mean square by which every `step`th sample differs from the first."""
    cdef Py_ssize_t block, i, count
    cdef float total, deviation, least = INFINITY
    require(size > 0 and step > 0, "blocks")
    count = (size + step - 1) // step
    with nogil:
        for block in range(samples.shape[0] // size):
            total = 0
            for i in range(count):
                deviation = samples[block * size + i * step] - samples[block * size]
                total += deviation * deviation
            least = min(least, total)
    return least / count
