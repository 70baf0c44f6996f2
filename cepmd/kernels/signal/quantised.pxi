# A dense layer in integers. Its panels have a row for each word of inputs, and then three rows of floats: each output's
# step, the sum of its integers, and its bias.

cdef extern from "integers.h" nogil:
    ctypedef int ivec
    const int MOST_PER_WORD
    ivec store_rounded(vec a, void* out, int per_word)
    ivec add_products(ivec sums, int word, ivec weights, int per_word, bint vnni)
    ivec no_sums()
    vec as_reals(ivec a)

PER_WORD = MOST_PER_WORD


cdef struct Grid:
    int top  # Weights run from -top to top, and inputs from 0 to twice that.
    int per_word
    int words  # in a row of inputs


cdef Grid grid_for(int depth, int per_word, bint fine) noexcept nogil:
    """Of 8 bits; or if it is `fine`, of as many more as the sums have room for."""
    cdef int top = max(min(<int>sqrt(2.0**30 / depth) - 1, 4095), 127) if fine else 127
    per_word = min(per_word, 2) if fine else per_word
    return Grid(top, per_word, vectors_for(depth) * LANES // per_word)


cdef inline (float, float) row_range(const float* row, int count) noexcept nogil:
    """The least and the largest of the values and 0."""
    cdef int i
    cdef vec value, low = splat(0), high = splat(0)
    for i in range(count // LANES):
        low, high = vmin(low, (<const vec*>row)[i]), vmax(high, (<const vec*>row)[i])
    value = load(row + count // LANES * LANES, count % LANES) if count % LANES else splat(0)
    return vleast(vmin(low, value)), vlargest(vmax(high, value))


cdef inline ivec round_row(const float* row, int count, float step, float zero, int* out, int per_word) noexcept nogil:
    """x / step + zero, in whole vectors. It returns their sum."""
    cdef int i, whole = count // LANES, words = LANES // per_word
    cdef vec scale = splat(1 / step)
    cdef ivec total = no_sums()
    for i in range(whole):
        total += store_rounded((<const vec*>row)[i] * scale + splat(zero), out + i * words, per_word)
    if count % LANES:
        row, out = row + whole * LANES, out + whole * words
        total += store_rounded(load(row, count % LANES) * scale + splat(zero), out, per_word)
    return total


cdef inline inlined integer_dense(
    const float* x, int rows, int depth, const vec* panels, int width, float* out, Finish finish, int* rounded,
    int top, int per_word, bint vnni,
) noexcept nogil:
    """A row of `rounded` has its integers. 0 must be one of them: after a GELU, most inputs would share its error."""
    cdef int i, j, k, first, panel, words = vectors_for(depth) * LANES // per_word
    cdef const ivec* weights
    cdef const vec* terms
    cdef const int* sources[STEPS]
    cdef float low, high
    cdef float[BAND + STEPS] steps, zeros
    cdef ivec[2 * STEPS] sums
    cdef vec[2 * STEPS] tile
    for i in range(rows):
        low, high = row_range(x + i * depth, depth)
        steps[i] = max((high - low) / (2 * top), <float>1e-30)  # One step is spare, for the grid to shift.
        zeros[i] = ceilf(-low / steps[i])
    for i in range(rows):
        round_row(x + i * depth, depth, steps[i], zeros[i], rounded + i * words, per_word)
    for i in range(rows, rows + STEPS):
        steps[i] = zeros[i] = 0
    for panel in range((width + PANEL - 1) // PANEL):
        weights, first = <const ivec*>panels + 2 * panel * <Py_ssize_t>(words + 3), 0
        terms = <const vec*>weights + 2 * words
        while first < rows:
            for i in range(STEPS):
                sources[i] = rounded + min(first + i, rows - 1) * words
                sums[2 * i], sums[2 * i + 1] = no_sums(), no_sums()
            for k in range(words):
                for i in range(STEPS):
                    sums[2 * i] = add_products(sums[2 * i], sources[i][k], weights[2 * k], per_word, vnni)
                    sums[2 * i + 1] = add_products(sums[2 * i + 1], sources[i][k], weights[2 * k + 1], per_word, vnni)
            for i in range(STEPS):
                for j in range(2):
                    tile[2 * i + j] = as_reals(sums[2 * i + j]) - terms[2 + j] * splat(zeros[first + i])
                    tile[2 * i + j] = tile[2 * i + j] * (terms[j] * splat(steps[first + i])) + terms[4 + j]
            finish_tile(tile, rows - first, width - panel * PANEL, out + first * width + panel * PANEL, width, finish)
            first += STEPS


cdef void rounded_dense(
    const float* x, int rows, int depth, const vec* panels, int width, float* out, Finish finish, int* room, Grid grid
) noexcept nogil:
    if grid.per_word == 4:  # Each call gets its own copy of the loops.
        integer_dense(x, rows, depth, panels, width, out, finish, room, grid.top, 4, True)
    elif grid.per_word == 2 and MOST_PER_WORD == 4:
        integer_dense(x, rows, depth, panels, width, out, finish, room, grid.top, 2, True)
    elif grid.per_word == 2:
        integer_dense(x, rows, depth, panels, width, out, finish, room, grid.top, 2, False)
    else:
        integer_dense(x, rows, depth, panels, width, out, finish, room, grid.top, 1, False)


cdef void pack_rounded(
    const float* rows, Py_ssize_t stride, int count, int depth, const float* bias, vec* panels, float* room, Grid grid
) noexcept nogil:
    """`room` is for LANES rows of a panel's length. `bias` may be NULL."""
    cdef int group, i, taken, words = grid.words, size = words + 3
    cdef float low, high
    cdef float* row
    cdef ivec total
    for group in range(vectors_for(count)):
        taken = min(count - group * LANES, <int>LANES)
        for i in range(taken):
            low, high = row_range(rows + i * stride, depth)
            room[i * size + words] = max(max(high, -low) / grid.top, <float>1e-30)
        for i in range(taken):
            row = room + i * size
            total = round_row(rows + i * stride, depth, row[words], 0, <int*>row, grid.per_word)
            row[words + 1] = vsum(as_reals(total))
            row[words + 2] = bias[group * LANES + i] if bias else 0
        to_lanes(room, size, taken, size, panel_column(panels, size - 1, group), 2)
        rows += LANES * stride


@cython.final
cdef class Quantised(Matrix):
    cdef Grid grid

    def __cinit__(self, const float[:, ::1] weights, const float[::1] bias, int per_word, bint fine=False):
        self.take_shape(weights, bias)
        require(per_word in (1, 2, 4) and per_word <= MOST_PER_WORD, "integers to a word")
        self.grid = grid_for(self.inputs, per_word, fine)
        self.spare, self.room = self.grid.words, scratch(panel_vectors(self.grid.words + 2, self.outputs))
        cdef Scratch room = scratch(self.grid.words + 3)
        cdef float* rows = <float*>room.data
        pack_rounded(&weights[0, 0], self.inputs, self.outputs, self.inputs, &bias[0], self.room.data, rows, self.grid)

    cdef void multiply(self, const float* x, int rows, float* out, Finish finish, int* room) noexcept nogil:
        rounded_dense(x, rows, self.inputs, self.room.data, self.outputs, out, finish, room, self.grid)
