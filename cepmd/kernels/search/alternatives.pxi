# The paths of a trellis other than its best: the N best with different words, or a lattice of words.
#
# Both come from one walk back from the end, as in Soong and Huang's tree-trellis search. The trellis holds the best
# score up to every node, so the walk knows exactly what any turning loses, and takes the turnings in that order. Two
# paths that meet with the same `key` go on as one. For the N best, the key stands for all the words to come; for a
# lattice, it is the word that they are in, and roughly when that ends.

cdef enum:
    SAME_END = 16  # frames. With less, a word has more pairs of a start and an end, which seldom give other sentences.
    MANY_ARCS = 64  # Past this many into a node, it is quicker to open a column than to search it for each.


cdef inline uint64_t mixed(uint64_t hash, uint64_t value) noexcept nogil:
    hash = (hash + value + 1) * 0x9E3779B97F4A7C15ULL
    return hash ^ hash >> 29


cdef struct Slot:
    uint64_t hash  # 0 if it is empty
    int value


@cython.final
cdef class Table:
    """From 64-bit hashes to numbers."""

    cdef Slot* slots
    cdef size_t size, count

    def __dealloc__(self):
        free(self.slots)

    cdef inline Slot* slot(self, uint64_t hash) noexcept nogil:
        cdef size_t place = hash >> 20 & (self.size - 1)
        while self.slots[place].hash and self.slots[place].hash != hash:
            place = (place + 1) & (self.size - 1)
        return self.slots + place

    cdef int enlarge(self) except -1 nogil:
        cdef Slot* old = self.slots
        cdef size_t i, old_size = self.size, size = max(4 * self.size, <size_t>4096)
        cdef Slot* larger = <Slot*>calloc(size, sizeof(Slot))
        if larger == NULL:
            with gil:
                raise MemoryError()
        self.slots, self.size = larger, size
        for i in range(old_size):
            if old[i].hash:
                self.slot(old[i].hash)[0] = old[i]
        free(old)
        return 0

    cdef inline int setdefault(self, uint64_t hash, int value) except -1 nogil:
        cdef Slot* slot
        if 2 * self.count >= self.size:
            self.enlarge()
        slot = self.slot(hash | 1)
        if not slot.hash:
            slot[0] = Slot(hash | 1, value)
            self.count += 1
        return slot.value


cdef struct Step:  # a node of the graph after t frames
    double loss  # how far the best path through it, and on through `after`, is under the best of all
    uint64_t key
    int t, node
    int arc, after  # the arc by which it leads on, and the step that this reaches
    int chosen, before  # the best arc into it, and the step that this comes from
    int end  # the next step that is a node of the lattice
    float forward  # the score with which `chosen` arrives


cdef struct Turning:  # an arc into a step, other than the best. Most are never taken.
    double loss
    int arc, after


cdef struct Link:  # of a lattice
    int first_t, first_node, last_t, last_node
    double score, language


@cython.final
cdef class Walk:
    """It takes the turnings that lose less than `margin`, or at a node with no mark, less than `inner_margin`."""

    cdef Trellis trellis
    cdef const int[::1] marks
    cdef double margin, inner_margin
    cdef bint merges_words  # whether the marks are a lattice's nodes, and not words to tell paths apart by
    cdef Growing step_room, heap_room, arrivals
    cdef Step* steps
    cdef int count, waiting  # steps; turnings on the heap
    cdef Table seen

    def __cinit__(
        self, Trellis trellis not None, const int[::1] marks not None, double margin, double inner_margin,
        bint merges_words,
    ):
        require(marks.shape[0] == trellis.graph.size and trellis.has_ended, "marks")
        self.trellis, self.marks, self.merges_words = trellis, marks, merges_words
        self.margin, self.inner_margin = margin, inner_margin
        self.step_room, self.heap_room, self.arrivals, self.seen = Growing(), Growing(), Growing(), Table()
        self.steps = <Step*>self.step_room.extend(sizeof(Step))
        self.steps[0] = Step(0, 0, trellis.frames, trellis.graph.size - 1, -1, -1, -1, -1, 0, 0)
        self.count = 1
        self.push(Turning(0, -1, -1))

    cdef inline int push(self, Turning turning) except -1 nogil:
        cdef int place = self.waiting
        self.waiting += 1
        self.heap_room.reserve(self.waiting * sizeof(Turning))
        cdef Turning* heap = <Turning*>self.heap_room.data
        while place and heap[(place - 1) // 2].loss > turning.loss:
            heap[place] = heap[(place - 1) // 2]
            place = (place - 1) // 2
        heap[place] = turning
        return 0

    cdef inline int pop(self) except -1 nogil:
        """Takes the best turning, and returns the step that it comes from."""
        cdef Turning* heap = <Turning*>self.heap_room.data
        cdef Turning best = heap[0]
        cdef int place = 0, child
        self.waiting -= 1
        while 2 * place + 1 < self.waiting:
            child = 2 * place + 1
            child += heap[child + 1].loss < heap[child].loss
            if heap[child].loss >= heap[self.waiting].loss:
                break
            heap[place] = heap[child]
            place = child
        heap[place] = heap[self.waiting]
        return self.step_back(best.after, best.arc, best.loss) if best.after >= 0 else 0

    cdef inline int step_back(self, int after, int arc, double loss) except -1 nogil:
        """Adds the step at the source of an arc into the step `after`."""
        cdef Step later = self.steps[after]
        cdef int node = self.trellis.graph.sources[arc], t = later.t - (self.trellis.graph.rows[later.node] >= 0)
        cdef int end = after if self.marks[later.node] else later.end
        cdef uint64_t key = later.key
        if self.merges_words:
            key = 0 if self.marks[node] else mixed(mixed(self.steps[end].node, 0), self.steps[end].t // SAME_END)
        elif self.marks[node]:
            key = mixed(key, self.marks[node])
        self.step_room.reserve((self.count + 1) * sizeof(Step))
        self.steps = <Step*>self.step_room.data
        self.steps[self.count] = Step(loss, key, t, node, arc, after, -1, -1, end, 0)
        self.count += 1
        return self.count - 1

    cdef inline int first_alike(self, int step) except -1 nogil:
        """The first step to be taken at the same place with the same key, which is then the better. It may be this.

        If it is not, the next step to be added takes this one's room.
        """
        cdef Step* own = self.steps + step
        cdef int first = self.seen.setdefault(mixed(mixed(own.key, 0), <uint64_t>own.t << 32 | own.node), step)
        if own.after >= 0 and self.steps[own.after].chosen == own.arc:
            self.steps[own.after].before = first
        self.count -= first != step
        return first

    cdef inline int take(self, int step) except -1 nogil:
        """Returns the best step before this one, and puts the others on the heap."""
        cdef Step own = self.steps[step]
        cdef int first = self.trellis.graph.offsets[own.node], count = self.trellis.graph.offsets[own.node + 1] - first
        cdef int a, best = 0, t = own.t - (self.trellis.graph.rows[own.node] >= 0)
        cdef double margin = self.margin if self.marks[own.node] else self.inner_margin
        self.arrivals.reserve(count * sizeof(double))
        cdef double* scores = <double*>self.arrivals.data
        if count > MANY_ARCS:
            self.trellis.open(t)
        for a in range(count):
            scores[a] = self.trellis.arrival(t, first + a) if count > MANY_ARCS else self.trellis.find(t, first + a)
            if scores[a] > scores[best]:
                best = a
        if not count or not scores[best] > -INFINITY:
            with gil:
                require(False, "scores")
        for a in range(count):
            if a != best and own.loss + scores[best] - scores[a] < margin:
                self.push(Turning(own.loss + scores[best] - scores[a], first + a, step))
        self.steps[step].chosen, self.steps[step].forward = first + best, scores[best]
        return self.step_back(step, first + best, own.loss)


def distinct_paths(Trellis trellis not None, const int[::1] words, double margin, int wanted, int most_steps):
    """After `best_path`: the loss and the arcs of each, the best first; or None if that takes too many steps."""
    cdef Walk walk = Walk(trellis, words, margin, margin, False)
    cdef Growing path
    cdef int step
    found = []
    while walk.waiting and len(found) < wanted:
        if walk.count + walk.waiting > most_steps:
            return None
        with nogil:
            step = walk.pop()
            while walk.first_alike(step) == step and walk.steps[step].node:
                step = walk.take(step)
        if step < walk.count:  # It has reached the start, and not joined a better path.
            path, loss = Growing(), walk.steps[step].loss
            while step:
                (<int*>path.extend(sizeof(int)))[0] = walk.steps[step].arc
                step = walk.steps[step].after
            found.append((loss, path.array(np.int32)))
    return found


cdef Link link_through(Walk walk, int step, int first, const int* cells, const double* bases) noexcept nogil:
    """From the lattice's node before `first` to its node after `step`. The two steps are at the same place."""
    cdef const Step* steps = walk.steps
    cdef const Step* end = steps + steps[step].end
    cdef double language = 0, score = bases[end.t] + end.forward - (steps[step].loss - end.loss)
    while steps + step != end:
        if cells[steps[step].arc] < 0:
            language += walk.trellis.graph.weights[steps[step].arc]
        step = steps[step].after
    while not walk.marks[steps[first].node]:
        if cells[steps[first].chosen] < 0:
            language += walk.trellis.graph.weights[steps[first].chosen]
        first = steps[first].before
    score -= bases[steps[first].t] + steps[first].forward
    return Link(steps[first].t, steps[first].node, end.t, end.node, score, language)


def lattice_links(
    Trellis trellis not None, const int[::1] joints, const int[::1] cells, double margin, double inner_margin,
    int most_steps,
):
    """After `best_path`: the bytes of each `Link` between the null nodes that `joints` marks."""
    cdef Walk walk = Walk(trellis, joints, margin, inner_margin, True)
    cdef Search graph = trellis.graph
    cdef Growing links = Growing(), base_room = Growing()
    cdef double* bases = <double*>base_room.extend((trellis.frames + 1) * sizeof(double))  # taken off each column
    cdef Table linked = Table()
    cdef Link link
    cdef size_t t
    cdef uint64_t ends
    cdef int step, first, before, count = 0
    require(joints[0] and joints[graph.size - 1] and cells.shape[0] == graph.targets.shape[0], "joints")
    with nogil:
        bases[0] = 0
        for t in range(trellis.frames):
            bases[t + 1] = bases[t] + trellis.columns[t].best
        while walk.waiting and walk.count <= most_steps:
            before = walk.pop()
            while before >= 0:
                step, first = before, walk.first_alike(before)
                before = walk.take(step) if first == step and walk.steps[step].node else -1
                if step and (first != step or joints[walk.steps[step].node]):
                    link = link_through(walk, step, first, &cells[0], bases)
                    ends = mixed(mixed(walk.steps[step].end, 0), <uint64_t>link.first_t << 32 | link.first_node)
                    if linked.setdefault(ends, count) == count:
                        count += 1
                        (<Link*>links.extend(sizeof(Link)))[0] = link
    return links.array(np.uint8)
