# The learned mask's network: its layers, and its inputs.

cdef enum:
    PANEL = 2 * LANES  # A matrix is stored in panels of this many columns, each with its bias as the last row.
    STEPS = 6  # These by two vectors of sums fill the registers.

cdef enum Finish:
    SET, SQUARED_RELU, ADD


cdef inline inlined dense(
    const float* x, Py_ssize_t rows, int depth, const float* matrix, int width, float* out, Finish finish
) noexcept nogil:
    cdef Py_ssize_t first
    cdef int i, j, k, column, panel, left
    cdef const vec* weights
    cdef const float* sources[STEPS]
    cdef float* target
    cdef vec[2 * STEPS] sums
    cdef vec value
    for panel in range((width + PANEL - 1) // PANEL):
        weights, column, first = <const vec*>matrix + 2 * panel * (depth + 1), panel * PANEL, 0
        while first < rows:
            for i in range(STEPS):
                sources[i] = x + min(first + i, rows - 1) * depth
                sums[2 * i], sums[2 * i + 1] = weights[2 * depth], weights[2 * depth + 1]
            for k in range(depth):
                for i in range(STEPS):
                    value = splat(sources[i][k])
                    sums[2 * i] += value * weights[2 * k]
                    sums[2 * i + 1] += value * weights[2 * k + 1]
            for i in range(STEPS):
                for j in range(2):
                    value, left = sums[2 * i + j], width - column - j * LANES
                    if first + i < rows and left > 0:
                        target = out + (first + i) * width + column + j * LANES
                        if finish == SQUARED_RELU:
                            value = value * vmax(value, splat(0))
                        elif finish == ADD:
                            value += load(target, left)
                        store(value, target, left)
            first += STEPS


cdef void filter_and_normalise(
    const vec* state, Py_ssize_t rows, Py_ssize_t start, Py_ssize_t stop, int vectors, const int* offsets,
    const vec* taps, vec* out,
) noexcept nogil:
    """Three taps over time in each column, with 0 beyond the ends; then each row is scaled to a mean square of 1."""
    cdef Py_ssize_t t
    cdef int i, k
    cdef vec squares, scale
    for t in range(start, stop):
        squares = splat(0)
        for i in range(vectors):
            out[i] = splat(0)
        for k in range(3):
            if 0 <= t + offsets[k] < rows:
                for i in range(vectors):
                    out[i] += taps[k * vectors + i] * state[(t + offsets[k]) * vectors + i]
        for i in range(vectors):
            squares += out[i] * out[i]
        scale = vinverse(vsqrt(splat(vsum(squares) / (vectors * LANES) + 1e-5)))
        for i in range(vectors):
            out[i] *= scale
        out += vectors


cdef inline vec sigmoid(vec x) noexcept nogil:
    return vinverse(splat(1) + vexp2(vmin(splat(-LOG2E) * x, splat(100))))


@cython.final
cdef class Layers:
    """Each matrix is inputs + 1 by outputs. The last layer gives two frames of offsets, their slopes, and one more."""

    cdef Scratch room
    cdef int inputs, width, blocks, channels
    cdef Py_ssize_t square
    cdef const int[:, ::1] offsets
    cdef const float[:, :, ::1] taps
    cdef float* first
    cdef float* hidden
    cdef float* last

    def __cinit__(
        self, const int[:, ::1] offsets, const float[:, ::1] first, const float[:, :, ::1] taps,
        const float[:, :, ::1] inner, const float[:, :, ::1] outer, const float[:, ::1] last,
    ):
        cdef int block, width = first.shape[1], blocks = offsets.shape[0], channels = last.shape[1] // 3
        require(width * blocks * channels and width % LANES == 0 == channels % LANES, "layers")
        require(first.shape[0] == 4 * channels + 1 and last.shape[1] == 3 * channels + 1, "inputs and outputs")
        require(taps.shape[0] == inner.shape[0] == outer.shape[0] == blocks, "blocks")
        require(offsets.shape[1] == 3 == taps.shape[1] and taps.shape[2] == width, "taps")
        require(inner.shape[1] == outer.shape[1] == last.shape[0] == width + 1, "rows")
        require(inner.shape[2] == outer.shape[2] == width, "columns")
        self.inputs, self.width, self.blocks, self.channels = 4 * channels, width, blocks, channels
        self.offsets, self.taps, self.square = offsets, taps, packed_size(inner[0])
        self.room = scratch(vectors_for(packed_size(first) + 2 * blocks * self.square + packed_size(last)))
        self.first = <float*>self.room.data
        self.last = self.hidden = pack(first, self.first)
        for block in range(blocks):
            self.last = pack(outer[block], pack(inner[block], self.last))
        pack(last, self.last)

    def enter(self, const float[:, ::1] x, float[:, ::1] state):
        """A row of `x` is two frames, a floor and a mean."""
        require(x.shape[0] and x.shape[1] == self.inputs and has_shape(state, x.shape[0], self.width), "inputs")
        with nogil:
            dense(&x[0, 0], x.shape[0], self.inputs, self.first, self.width, &state[0, 0], SET)

    def block(self, int number, const float[:, ::1] state, Py_ssize_t start, float[:, ::1] out):
        """The block's outputs for the rows of `state` from `start` on."""
        cdef Py_ssize_t rows = out.shape[0]
        cdef int width = self.width
        require(0 <= number < self.blocks and state.shape[1] == width == out.shape[1], "blocks")
        require(rows and 0 <= start <= state.shape[0] - rows, "rows")
        cdef Scratch room = scratch(vectors_for(2 * rows * width), False)
        cdef float* mixed = <float*>room.data
        cdef float* inner = mixed + rows * width
        with nogil:
            filter_and_normalise(
                <vec*>&state[0, 0], state.shape[0], start, start + rows, width // LANES, &self.offsets[number, 0],
                <vec*>&self.taps[number, 0, 0], <vec*>mixed,
            )
            dense(mixed, rows, width, self.hidden + 2 * number * self.square, width, inner, SQUARED_RELU)
            memcpy(&out[0, 0], &state[start, 0], rows * width * sizeof(float))
            dense(inner, rows, width, self.hidden + (2 * number + 1) * self.square, width, &out[0, 0], ADD)

    def leave(self, const float[:, ::1] state, const float[:, ::1] x, float[:, ::1] mask, float[::1] speaking):
        """A row of `mask` is two frames."""
        cdef Py_ssize_t t, rows = x.shape[0]
        cdef int i, n = self.channels // LANES, outputs = 3 * self.channels + 1
        require(rows and x.shape[1] == self.inputs and state.shape[1] == self.width and len(state) == rows, "inputs")
        require(mask.shape[0] == rows == speaking.shape[0] and mask.shape[1] == 2 * self.channels, "mask")
        cdef Scratch room = scratch(vectors_for(rows * outputs), False)
        cdef float* mixed = <float*>room.data
        cdef const vec* terms
        cdef const vec* seen
        with nogil:
            dense(&state[0, 0], rows, self.width, self.last, outputs, mixed, SET)
            for t in range(rows):
                terms, seen = <vec*>(mixed + t * outputs), <vec*>&x[t, 0]
                for i in range(2 * n):
                    store(
                        sigmoid(terms[i] + terms[2 * n + i % n] * (seen[i] - seen[2 * n + i % n])),
                        &mask[t, i * LANES], LANES,
                    )
                store(sigmoid(splat(mixed[t * outputs + outputs - 1])), &speaking[t], 1)


cdef Py_ssize_t packed_size(const float[:, ::1] matrix) noexcept:
    return (matrix.shape[1] + PANEL - 1) // PANEL * PANEL * matrix.shape[0]


cdef float* pack(const float[:, ::1] matrix, float* out) noexcept:
    """Into panels, in memory that is zeroed. It returns where they end."""
    cdef Py_ssize_t row, column, rows = matrix.shape[0]
    for row in range(rows):
        for column in range(matrix.shape[1]):
            out[(column // PANEL * rows + row) * PANEL + column % PANEL] = matrix[row, column]
    return out + packed_size(matrix)


def surround(
    const float[:, ::1] spectrum not None, int block, int behind, int ahead, int lowest, float tiny, float depth,
    float[:, ::1] out not None,
):
    """See `surrounded`. The spectrum has whole blocks of an even size."""
    cdef int i, j, channels = spectrum.shape[1], n = channels // LANES
    require(block > 0 and block % 2 == 0 == spectrum.shape[0] % block and n * LANES == channels, "blocks")
    require(has_shape(out, spectrum.shape[0] // 2, 4 * channels) and min(behind, ahead, lowest) >= 0, "inputs")
    cdef Py_ssize_t b, other, first, stop, blocks = spectrum.shape[0] // block
    cdef Scratch room = scratch(blocks * n + vectors_for(blocks), False)
    cdef vec* logs = room.data
    cdef float* levels = <float*>(logs + blocks * n)
    cdef const vec* frames
    cdef vec* row
    cdef vec total, least, zero, low = splat(-depth / 8), to_nats = splat(LN2 / 4)
    cdef float level
    with nogil:
        for b in range(blocks):
            frames, level = <vec*>&spectrum[b * block, 0], 0
            for i in range(n):
                total = splat(0)
                for j in range(block):
                    total += frames[j * n + i]
                logs[b * n + i] = total * splat(1.0 / block) + splat(tiny)
            for i in range(lowest, channels):
                level += (<float*>(logs + b * n))[i]
            levels[b] = vlargest(vlog2(splat(level)))
            for i in range(n):
                logs[b * n + i] = vlog2(logs[b * n + i])
        for b in range(blocks):
            first, stop, level = max(b - behind, 0), min(b + ahead + 1, blocks), -INFINITY
            for other in range(first, stop):
                level = max(level, levels[other])
            frames, row = <vec*>&spectrum[b * block, 0], <vec*>&out[b * block // 2, 0]
            zero = splat(level - depth / 2 * LOG2E)
            for i in range(n):
                total, least = splat(0), splat(INFINITY)
                for other in range(first, stop):
                    total, least = total + logs[other * n + i], vmin(least, logs[other * n + i])
                for j in range(block // 2):
                    row[(4 * j + 2) * n + i] = vmax((least - zero) * to_nats, low)
                    row[(4 * j + 3) * n + i] = vmax((total * splat(1.0 / (stop - first)) - zero) * to_nats, low)
            for j in range(block // 2):
                for i in range(2 * n):
                    row[4 * j * n + i] = vmax((vlog2(frames[2 * j * n + i] + splat(tiny)) - zero) * to_nats, low)
