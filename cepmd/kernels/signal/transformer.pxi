# The parts of a transformer's encoder. Matrices are in the panels that `dense` takes.

cdef enum:
    QUERIES = 8 * STEPS  # at a time, so that their shares stay in the cache


cdef void by_panels(
    const float* x, Py_ssize_t rows, int depth, const vec* panels, int width, float* out, bint add
) noexcept nogil:
    if add:
        dense(x, rows, depth, <const float*>panels, width, out, ADD)
    else:
        dense(x, rows, depth, <const float*>panels, width, out, SET)


cdef inline Py_ssize_t panel_vectors(Py_ssize_t depth, Py_ssize_t width) noexcept nogil:
    return (width + PANEL - 1) // PANEL * 2 * (depth + 1)


cdef inline vec* panel_column(vec* panels, Py_ssize_t depth, Py_ssize_t vector) noexcept nogil:
    """The first row's vector of that number. The rows after it are two vectors apart."""
    return panels + vector // 2 * 2 * (depth + 1) + vector % 2


cdef void pack_transposed(const float* rows, Py_ssize_t stride, int count, int depth, vec* panels) noexcept nogil:
    cdef int i
    for i in range(vectors_for(count)):
        to_lanes(rows + i * LANES * stride, stride, count - i * LANES, depth, panel_column(panels, depth, i), 2)


cdef void apply_gelu(float* values, Py_ssize_t count) noexcept nogil:
    """x Φ(x), to float32's precision, with Φ(x) as the sigmoid of an odd polynomial."""
    cdef Py_ssize_t i
    cdef vec x, s, p
    for i in range(vectors_for(count)):
        x = load(values + i * LANES, count - i * LANES)
        s = vmin(x * x, splat(100))
        p = splat(7.94733209e-6) + s * (splat(-2.67519184e-7) + s * splat(3.62685098e-9))
        p = splat(-6.60768831e-5) + s * (splat(-1.10540422e-4) + s * p)
        p = splat(1.59576852) + s * (splat(0.0726683358) + s * p)
        store(x * sigmoid(x * p), values + i * LANES, count - i * LANES)


@cython.final
cdef class Packed:
    cdef Scratch room
    cdef int inputs, outputs

    def __cinit__(self, const float[:, ::1] weights, const float[::1] bias):
        cdef int i
        self.outputs, self.inputs = weights.shape[0], weights.shape[1]
        require(self.outputs and self.inputs and bias.shape[0] == self.outputs, "weights and bias")
        self.room = scratch(panel_vectors(self.inputs, self.outputs))
        pack_transposed(&weights[0, 0], self.inputs, self.outputs, self.inputs, self.room.data)
        for i in range(vectors_for(self.outputs)):
            panel_column(self.room.data, self.inputs, i)[2 * self.inputs] = load(
                &bias[i * LANES], self.outputs - i * LANES
            )

    def apply(self, const float[:, ::1] x, float[:, ::1] out, int ending):
        """`ending` is 0 to set `out`, 1 to set it to the GELU of the result, and 2 to add to it."""
        cdef Py_ssize_t rows = x.shape[0]
        cdef unsigned mode
        require(rows and out.shape[0] == rows and x.shape[1] == self.inputs and out.shape[1] == self.outputs, "frames")
        with nogil:
            mode = without_subnormals()
            by_panels(&x[0, 0], rows, self.inputs, self.room.data, self.outputs, &out[0, 0], ending == 2)
            if ending == 1:
                apply_gelu(&out[0, 0], rows * self.outputs)
            restore_subnormals(mode)


cdef float exponentiate(float* row, int count, float scale) noexcept nogil:
    """Each value becomes 2^(scale (value − the largest)). It returns their sum."""
    cdef int i, whole = count // LANES
    cdef vec value, top = splat(row[0]), total = splat(0)
    for i in range(whole):
        top = vmax(top, (<vec*>row)[i])
    for i in range(whole * LANES, count):
        top = vmax(top, splat(row[i]))
    top = splat(vlargest(top))
    for i in range(vectors_for(count)):
        value = vexp2(vmin(splat(scale) * (load(row + i * LANES, count - i * LANES) - top), splat(0)))
        store(value, row + i * LANES, count - i * LANES)
        total += value if i < whole else load(row + i * LANES, count - i * LANES)
    return vsum(total)


def attend(const float[:, ::1] parts, int heads, float[:, ::1] out):
    require(heads > 0 and out.shape[1] and out.shape[1] % heads == 0 and parts.shape[1] == 3 * out.shape[1], "heads")
    require(0 < parts.shape[0] == out.shape[0] <= 2**20, "frames")
    cdef int head, first, count, t, i, frames = parts.shape[0], width = out.shape[1], size = width // heads
    cdef Scratch keys = scratch(panel_vectors(size, frames)), values = scratch(panel_vectors(frames, size))
    cdef Scratch room = scratch(vectors_for(QUERIES * <Py_ssize_t>(size + frames)), False)
    cdef float* rows = <float*>room.data  # the queries, and then what they gather
    cdef float* shares = rows + QUERIES * size
    cdef float[QUERIES] totals
    cdef float scale = LOG2E * size ** -0.5
    cdef unsigned mode
    with nogil:
        mode = without_subnormals()
        for head in range(heads):
            pack_transposed(&parts[0, width + head * size], 3 * width, frames, size, keys.data)
            for t in range(frames):
                for i in range(vectors_for(size)):
                    panel_column(values.data, frames, i)[2 * t] = load(
                        &parts[t, 2 * width + head * size + i * LANES], size - i * LANES
                    )
            first = 0
            while first < frames:
                count = min(QUERIES, frames - first)
                for t in range(count):
                    memcpy(rows + t * size, &parts[first + t, head * size], size * sizeof(float))
                by_panels(rows, count, size, keys.data, frames, shares, False)
                for t in range(count):
                    totals[t] = exponentiate(shares + t * frames, frames, scale)
                by_panels(shares, count, frames, values.data, size, rows, False)
                for t in range(count):
                    for i in range(size):
                        out[first + t, head * size + i] = rows[t * size + i] / totals[t]
                first += QUERIES
        restore_subnormals(mode)


def standardise_rows(const float[:, ::1] x, float[:, ::1] out):
    cdef Py_ssize_t t, i, width = x.shape[1]
    cdef vec total, mean, value, scale
    require(width and out.shape[0] == x.shape[0] and out.shape[1] == width, "frames")
    with nogil:
        for t in range(x.shape[0]):
            total = splat(0)
            for i in range(vectors_for(width)):
                total += load(&x[t, i * LANES], width - i * LANES)
            mean, total = splat(vsum(total) / width), splat(0)
            for i in range(vectors_for(width)):
                store(load(&x[t, i * LANES], width - i * LANES) - mean, &out[t, i * LANES], width - i * LANES)
                value = load(&out[t, i * LANES], width - i * LANES)
                total += value * value
            scale = vinverse(vsqrt(splat(vsum(total) / width + 1e-5)))
            for i in range(vectors_for(width)):
                store(load(&out[t, i * LANES], width - i * LANES) * scale, &out[t, i * LANES], width - i * LANES)
