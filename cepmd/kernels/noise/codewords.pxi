# Posteriors over the words of a codebook, where any word may follow any other.


cdef inline void normalise(float* values, int size) noexcept nogil:
    cdef int i
    cdef float total
    cdef vec sums = splat(0)
    for i in range(vectors_for(size)):
        sums += load(values + i * LANES, size - i * LANES)
    total = 1 / vsum(sums)
    for i in range(size):
        values[i] *= total


cdef inline void spread(const float* weights, const float* matrix, int size, float* out) noexcept nogil:
    """out = weights @ matrix, for weights that sum to 1. Few codewords are likely at a time, so most rows are skipped."""
    cdef int i, j
    cdef float weight
    memset(out, 0, size * sizeof(float))
    for i in range(size):
        weight = weights[i]
        if weight > 1e-10:
            for j in range(size):
                out[j] += weight * matrix[i * size + j]


def codeword_posteriors(
    float[:, ::1] logs, const float[::1] priors, const float[:, ::1] following, const float[:, ::1] preceding,
    float[:, ::1] out,
):
    """From each frame alone, or by forward-backward if there are transitions. `logs` is used up."""
    cdef Py_ssize_t t
    cdef int size = logs.shape[1], i
    cdef Scratch room = scratch(2 * (size // LANES + 1))
    cdef float* before = <float*>room.data
    cdef float* after = before + size
    cdef float best
    cdef vec part
    cdef unsigned mode
    with nogil:
        mode = without_subnormals()
        memcpy(before, &priors[0], size * sizeof(float))
        for t in range(logs.shape[0]):
            best = logs[t, 0]
            for i in range(size):
                best = max(best, logs[t, i])
            for i in range(vectors_for(size)):
                part = vmin(load(&logs[t, i * LANES], size - i * LANES) - splat(best), splat(0))
                store(vexp2(part * splat(LOG2E)), &logs[t, i * LANES], size - i * LANES)
            for i in range(size):
                out[t, i] = before[i] * logs[t, i]
            normalise(&out[t, 0], size)
            if following is not None:
                spread(&out[t, 0], &following[0, 0], size, before)
        for i in range(size):
            before[i] = 1
        for t in range(logs.shape[0] - 1 if preceding is not None else 0, 0, -1):
            for i in range(size):
                after[i] = before[i] * logs[t, i]
            normalise(after, size)
            spread(after, &preceding[0, 0], size, before)
            for i in range(size):
                out[t - 1, i] *= before[i]
            normalise(&out[t - 1, 0], size)
        restore_subnormals(mode)
