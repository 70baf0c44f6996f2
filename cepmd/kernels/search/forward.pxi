# The one search. It fills a trellis with best or summed path scores, and backward.pxi reads the answers from that.
# Column t of the trellis is the state after t frames. Each lane is a node.

cdef enum:
    CELLS = 32  # table cells to a nat
    REACH = 20  # nats past which a term adds nothing

cdef float[REACH * CELLS][3] SOFTPLUS  # log(1 + exp(-d)), as a parabola about the middle of each cell


cdef void fill_softplus() noexcept:
    cdef int cell
    cdef double d, slope
    for cell in range(REACH * CELLS):
        d = (cell + 0.5) / CELLS
        slope = 1 / (1 + exp(d))
        SOFTPLUS[cell][0] = log1p(exp(-d))
        SOFTPLUS[cell][1] = -slope / CELLS
        SOFTPLUS[cell][2] = 0.5 * slope * (1 - slope) / (CELLS * CELLS)


fill_softplus()
cdef float LOWEST = -3e38


cdef inline float combine(float a, float b, bint summed) noexcept nogil:
    """The larger, or the log of the sum."""
    cdef float larger = max(a, b), position = (larger - min(a, b)) * CELLS
    cdef int cell
    if not summed or not position < REACH * CELLS:  # It is NaN if both are -inf.
        return larger
    cell = <int>position
    position -= cell + <float>0.5
    return larger + (SOFTPLUS[cell][0] + position * (SOFTPLUS[cell][1] + position * SOFTPLUS[cell][2]))


cdef inline vec over_largest(vec a, vec b, vec c, vec top, bint three) noexcept nogil:
    """The sum of exp(a), exp(b) and, if `three`, exp(c), over the largest of them."""
    cdef vec finite = vmax(top, splat(LOWEST)), total = splat(1) + vexp2((vmin(a, b) - finite) * splat(LOG2E))
    return total + vexp2((vmin(vmax(a, b), c) - finite) * splat(LOG2E)) if three else total


cdef inline inlined follow(const Arc* arcs, int start, int stop, float* now, bint summed) noexcept nogil:
    cdef int target, a = start
    cdef float score
    while a < stop:  # Over a node's arcs, its score stays in a register.
        target = arcs[a].target
        score = now[target]
        while True:
            score, a = combine(score, now[arcs[a].source] + arcs[a].weight, summed), a + 1
            if a == stop or arcs[a].target != target:
                break
        now[target] = score


cdef struct Column:
    size_t start  # in the trellis
    int low, high  # the live nodes lie in low..high - 1


@cython.final
cdef class Trellis:
    """Each frame's scores are kept less the best of those that entered it, so float32 holds them at any length."""

    cdef Search graph
    cdef const float[:, ::1] scores
    cdef OnDemand source
    cdef Scratch room, tiles, stamps
    cdef Growing cells
    cdef Column* columns
    cdef size_t limit

    def __cinit__(self, Search graph not None, const float[:, ::1] scores, OnDemand source, size_t limit):
        graph.check(scores)
        require(source is None or has_shape(source.out, scores.shape[0], scores.shape[1]), "the source of the scores")
        self.graph, self.scores, self.source, self.limit, self.cells = graph, scores, source, limit, Growing()
        self.room = scratch(3 * (graph.length + 1) + (scores.shape[1] + 1) * sizeof(Column) // sizeof(vec), False)
        self.columns = <Column*>(self.room.data + 3 * (graph.length + 1))
        self.tiles, self.stamps = scratch(LANES * graph.length, False), scratch(vectors_for(graph.length))
        self.cells.enlarge(min((scores.shape[1] + 2) * graph.length * sizeof(vec), <size_t>4_000_000))

    cdef void load_tile(self, int group, Py_ssize_t start) noexcept nogil:
        """The group's scores for LANES frames, a vector for each frame; or +inf, where they are yet to be demanded."""
        cdef vec[LANES] tile
        cdef int i, row
        for i in range(LANES):
            row = self.graph.rows[group * LANES + i] if group * LANES + i < self.graph.size else -1
            tile[i] = load(&self.scores[row, start], self.scores.shape[1] - start) if row >= 0 else splat(0)
            if self.source is not None:
                tile[i] = if_less(tile[i], splat(LOWEST), splat(INFINITY), tile[i])
        transpose(tile)
        for i in range(LANES):
            self.tiles.data[group * LANES + i] = tile[i]

    cdef void demand(self, int group, Py_ssize_t start, unsigned lanes) noexcept nogil:
        cdef float* tile = <float*>(self.tiles.data + group * LANES)
        cdef int i, lane, row
        while lanes:
            lane, lanes = lowest_bit(lanes), lanes & (lanes - 1)
            row = self.graph.rows[group * LANES + lane]
            self.source.fill(row, start)
            for i in range(min(self.scores.shape[1] - start, LANES)):
                tile[i * LANES + lane] = self.scores[row, start + i]

    cdef inline int keep(self, Py_ssize_t t, vec* scores, int low, int high) except -1 nogil:
        """Move the groups low..high - 1 to column t."""
        cdef int group
        self.columns[t] = Column(self.cells.size // sizeof(float), low * LANES, high * LANES)
        cdef vec* kept = <vec*>self.cells.extend((high - low) * sizeof(vec)) - low
        for group in range(low, high):
            kept[group], scores[group] = scores[group], splat(-INFINITY)
        return 0

    cdef double fill(self, double beam, bint summed) except? 1 nogil:
        """The log likelihood; -inf where no path ends, +inf where the trellis would pass `limit` cells."""
        cdef const Group* groups = self.graph.groups
        cdef const Arc* others = <const Arc*>self.graph.others.data
        cdef const Arc* nulls = <const Arc*>self.graph.nulls.data
        cdef const vec* chain = self.graph.chain
        cdef const vec* tiles = self.tiles.data
        cdef int* stamps = <int*>self.stamps.data  # for each group, the tile that it holds
        cdef vec* now = self.room.data + 1
        cdef vec* before = now + self.graph.length + 1
        cdef vec* sums = before + self.graph.length
        cdef const float* origin
        cdef size_t t, frames = self.scores.shape[1]
        cdef int g, a, low = 0, high = groups[0].null_high, old_low, old_high
        cdef unsigned missing
        cdef bint on_demand = self.source is not None
        cdef double total = 0
        cdef float best, value
        cdef float* cell
        cdef vec stay, step, skip, score, entered, largest, floor = splat(max(-beam, LOWEST))
        for g in range(2 * (self.graph.length + 1)):
            self.room.data[g] = splat(-INFINITY)
        (<float*>now)[0] = 0
        for t in range(frames + 1):
            if summed:
                follow(nulls, groups[low].nulls, groups[high].nulls, <float*>now, True)
            else:
                follow(nulls, groups[low].nulls, groups[high].nulls, <float*>now, False)
            if t == frames:
                break

            before, now, old_low, old_high = now, before, low, high
            low, high, largest = groups[low].next_low, groups[high - 1].next_high, splat(-INFINITY)
            for g in range(low, high):
                origin = <const float*>(before + g)
                stay, step = before[g] + chain[3 * g], load(origin - 1, LANES) + chain[3 * g + 1]
                skip = load(origin - 2, LANES) + chain[3 * g + 2]
                now[g] = score = vmax(vmax(stay, step), skip)
                largest = vmax(largest, score)
                if summed:
                    sums[g] = over_largest(stay, step, skip, score, groups[g].skips)
            if summed:  # In a loop of their own, more of the logarithms are under way at once.
                for g in range(low, high):
                    now[g] = score = now[g] + vlog2(sums[g]) * splat(LN2)
                    largest = vmax(largest, score)
            best, origin = vlargest(largest), <const float*>before
            for a in range(groups[low].others, groups[high].others):
                cell = <float*>now + others[a].target
                cell[0] = value = combine(cell[0], origin[others[a].source] + others[a].weight, summed)
                best = max(best, value)
            self.keep(t, before, old_low, old_high)
            if not -INFINITY < best < INFINITY:
                return -INFINITY
            if self.columns[t].start > self.limit:
                return INFINITY

            total, old_low, old_high, low, high = total + best, low, high, high, 0
            for g in range(old_low, old_high):
                entered, now[g] = now[g] - splat(best), splat(-INFINITY)
                if less_bits(entered, floor) == (1U << LANES) - 1:
                    continue
                if stamps[g] != <int>(t // LANES) + 1:
                    stamps[g] = t // LANES + 1
                    self.load_tile(g, t - t % LANES)
                score = if_less(entered, floor, splat(-INFINITY), entered + tiles[g * LANES + t % LANES])
                missing = less_bits(splat(-LOWEST), score) if on_demand else 0
                if missing:
                    self.demand(g, t - t % LANES, missing)
                    score = if_less(entered, floor, splat(-INFINITY), entered + tiles[g * LANES + t % LANES])
                now[g], low, high = score, min(low, g), g + 1
            if low >= high:
                return -INFINITY
            high = groups[high - 1].null_high
        total += (<float*>now)[self.graph.size - 1]
        self.keep(frames, now, low, high)
        return total if total < INFINITY else -INFINITY

    cdef inline double arrival(self, Py_ssize_t t, int arc) noexcept nogil:
        """The score with which `arc` arrives from column t."""
        cdef int source = self.graph.sources[arc]
        cdef const Column* column = self.columns + t
        if source < column.low or source >= column.high:
            return -INFINITY
        return (<const float*>self.cells.data)[column.start + source - column.low] + self.graph.weights[arc]
