# Attention and normalisation, for a transformer's encoder.

cdef enum:
    QUERIES = 8 * STEPS  # at a time, so that their shares stay in the cache


cdef float exponentiate(float* row, int count, float scale) noexcept nogil:
    """Each value becomes 2^(scale (value − the largest)). It returns their sum."""
    cdef int i, whole = count // LANES
    cdef vec value, top = splat(row[0]), total = splat(0)
    for i in range(whole):
        top = vmax(top, (<vec*>row)[i])
    for i in range(count if count < LANES else 0):
        top = vmax(top, splat(row[i]))
    top = vmax(top, load(row + count - LANES, LANES)) if whole else top
    top = splat(vlargest(top))
    for i in range(whole):
        (<vec*>row)[i] = value = vexp2(splat(scale) * ((<vec*>row)[i] - top))
        total += value
    if count > whole * LANES:
        row, count = row + whole * LANES, count - whole * LANES
        store(vexp2(vmin(splat(scale) * (load(row, count) - top), splat(0))), row, count)
        total += load(row, count)
    return vsum(total)


@cython.final
cdef class Operand:
    """One head's keys or values, as the weights of a dense layer. With `per_word` above 0, they are fine integers."""

    cdef Scratch panels, room
    cdef Grid grid
    cdef int inputs, outputs

    def __cinit__(self, int inputs, int outputs, int per_word):
        self.inputs, self.outputs = inputs, outputs
        self.grid = grid_for(inputs, per_word, True) if per_word else Grid(0, 0, inputs)
        self.panels = scratch(panel_vectors(self.grid.words + 2, outputs))
        self.room = scratch(vectors_for(QUERIES * (self.grid.words + 3)), False)

    cdef void pack(self, const float* rows, Py_ssize_t stride) noexcept nogil:
        cdef float* room = <float*>self.room.data
        if self.grid.per_word:
            pack_rounded(rows, stride, self.outputs, self.inputs, NULL, self.panels.data, room, self.grid)
        else:
            pack_transposed(rows, stride, self.outputs, self.inputs, self.panels.data)

    cdef void multiply(self, const float* x, int rows, float* out) noexcept nogil:
        cdef int* room = <int*>self.room.data
        if self.grid.per_word:
            rounded_dense(x, rows, self.inputs, self.panels.data, self.outputs, out, SET, room, self.grid)
        else:
            dense(x, rows, self.inputs, self.panels.data, self.outputs, out, SET)


def attend(const float[:, ::1] parts, int heads, float[:, ::1] out, int per_word=0):
    require(heads > 0 and out.shape[1] and out.shape[1] % heads == 0 and parts.shape[1] == 3 * out.shape[1], "heads")
    require(0 < parts.shape[0] == out.shape[0] < 2**16, "frames")
    require(per_word in (0, 1, 2, 4) and per_word <= MOST_PER_WORD, "integers to a word")
    cdef int head, first, count, t, i, frames = parts.shape[0], width = out.shape[1], size = width // heads
    cdef int length = vectors_for(frames)
    cdef Operand keys = Operand(size, frames, per_word), values = Operand(frames, size, per_word)
    cdef Scratch room = scratch(vectors_for(QUERIES * <Py_ssize_t>(size + frames)) + size * length, False)
    cdef float* rows = <float*>(room.data + size * length)  # the queries, and then what they gather
    cdef float* shares = rows + QUERIES * size
    cdef float[QUERIES] totals
    cdef float scale = LOG2E * size ** -0.5
    cdef unsigned mode
    with nogil:
        mode = without_subnormals()
        for head in range(heads):
            keys.pack(&parts[0, width + head * size], 3 * width)
            for i in range(length):
                to_lanes(
                    &parts[i * LANES, 2 * width + head * size], 3 * width, min(frames - i * LANES, LANES), size,
                    room.data + i, length,
                )
            values.pack(<float*>room.data, length * LANES)
            first = 0
            while first < frames:
                count = min(QUERIES, frames - first)
                for t in range(count):
                    memcpy(rows + t * size, &parts[first + t, head * size], size * sizeof(float))
                keys.multiply(rows, count, shares)
                for t in range(count):
                    totals[t] = 1 / exponentiate(shares + t * frames, frames, scale)
                values.multiply(shares, count, rows)
                for t in range(count):
                    for i in range(size):
                        out[first + t, head * size + i] = rows[t * size + i] * totals[t]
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
