# Matrices of log likelihoods, states by frames: whole, or filled where a search asks.


cdef inline void frames_to_lanes(
    const float[:, ::1] x, Py_ssize_t start, int vectors, int width, vec* out
) noexcept nogil:
    cdef int u, dims = x.shape[1]
    for u in range(vectors):
        to_lanes(&x[start, 0], dims, min(x.shape[0] - start, LANES), dims, out + u, width)
        start += LANES


cdef inline void clamp(vec* x, int count) noexcept nogil:
    """So that no square overflows."""
    cdef int i
    for i in range(count):
        x[i] = vmin(vmax(x[i], splat(-1e12)), splat(1e12))


cdef inline bint has_shape(const float[:, ::1] array, Py_ssize_t rows, Py_ssize_t columns) noexcept:
    return array is not None and array.shape[0] == rows and array.shape[1] == columns


def score_states(
    Gaussians g not None, const float[:, ::1] x not None, const int[::1] states not None, int rule,
    const float[:, ::1] first, const float[:, ::1] second, const float[:, ::1] extra, int option,
    float[:, ::1] out not None,
):
    cdef int dims = g.dims, size = dims * WIDTH, count, s, m, u
    cdef Py_ssize_t k, start = 0, frames = x.shape[0]
    require(x.shape[1] == dims and has_shape(out, states.shape[0], frames), "dimensions")
    require(within(states, g.states) and GAUSS <= rule <= UNCERTAINTY, "states")
    require(rule == GAUSS or has_shape(first, frames, dims), "mask shape")
    require(rule not in (BOUNDED, IMPUTE) or has_shape(second, frames, dims), "mask shape")
    require(rule not in (SOFT, IMPUTE) or has_shape(extra, 1 if rule == SOFT else g.count, dims), "the rule's own rows")
    cdef Scratch inputs = scratch((1 if rule == GAUSS else 4) * size), parts = scratch(g.largest * WIDTH)
    cdef Scratch room = scratch(g.largest * sizeof(Gaussian) // sizeof(vec))
    cdef Gaussian* gaussians = <Gaussian*>room.data
    cdef vec[WIDTH] total, common
    cdef Block block = Block(dims, 0, option, False, inputs.data, inputs.data + size, inputs.data + 2 * size)
    cdef Block imputed = Block(dims, WIDTH, option, False, inputs.data + 3 * size, NULL, NULL)
    cdef const Block* scored = &imputed if rule == STATE_IMPUTE else &block
    cdef unsigned mode
    memset(common, 0, sizeof(common))
    with nogil:
        mode = without_subnormals()
        while start < frames:
            block.used = min(vectors_for(frames - start), WIDTH)
            frames_to_lanes(x, start, block.used, WIDTH, block.x)
            clamp(block.x, size)
            if rule != GAUSS:
                frames_to_lanes(first, start, block.used, WIDTH, block.first)
            if rule == SOFT:
                to_odds(&block, &extra[0, 0], g.highest_peak, common)
            elif rule in (BOUNDED, IMPUTE):
                frames_to_lanes(second, start, block.used, WIDTH, block.second)
            for s in range(states.shape[0]):
                count = g.offsets[states[s] + 1] - g.offsets[states[s]]
                for m in range(count):
                    k = g.offsets[states[s]] + m
                    gaussians[m] = Gaussian(
                        g.scale + k * g.stride, g.shift + k * g.stride, g.peak + k * g.stride, NULL, g.weight[k],
                        g.height[k],
                    )
                    if rule == IMPUTE:
                        gaussians[m].extra = &extra[k, 0]
                if rule == STATE_IMPUTE:
                    impute_for_state(&block, gaussians, count, parts.data, imputed.x)
                for m in range(count):
                    RULES[rule](scored, &gaussians[m], parts.data + m * WIDTH)
                mix(parts.data, count, WIDTH, rule == IMPUTE, total)
                for u in range(block.used):
                    store((total[u] + common[u]) * splat(LN2), &out[s, start + u * LANES], frames - start - u * LANES)
            start += BLOCK
        restore_subnormals(mode)


cdef enum:
    AHEAD = 2 - LANES // 16  # vectors scored at each demand: more are faster, but outlast the state's place in the beam


cdef inline inlined several_gaussians(Gaussians g, Py_ssize_t k, int count, const vec* x, vec* out) noexcept nogil:
    """The plain rule for AHEAD vectors of frames. Here it takes several Gaussians to give enough independent sums."""
    cdef int d, m, u
    cdef const float* scale = g.scale + k * g.stride
    cdef const float* shift = g.shift + k * g.stride
    cdef Py_ssize_t stride = g.stride
    cdef vec z
    cdef vec[4 * AHEAD] total
    for m in range(count * AHEAD):
        total[m] = splat(0)
    for d in range(g.dims):
        for m in range(count):
            for u in range(AHEAD):
                z = x[d * AHEAD + u] * splat(scale[m * stride + d]) + splat(shift[m * stride + d])
                total[m * AHEAD + u] += z * z
    for m in range(count * AHEAD):
        out[m] = splat(g.height[k + m // AHEAD]) - total[m]


@cython.final
cdef class OnDemand:
    """Scores by the plain rule, a few frames at a time. Cells of `out` that nobody asks for stay at -inf."""

    cdef Gaussians g
    cdef const float[:, ::1] x
    cdef const int[::1] states
    cdef float[:, ::1] out
    cdef Scratch lanes, parts
    cdef Py_ssize_t start

    def __cinit__(
        self, Gaussians g not None, const float[:, ::1] x not None, const int[::1] states not None,
        float[:, ::1] out not None,
    ):
        require(x.shape[1] == g.dims and has_shape(out, states.shape[0], x.shape[0]), "dimensions")
        require(within(states, g.states), "states")
        self.g, self.x, self.states, self.out, self.start = g, x, states, out, -1
        self.lanes, self.parts = scratch(g.dims * AHEAD), scratch(g.largest * AHEAD)
        cdef Py_ssize_t i
        for i in range(out.shape[0] * out.shape[1]):
            (&out[0, 0])[i] = -INFINITY

    cdef void fill(self, int row, Py_ssize_t start) noexcept nogil:
        cdef int first = self.g.offsets[self.states[row]], count = self.g.offsets[self.states[row] + 1] - first
        cdef int done = 0, left, u, used = min(vectors_for(self.x.shape[0] - start), AHEAD)
        cdef const vec* x = self.lanes.data
        cdef vec* parts = self.parts.data
        cdef vec[AHEAD] total
        if self.out[row, start] > -INFINITY:
            return
        if start != self.start:
            self.start = start
            frames_to_lanes(self.x, start, used, AHEAD, self.lanes.data)
            clamp(self.lanes.data, self.g.dims * AHEAD)
        while done < count:
            left = count - done
            if left == 1:
                several_gaussians(self.g, first + done, 1, x, parts + done * AHEAD)
            elif left == 2:
                several_gaussians(self.g, first + done, 2, x, parts + done * AHEAD)
            elif left in (3, 5, 6):
                several_gaussians(self.g, first + done, 3, x, parts + done * AHEAD)
                left = 3
            else:
                several_gaussians(self.g, first + done, 4, x, parts + done * AHEAD)
                left = 4
            done += left
        mix(parts, count, AHEAD, False, total)
        for u in range(used):
            store(total[u] * splat(LN2), &self.out[row, start + u * LANES], self.x.shape[0] - start - u * LANES)
