# A dense layer: x Wᵀ + b, and what is done with the result.

cdef enum:
    PANEL = 2 * LANES  # A matrix is stored in panels of this many columns, each with its bias as the last row.
    STEPS = 6  # These by two vectors of sums fill the registers.
    BAND = 12 * STEPS  # rows at a time, so that their inputs and outputs stay in the cache
    TOGETHER = 8  # vectors

cdef enum Finish:
    SET, GELU, ADD, SQUARED_RELU


cdef inline Py_ssize_t panel_vectors(Py_ssize_t depth, Py_ssize_t width) noexcept nogil:
    return (width + PANEL - 1) // PANEL * 2 * (depth + 1)


cdef inline vec* panel_column(vec* panels, Py_ssize_t depth, Py_ssize_t vector) noexcept nogil:
    """The first row's vector of that number. The rows after it are two vectors apart."""
    return panels + vector // 2 * 2 * (depth + 1) + vector % 2


cdef void pack_transposed(const float* rows, Py_ssize_t stride, int count, int depth, vec* panels) noexcept nogil:
    cdef int i
    for i in range(vectors_for(count)):
        to_lanes(rows + i * LANES * stride, stride, count - i * LANES, depth, panel_column(panels, depth, i), 2)


cdef inline vec sigmoid(vec x) noexcept nogil:
    return vinverse(splat(1) + vexp2(vmin(splat(-LOG2E) * x, splat(100))))


cdef inline inlined gelu_of(float* values, int vectors, Py_ssize_t count) noexcept nogil:
    """x Φ(x), to float32's precision, with Φ(x) as the sigmoid of an odd polynomial.

    Each stage is done for all the vectors in turn, so that the processor has other work while one waits.
    """
    cdef int i
    cdef vec s
    cdef vec[TOGETHER] x, p
    for i in range(vectors):
        x[i] = load(values + i * LANES, count)
        s = vmin(x[i] * x[i], splat(100))
        p[i] = splat(7.94733209e-6) + s * (splat(-2.67519184e-7) + s * splat(3.62685098e-9))
        p[i] = splat(-6.60768831e-5) + s * (splat(-1.10540422e-4) + s * p[i])
        p[i] = splat(1.59576852) + s * (splat(0.0726683358) + s * p[i])
    for i in range(vectors):
        p[i] = vexp2(vmin(splat(-LOG2E) * (x[i] * p[i]), splat(100)))
    for i in range(vectors):
        store(x[i] * vinverse(splat(1) + p[i]), values + i * LANES, count)


cdef void apply_gelu(float* values, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, whole = count // (TOGETHER * LANES)
    for i in range(whole):
        gelu_of(values + i * TOGETHER * LANES, TOGETHER, LANES)
    for i in range(whole * TOGETHER, vectors_for(count)):
        gelu_of(values + i * LANES, 1, count - i * LANES)


cdef inline inlined write_tile(
    const vec* tile, int rows, int left, float* out, int width, Finish finish
) noexcept nogil:
    """STEPS rows by a panel, of which so many `rows` and `left` columns exist. A GELU is left to the caller."""
    cdef int i, j
    cdef vec value
    for i in range(STEPS):
        for j in range(2):
            if i < rows and j * LANES < left:
                value = tile[2 * i + j]
                if finish == SQUARED_RELU:
                    value = value * vmax(value, splat(0))
                elif finish == ADD:
                    value += load(out + i * width + j * LANES, left - j * LANES)
                store(value, out + i * width + j * LANES, left - j * LANES)


cdef inline inlined finish_tile(
    const vec* tile, int rows, int left, float* out, int width, Finish finish
) noexcept nogil:
    """Whole tiles get their own copies of the loops, with no tests in them."""
    if rows < STEPS or left < PANEL:
        write_tile(tile, rows, left, out, width, finish)
    elif finish == SQUARED_RELU:
        write_tile(tile, STEPS, PANEL, out, width, SQUARED_RELU)
    elif finish == ADD:
        write_tile(tile, STEPS, PANEL, out, width, ADD)
    else:
        write_tile(tile, STEPS, PANEL, out, width, SET)


cdef void dense(
    const float* x, int rows, int depth, const vec* panels, int width, float* out, Finish finish
) noexcept nogil:
    cdef int i, k, first, panel
    cdef const vec* weights
    cdef const float* sources[STEPS]
    cdef vec[2 * STEPS] sums
    cdef vec value
    for panel in range((width + PANEL - 1) // PANEL):
        weights, first = panels + 2 * panel * <Py_ssize_t>(depth + 1), 0
        while first < rows:
            for i in range(STEPS):
                sources[i] = x + min(first + i, rows - 1) * depth
                sums[2 * i], sums[2 * i + 1] = weights[2 * depth], weights[2 * depth + 1]
            for k in range(depth):
                for i in range(STEPS):
                    value = splat(sources[i][k])
                    sums[2 * i] += value * weights[2 * k]
                    sums[2 * i + 1] += value * weights[2 * k + 1]
            finish_tile(sums, rows - first, width - panel * PANEL, out + first * width + panel * PANEL, width, finish)
            first += STEPS


cdef class Matrix:
    """Weights of outputs by inputs, and a bias. A product needs `spare` words of room for each row."""

    cdef Scratch room
    cdef int inputs, outputs, spare

    cdef int take_shape(self, const float[:, ::1] weights, const float[::1] bias) except -1:
        require(0 < weights.shape[0] == bias.shape[0] < 2**20 and 0 < weights.shape[1] < 2**16, "weights and bias")
        self.outputs, self.inputs = weights.shape[0], weights.shape[1]
        return 0

    cdef void multiply(self, const float* x, int rows, float* out, Finish finish, int* room) noexcept nogil:
        """Of a BAND of rows at most."""
        dense(x, rows, self.inputs, self.room.data, self.outputs, out, finish)

    def apply(self, const float[:, ::1] x, float[:, ::1] out, Finish finish):
        cdef Py_ssize_t first = 0, rows = x.shape[0]
        cdef unsigned mode
        require(rows and self.inputs and x.shape[1] == self.inputs and has_shape(out, rows, self.outputs), "frames")
        cdef Scratch room = scratch(vectors_for(BAND * self.spare), False)
        with nogil:
            mode = without_subnormals()
            while first < rows:
                self.multiply(&x[first, 0], min(BAND, rows - first), &out[first, 0], finish, <int*>room.data)
                if finish == GELU:
                    apply_gelu(&out[first, 0], min(BAND, rows - first) * self.outputs)
                first += BAND
            restore_subnormals(mode)


@cython.final
cdef class Packed(Matrix):
    def __cinit__(self, const float[:, ::1] weights, const float[::1] bias):
        cdef int i
        self.take_shape(weights, bias)
        self.room = scratch(panel_vectors(self.inputs, self.outputs))
        pack_transposed(&weights[0, 0], self.inputs, self.outputs, self.inputs, self.room.data)
        for i in range(vectors_for(self.outputs)):
            panel_column(self.room.data, self.inputs, i)[2 * self.inputs] = load(
                &bias[i * LANES], self.outputs - i * LANES
            )
