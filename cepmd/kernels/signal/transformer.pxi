# Attention and normalisation, for a transformer's encoder.

cdef enum:
    QUERIES = 8 * STEPS  # at a time, so that their shares stay in the cache


cdef void exponentiate(vec* rows, int count, int length, int frames, float scale, float* scales) noexcept nogil:
    """Each row of `length` vectors has `frames` values, which become 2^(scale (value − the largest)).

    The rest of the row becomes all but 0, and `scales` gets 1 over its sum.
    """
    cdef int t, i, spare = length * LANES - frames
    cdef vec* row
    cdef vec top, total
    cdef float[QUERIES] largest
    if spare:
        for t in range(count):
            store(splat(-INFINITY), <float*>(rows + t * length) + frames, spare)
    for t in range(count):
        row = rows + t * length
        top = row[0]
        for i in range(1, length):
            top = vmax(top, row[i])
        largest[t] = vlargest(top)
    for t in range(count):
        row, top, total = rows + t * length, splat(largest[t]), splat(0)
        for i in range(length):
            row[i] = vexp2(splat(scale) * (row[i] - top))
            total += row[i]
        scales[t] = <float>1 / vsum(total)


@cython.final
cdef class Operand:
    """One head's keys or values, as the weights of a dense layer. With `per_word` above 0, they are fine integers."""

    cdef Scratch panels, room
    cdef Grid grid
    cdef int inputs, outputs

    def __cinit__(self, int inputs, int used, int outputs, int per_word):
        """The inputs after those `used` only fill a vector."""
        self.inputs, self.outputs = inputs, outputs
        self.grid = grid_for(used, per_word, True) if per_word else Grid(0, 0, inputs)
        self.panels = scratch(panel_vectors(self.grid.words + 2, outputs))
        self.room = scratch(vectors_for(QUERIES * (self.grid.words + 3)), False)

    cdef void pack(self, const float* rows, Py_ssize_t stride, int count) noexcept nogil:
        cdef float* room = <float*>self.room.data
        if self.grid.per_word:
            pack_rounded(rows, stride, count, self.inputs, NULL, self.panels.data, room, self.grid)
        else:
            pack_transposed(rows, stride, count, self.inputs, self.panels.data)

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
    cdef Operand keys = Operand(size, size, length * LANES, per_word)
    cdef Operand values = Operand(length * LANES, frames, size, per_word)
    cdef Scratch room = scratch((size + QUERIES) * length + vectors_for(QUERIES * size), False)
    cdef vec* shares = room.data + size * length
    cdef float* rows = <float*>(shares + QUERIES * length)  # the queries, and then what they gather
    cdef float[QUERIES] scales
    cdef float scale = LOG2E * size ** -0.5
    cdef vec gathered
    cdef unsigned mode
    with nogil:
        mode = without_subnormals()
        for head in range(heads):
            keys.pack(&parts[0, width + head * size], 3 * width, frames)
            for i in range(length):
                to_lanes(
                    &parts[i * LANES, 2 * width + head * size], 3 * width, min(frames - i * LANES, LANES), size,
                    room.data + i, length,
                )
            values.pack(<float*>room.data, length * LANES, size)
            first = 0
            while first < frames:
                count = min(QUERIES, frames - first)
                for t in range(count):
                    memcpy(rows + t * size, &parts[first + t, head * size], size * sizeof(float))
                keys.multiply(rows, count, <float*>shares)
                exponentiate(shares, count, length, frames, scale, scales)
                values.multiply(<float*>shares, count, rows)
                for t in range(count):
                    for i in range(vectors_for(size)):
                        gathered = load(rows + t * size + i * LANES, size - i * LANES) * splat(scales[t])
                        store(gathered, &out[first + t, head * size + i * LANES], size - i * LANES)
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
