# A dense layer in 8-bit integers. Its panels have a row for each word of inputs, and then three rows of floats.

cdef extern from "integers.h" nogil:
    ctypedef int ivec
    const int MOST_PER_WORD
    void store_rounded(vec a, void* out, int per_word)
    ivec add_products(ivec sums, int word, ivec weights, int per_word)
    ivec no_sums()
    vec as_reals(ivec a)

PER_WORD = MOST_PER_WORD


cdef inline (float, float) row_range(const float* row, int count) noexcept nogil:
    """The least and the largest of the values and 0."""
    cdef int i
    cdef vec value, low = splat(0), high = splat(0)
    for i in range(vectors_for(count)):
        value = load(row + i * LANES, count - i * LANES)
        low, high = vmin(low, value), vmax(high, value)
    return vleast(low), vlargest(high)


cdef inline inlined round_row(
    const float* row, int count, float low, float step, int* out, int per_word
) noexcept nogil:
    """(x − low) / step, in whole vectors."""
    cdef int i
    cdef vec value
    for i in range(vectors_for(count)):
        value = load(row + i * LANES, count - i * LANES) - splat(low)
        store_rounded(value * splat(1 / step), out + i * LANES // per_word, per_word)


cdef inline inlined integer_dense(
    const float* x, Py_ssize_t rows, int depth, const vec* panels, int width, float* out, bint add, int* rounded,
    int per_word,
) noexcept nogil:
    """`rounded` is room for each row's integers, and then its low end and its step."""
    cdef Py_ssize_t first
    cdef int i, j, k, left, panel, words = vectors_for(depth) * LANES // per_word
    cdef const ivec* weights
    cdef const vec* terms
    cdef const int* sources[STEPS]
    cdef float* target
    cdef float low, high, step
    cdef ivec[2 * STEPS] sums
    cdef vec value
    for first in range(rows):
        low, high = row_range(x + first * depth, depth)
        target = <float*>rounded + first * (words + 2) + words
        target[0], target[1] = low, max((high - low) / 255, <float>1e-30)
        round_row(x + first * depth, depth, low, target[1], rounded + first * (words + 2), per_word)
    for panel in range((width + PANEL - 1) // PANEL):
        weights, first = <const ivec*>panels + 2 * panel * (words + 3), 0
        terms = <const vec*>weights + 2 * words
        while first < rows:
            for i in range(STEPS):
                sources[i] = rounded + min(first + i, rows - 1) * (words + 2)
                sums[2 * i], sums[2 * i + 1] = no_sums(), no_sums()
            for k in range(words):
                for i in range(STEPS):
                    sums[2 * i] = add_products(sums[2 * i], sources[i][k], weights[2 * k], per_word)
                    sums[2 * i + 1] = add_products(sums[2 * i + 1], sources[i][k], weights[2 * k + 1], per_word)
            for i in range(STEPS):
                low, step = (<const float*>sources[i])[words], (<const float*>sources[i])[words + 1]
                for j in range(2):
                    value = as_reals(sums[2 * i + j]) * terms[j] * splat(step)
                    value += terms[2 + j] * splat(low) + terms[4 + j]
                    left = width - panel * PANEL - j * LANES
                    if first + i < rows and left > 0:
                        target = out + (first + i) * width + panel * PANEL + j * LANES
                        store(value + load(target, left) if add else value, target, left)
            first += STEPS


@cython.final
cdef class Quantised:
    """It serves as `Packed` does. The three rows are each output's step, the sum of its weights, and its bias."""

    cdef Scratch room
    cdef int inputs, outputs, words, per_word

    def __cinit__(self, const float[:, ::1] weights, const float[::1] bias, int per_word):
        cdef int i, size
        cdef float low, high
        self.outputs, self.inputs, self.per_word = weights.shape[0], weights.shape[1], per_word
        require(self.outputs and 0 < self.inputs < 2**16 and bias.shape[0] == self.outputs, "weights and bias")
        require(per_word in (1, 2, 4) and per_word <= MOST_PER_WORD, "integers to a word")
        self.words = vectors_for(self.inputs) * LANES // per_word
        cdef Scratch rounded = scratch(vectors_for(self.outputs * <Py_ssize_t>(self.words + 3)))
        cdef float* row = <float*>rounded.data
        for i in range(self.outputs):
            low, high = row_range(&weights[i, 0], self.inputs)
            row[self.words] = max(max(high, -low) / 127, <float>1e-30)
            row[self.words + 1] = row[self.words] * rounded_sum(&weights[i, 0], self.inputs, row[self.words])
            row[self.words + 2] = bias[i]
            round_row(&weights[i, 0], self.inputs, 0, row[self.words], <int*>row, per_word)
            row += self.words + 3
        self.room = scratch(panel_vectors(self.words + 2, self.outputs))
        row, size = <float*>rounded.data, self.words + 3
        for i in range(vectors_for(self.outputs)):
            to_lanes(row, size, self.outputs - i * LANES, size, panel_column(self.room.data, size - 1, i), 2)
            row += LANES * size

    def apply(self, const float[:, ::1] x, float[:, ::1] out, int ending):
        cdef Py_ssize_t rows = x.shape[0]
        require(rows and out.shape[0] == rows and x.shape[1] == self.inputs and out.shape[1] == self.outputs, "frames")
        cdef Scratch room = scratch(vectors_for(rows * (self.words + 2)), False)
        cdef int* rounded = <int*>room.data
        cdef const float* source = &x[0, 0]
        cdef float* target = &out[0, 0]
        cdef bint add = ending == 2
        cdef unsigned mode
        with nogil:
            mode = without_subnormals()
            if self.per_word == 4:  # Each call gets its own copy of the loops.
                integer_dense(source, rows, self.inputs, self.room.data, self.outputs, target, add, rounded, 4)
            elif self.per_word == 2:
                integer_dense(source, rows, self.inputs, self.room.data, self.outputs, target, add, rounded, 2)
            else:
                integer_dense(source, rows, self.inputs, self.room.data, self.outputs, target, add, rounded, 1)
            if ending == 1:
                apply_gelu(target, rows * self.outputs)
            restore_subnormals(mode)


cdef float rounded_sum(const float* row, int count, float step) noexcept nogil:
    """Of the integers that `round_row` makes of these."""
    cdef int i
    cdef ivec whole
    cdef vec total = splat(0)
    for i in range(vectors_for(count)):
        store_rounded(load(row + i * LANES, count - i * LANES) * splat(1 / step), &whole, 1)
        total += as_reals(whole)
    return vsum(total)
