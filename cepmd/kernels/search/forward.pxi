# The one search. It fills a trellis with best or summed path scores, and backward.pxi reads the answers from that.
# Column t of the trellis is the state after t frames. Each lane is a cell, and only groups with a live one are kept.

cdef enum:
    CELLS = 32  # table cells to a nat
    REACH = 20  # nats past which a term adds nothing
    BINS = 256  # of the histogram by which a beam is narrowed
    USUAL_GROUPS = 900_000 * 8 // LANES  # Room for these is just under the 32 MB up to which glibc reuses its pages.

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


cdef inline vec relative(vec score, vec top) noexcept nogil:
    """exp(score - top)"""
    return vexp2((score - vmax(top, splat(LOWEST))) * splat(LOG2E))


cdef inline int highest_bit(uint64_t bits) noexcept nogil:
    return 63 - leading_zeros(bits)


cdef struct Column:
    int start  # among the groups that are kept
    float best  # of its emitting nodes


cdef struct Held:  # the lanes of a group whose scores are at hand for a block of frames
    int block
    unsigned lanes


@cython.final
cdef class Trellis:
    """Each column's scores are kept less the best of the one before, so float32 holds them at any length.

    Scores are multiplied by `scale`. With `allowed`, which is blocks by rows, those where it is 0 count as -inf.
    Unless `most_live` is 0, a beam narrows wherever more nodes than that are in it.
    It is either filled once, to the graph's end, or made to `go_on` through one matrix of scores after another.
    """

    cdef Search graph
    cdef Scores scores
    cdef const uint8_t[:, ::1] allowed
    cdef float scale
    cdef size_t limit, most_live
    cdef bint has_ended  # whether it holds a best path to the graph's last node
    cdef size_t frames  # taken so far
    cdef float best  # of the newest column's emitting nodes
    cdef double total  # the sum of the bests before that
    cdef Scratch room, tile  # The tile has a block of scores for each row.
    cdef Growing cells, numbers  # the groups that are kept, and which they are
    cdef Growing column_room
    cdef vec* now  # each node's score; then from `span` on, what listed arcs bring to the next frame
    cdef uint64_t* live  # a bit for each group of `now` that may have a score
    cdef Held* held
    cdef int* stamps  # for each row, the block that `tile` has of it
    cdef Column* columns
    cdef int* places  # where each group is kept, for one even column and one odd one
    cdef Py_ssize_t[2] opened  # those columns

    def __cinit__(
        self, Search graph not None, Scores scores not None, const uint8_t[:, ::1] allowed, float scale, size_t limit,
        size_t most_live=0,
    ):
        cdef size_t g, span = graph.span, likely = min((scores.frames + 2) * (graph.length + 1), USUAL_GROUPS)
        graph.check(scores.rows)
        if most_live:  # It is likely to outgrow the usual room, which would then stay with the process.
            likely *= 2
        if allowed is not None:
            require(allowed.shape[0] == blocks_for(scores.frames) and allowed.shape[1] == scores.rows, "allowed scores")
        self.graph, self.scores, self.allowed, self.scale, self.limit = graph, scores, allowed, scale, limit
        self.most_live = most_live
        self.room = scratch(2 * span + 1 + (span // 4 + span * (sizeof(Held) + 2 * sizeof(int))) // sizeof(vec))
        self.now, self.live = self.room.data + 1, <uint64_t*>(self.room.data + 2 * span + 1)
        self.held = <Held*>(self.live + span // 32)
        self.places = <int*>(self.held + span)
        for g in range(2 * span + 1):
            self.room.data[g] = splat(-INFINITY)
        (<float*>self.now)[0], self.live[0] = 0, 1
        memset(self.places, -1, 2 * span * sizeof(int))
        self.opened[0] = self.opened[1] = -1
        self.tile = scratch(scores.rows * WIDTH + WIDTH + vectors_for(scores.rows))
        self.stamps = <int*>memset(self.tile.data + (scores.rows + 1) * WIDTH, -1, scores.rows * sizeof(int))
        self.cells, self.numbers, self.column_room = Growing(), Growing(), Growing()
        (<Column*>self.column_room.extend(sizeof(Column))).start = 0
        self.cells.enlarge(likely * sizeof(vec))
        self.numbers.enlarge(likely * sizeof(int))

    cdef void fetch(self, int group, size_t t, unsigned lanes) noexcept nogil:
        """Sees to it that the tile has these lanes' scores for the block."""
        cdef const float* found
        cdef int u, row, block = t // BLOCK, count = min(self.scores.frames - block * BLOCK, <Py_ssize_t>BLOCK)
        while lanes:
            row, lanes = self.graph.groups[group].places[lowest_bit(lanes)] // BLOCK, lanes & (lanes - 1)
            if self.stamps[row] == block:
                continue
            self.stamps[row] = block
            if self.allowed is not None and not self.allowed[block, row]:
                for u in range(WIDTH):
                    self.tile.data[row * WIDTH + u] = splat(-INFINITY)
                continue
            found = self.scores.block(row, block)
            for u in range(WIDTH):
                if u * LANES < count:
                    self.tile.data[row * WIDTH + u] = splat(self.scale) * load(found + u * LANES, count - u * LANES)

    def go_on(self, Scores scores not None, double beam):
        """Takes more frames. It returns the log likelihood of the best path so far, as `fill` does for a whole one."""
        cdef double total
        require(scores.rows == self.scores.rows and self.allowed is None and beam > 0, "scores")
        self.scores = scores
        memset(self.stamps, -1, scores.rows * sizeof(int))
        memset(self.held, 0, self.graph.span * sizeof(Held))
        with nogil:
            total = self.fill(beam, False, False)
        return total

    cdef double fill(self, float beam, bint summed, bint ends=True) except? 1 nogil:
        """The log likelihood; -inf where no path ends, +inf where the trellis would pass `limit` cells."""
        cdef unsigned mode = without_subnormals()
        try:
            return self.sweep(beam, summed, ends)
        finally:
            restore_subnormals(mode)

    cdef double sweep(self, float beam, bint summed, bint ends) except? 1 nogil:
        """Through the frames of `scores`; and if the audio `ends` there, on to the graph's last node."""
        cdef size_t t, most, frames = self.scores.frames
        cdef float width
        self.column_room.reserve((self.frames + frames + 2) * sizeof(Column))
        self.columns = <Column*>self.column_room.data
        for t in range(frames + ends):
            if <size_t>self.columns[self.frames].start * LANES > self.limit:
                return INFINITY
            most = self.columns[self.frames].start + self.graph.length + 1
            self.cells.reserve(most * sizeof(vec))
            self.numbers.reserve(most * sizeof(int))
            if t % BLOCK == 0:
                self.scores.make_room()
            width = beam if self.frames and t < frames else INFINITY
            if self.most_live and width < INFINITY:
                width = self.narrowed(width)
            if summed:
                follow(self, self.best - width - REACH, True)
            else:
                follow(self, self.best - width, False)
            self.total += self.best if t < frames else (<float*>self.now)[self.graph.cells[self.graph.size - 1]]
            if summed:
                advance(self, t, width, True, self.graph.skips)
            elif self.graph.skips:
                advance(self, t, width, False, True)
            else:
                advance(self, t, width, False, False)
            if t < frames:
                if not -INFINITY < self.best < INFINITY:
                    return -INFINITY
                self.frames += 1
        if not self.total < INFINITY:
            return -INFINITY
        return self.total if ends else self.total + self.best

    cdef float narrowed(self, float beam) noexcept nogil:
        """The widest part of the beam that holds no more than `most_live` nodes of the newest column."""
        cdef int[BINS] counts
        cdef int word, g, place
        cdef size_t total = 0
        cdef uint64_t groups
        cdef unsigned lanes
        cdef vec places
        memset(counts, 0, sizeof(counts))
        for word in range(self.graph.span // 64):
            groups = self.live[word]
            while groups:
                g, groups = 64 * word + lowest_bit(groups), groups & (groups - 1)
                places = (splat(self.best) - self.now[g]) * splat(BINS / beam)
                lanes = less_bits(places, splat(BINS))
                while lanes:
                    counts[max(<int>(<float*>&places)[lowest_bit(lanes)], 0)] += 1
                    lanes &= lanes - 1
        for place in range(BINS):
            total += counts[place]
            if total > self.most_live:
                return beam * (place + 1) / BINS
        return beam

    cdef inline void open(self, Py_ssize_t t) noexcept nogil:
        """Readies column t for `arrival`. The column beside it stays ready."""
        cdef int i
        cdef int* places = self.places + (t & 1) * self.graph.span
        if self.opened[t & 1] != t:
            self.opened[t & 1] = t
            for i in range(self.columns[t].start, self.columns[t + 1].start):
                places[(<int*>self.numbers.data)[i]] = i

    cdef inline double arrival(self, Py_ssize_t t, int arc) noexcept nogil:
        """The score with which `arc` arrives from column t."""
        cdef unsigned origin = self.graph.origin_cells[arc]
        cdef Py_ssize_t place = self.places[(t & 1) * self.graph.span + origin // LANES]
        if not self.columns[t].start <= place < self.columns[t + 1].start:
            return -INFINITY
        return (<const float*>self.cells.data)[place * LANES + origin % LANES] + self.graph.carried[arc]

    cdef inline double find(self, Py_ssize_t t, int arc) noexcept nogil:
        """The same, from a column that need not be open. Its groups are kept from the highest down."""
        cdef const int* numbers = <const int*>self.numbers.data
        cdef unsigned origin = self.graph.origin_cells[arc]
        cdef Py_ssize_t half, place = self.columns[t].start, count = self.columns[t + 1].start - place
        while count > 1:
            half = count // 2
            place += half if numbers[place + half] >= <int>(origin // LANES) else 0
            count -= half
        if not count or numbers[place] != <int>(origin // LANES):
            return -INFINITY
        return (<const float*>self.cells.data)[place * LANES + origin % LANES] + self.graph.carried[arc]


cdef inline inlined follow(Trellis trellis, float floor, bint summed) noexcept nogil:
    """Takes the listed arcs out of the live cells, upward, unless they can only lead under `floor`."""
    cdef float* now = <float*>trellis.now
    cdef uint64_t* live = trellis.live
    cdef const vec* reaches = trellis.graph.reaches
    cdef const Arc* arcs = trellis.graph.listed
    cdef const int* firsts = trellis.graph.firsts
    cdef uint64_t ahead, lanes
    cdef unsigned cell, first
    cdef int word, bit, origin, a, g
    cdef float score
    for word in range(trellis.graph.span // 64):
        ahead = live[word]
        while ahead:
            bit = lowest_bit(ahead) // ABREAST * ABREAST
            first, lanes = 64 * word + bit, 0
            for g in range(ABREAST):
                lanes |= <uint64_t>less_bits(splat(floor), (<vec*>now)[first + g] + reaches[first + g]) << g * LANES
            while lanes:
                origin, lanes = first * LANES + lowest_bit(lanes), lanes & (lanes - 1)
                score = now[origin]
                for a in range(firsts[origin], firsts[origin + 1]):
                    if score + arcs[a].reach < floor:
                        break
                    cell = arcs[a].cell
                    now[cell] = combine(now[cell], score + arcs[a].weight, summed)
                    if not live[cell // (64 * LANES)] >> (cell // LANES % 64) & 1:  # A store would delay the next arc.
                        live[cell // (64 * LANES)] |= 1ULL << (cell // LANES % 64)
                    lanes |= <uint64_t>(cell - first * LANES < ABREAST * LANES) << (cell % (ABREAST * LANES))
            ahead = live[word] & (~0ULL << ABREAST << bit)


cdef inline inlined advance(Trellis trellis, size_t t, float beam, bint summed, bint skips) noexcept nogil:
    """Keeps the newest column, and takes frame t of the scores if there is one. Going downward, it works in place."""
    cdef Column* column = trellis.columns + trellis.frames
    cdef float best = trellis.best
    cdef vec* now = trellis.now
    cdef vec* waiting = now + trellis.graph.span
    cdef vec* kept = <vec*>trellis.cells.data + column.start
    cdef int* numbers = <int*>trellis.numbers.data + column.start
    cdef uint64_t* live = trellis.live
    cdef const vec* chain = trellis.graph.chain
    cdef const float* scores = <float*>trellis.tile.data + t % BLOCK
    cdef const Group* groups = trellis.graph.groups
    cdef Held* held = trellis.held
    cdef vec[64] sums
    cdef Py_ssize_t word, bit, g, words = trellis.graph.span // 64, apart = trellis.graph.length + 1, count = 0
    cdef uint64_t old, fed, left, reached, alive
    cdef unsigned lanes
    cdef vec* brought
    cdef vec stay, step, skip, top, none = splat(-INFINITY), floor = splat(max(-beam, LOWEST)), largest = none
    # A beam that narrows drops many nodes a frame after they were scored. No path goes on from those.
    cdef float least = best - beam - trellis.graph.most_gain - 1 if trellis.most_live and not summed else LOWEST
    cdef vec worth_keeping = splat(max(least, LOWEST))
    cdef bint last = t == <size_t>trellis.scores.frames
    for word in range(words - 1, -1, -1):
        old, fed, alive, reached = live[word], live[words + word], 0, 0
        left = old | old << 1 | fed | (live[word - 1] >> 63 if word else 0)
        while left:  # This loop has no branch to guess wrongly, and leaves the next only the groups in the beam.
            bit = highest_bit(left)
            g, left = 64 * word + bit, left ^ 1ULL << bit
            kept[count], numbers[count] = now[g], g
            count += less_bits(worth_keeping, now[g]) != 0
            brought = waiting + g if fed >> bit & 1 else now - 1
            stay, step = now[g] + chain[g], load(<float*>(now + g) - 1, LANES) + chain[apart + g]
            skip = load(<float*>(now + g) - 2, LANES) + chain[2 * apart + g] if skips else none
            top = vmax(vmax(stay, step), vmax(skip, brought[0]) if skips else brought[0])
            if summed:  # The largest term is 1, and needs no exponential.
                sums[bit] = splat(1) + relative(vmin(stay, step), top)
                if skips:
                    sums[bit] += relative(vmin(vmax(stay, step), skip), top)
                if fed >> bit & 1:
                    sums[bit] += relative(vmin(vmax(vmax(stay, step), skip), brought[0]), top)
            brought[0], top = none, top - splat(best)
            now[g] = top = if_less(floor, top + splat(LN2 * 2) if summed else top, top, none)  # Four terms add no more.
            reached |= <uint64_t>(less_bits(none, top) != 0) << bit
        while reached and not last:
            bit = highest_bit(reached)
            g, reached = 64 * word + bit, reached ^ 1ULL << bit
            top = now[g]
            lanes = less_bits(none, top)
            if summed:
                top += vlog2(sums[bit]) * splat(LN2)
            if held[g].block != <int>(t // BLOCK):
                held[g] = Held(t // BLOCK, 0)
            if lanes & ~held[g].lanes:
                trellis.fetch(g, t, lanes & ~held[g].lanes)
                held[g].lanes |= lanes
            now[g] = top = if_less(floor, top, top + gather(scores, groups[g].places), none)
            largest, alive = vmax(largest, top), alive | 1ULL << bit
        live[word], live[words + word] = alive, 0
    column[0].best, column[1].start = best, column.start + count
    trellis.best = vlargest(largest)
