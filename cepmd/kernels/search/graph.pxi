# A graph, checked and laid out for the search.
#
# Node 0 starts every path and the last node ends it. A node emits with row `rows[node]` of the scores, or is null (-1).
# Arcs are sorted by their end. An arc into an emitting node takes one frame; an arc into a null node takes none and
# comes from a lower node.
#
# A null node with a single arc into it needs no score of its own: the search passes over it, so that each arc out of it
# starts from an `origin` further back. That makes a chain of models one chain of states. The other nodes each have a
# `cell`, in their own order.

cdef enum:  # So many groups are tested for listed arcs at once: a vector is slow to load just after an arc's store.
    ABREAST = 4


cdef struct Arc:
    int cell  # a null target; or `span` groups past an emitting one, where scores wait for the next frame
    float weight
    float reach  # the weight, and the most that can be added to it before a frame is taken


cdef struct Group:  # LANES cells, which the search takes as one vector
    int[LANES] places  # their rows times BLOCK, with 0 for null nodes


cdef int furthest_first(const void* a, const void* b) noexcept nogil:
    cdef const Arc* one = <const Arc*>a
    cdef const Arc* other = <const Arc*>b
    return (one.reach < other.reach) - (one.reach > other.reach)


@cython.final
cdef class Search:
    """Threads may share it."""

    cdef const int[::1] rows, sources, targets
    cdef const double[::1] weights
    cdef int size, length, span, row_count  # nodes; groups; more groups, by 64; the rows that the scores must have
    cdef bint skips  # whether `chain` has any arc from two below
    cdef float most_gain  # the furthest reach of any arc, or 0
    cdef Scratch room
    cdef vec* chain  # three rows of groups: the weights of the arcs from each cell itself and from the two below it
    cdef vec* reaches  # for each cell, the furthest reach of its listed arcs
    cdef Group* groups
    cdef int* cells  # each node's; one that is passed over has that of the node before
    cdef int* offsets  # where the arcs into each node start
    cdef int* origins
    cdef int* origin_cells
    cdef double* carried  # each arc's weight from its origin
    cdef Arc* listed  # the arcs that are not in `chain`, by origin
    cdef int* firsts  # where each cell's start

    def __cinit__(self, const int[::1] rows, const int[::1] sources, const int[::1] targets, const double[::1] weights):
        cdef int a, j, size = rows.shape[0], length = vectors_for(size)
        cdef size_t count = sources.shape[0]
        require(size > 1 and rows[0] < 0 and rows[size - 1] < 0, "the first and last nodes")
        require(sources.shape[0] == targets.shape[0] == weights.shape[0], "arcs")
        require(within(sources, size) and within(targets, size), "arc ends")
        self.rows, self.sources, self.targets, self.weights = rows, sources, targets, weights
        self.size, self.length, self.span = size, length, (length // 64 + 1) * 64
        self.room = scratch(
            4 * (length + 1) + ABREAST + (
                (length + 1) * sizeof(Group) + (3 * size + 3) * sizeof(int)
                + count * (sizeof(double) + 2 * sizeof(int) + sizeof(Arc))
            ) // sizeof(vec)
        )
        self.chain, self.reaches = self.room.data, self.room.data + 3 * (length + 1)
        self.groups = <Group*>(self.reaches + length + 1 + ABREAST)
        self.carried = <double*>(self.groups + length + 1)
        self.listed = <Arc*>(self.carried + count)
        self.origins = <int*>(self.listed + count)
        self.offsets, self.firsts = self.origins + count, self.origins + count + size + 1
        self.cells, self.origin_cells = self.firsts + size + 1, self.firsts + 2 * size + 1
        for a in range(targets.shape[0]):
            require(targets[a] >= (targets[a - 1] if a else 1), "arc order")
            require(sources[a] < targets[a] or rows[targets[a]] >= 0, "order of null nodes")
            self.offsets[targets[a] + 1] += 1
        for j in range(size):
            self.offsets[j + 1] += self.offsets[j]
            self.row_count = max(self.row_count, rows[j] + 1)
            self.cells[j] = self.cells[j - 1] + (not self.is_passed_over(j)) if j else 0
        require(self.row_count < 2**26, "rows")
        self.find_origins(False)  # Those of the arcs into emitting nodes rest on these.
        self.find_origins(True)
        self.sort_arcs()

    cdef inline bint is_passed_over(self, int node) noexcept nogil:
        return self.rows[node] < 0 and self.offsets[node + 1] - self.offsets[node] == 1 and node < self.size - 1

    cdef void find_origins(self, bint emitting) noexcept:
        cdef int a, source
        for a in range(self.sources.shape[0]):
            if (self.rows[self.targets[a]] >= 0) == emitting:
                source = self.sources[a]
                self.origins[a], self.carried[a] = source, self.weights[a]
                if self.is_passed_over(source):
                    self.origins[a] = self.origins[self.offsets[source]]
                    self.carried[a] += self.carried[self.offsets[source]]
                self.origin_cells[a] = self.cells[self.origins[a]]

    cdef int sort_arcs(self) except -1:
        """Most go into `chain`. The others are listed, so that a search can stop at the first that leaves the beam."""
        cdef int a, j, target, back, count = self.sources.shape[0]
        cdef const int* cells = self.cells
        cdef Scratch room = scratch(vectors_for(self.size + count), False)
        cdef float* ahead = <float*>room.data  # the most that a path from each null node adds before it takes a frame
        cdef int* unchained = <int*>room.data + self.size
        cdef int* stop = unchained
        cdef float* place
        cdef Arc* arc
        for j in range(4 * (self.length + 1) + ABREAST):  # and `reaches`
            self.chain[j] = splat(-INFINITY)
        for j in range(self.size):
            ahead[j] = 0 if self.rows[j] >= 0 else -INFINITY
            if self.rows[j] >= 0:
                self.groups[cells[j] // LANES].places[cells[j] % LANES] = self.rows[j] * BLOCK
        for a in range(count):
            j, target = self.origins[a], self.targets[a]
            if self.rows[target] >= 0:
                back = cells[target] - cells[j]
                ahead[j] = 0 if self.rows[j] >= 0 else max(ahead[j], <float>self.carried[a])
                if 0 <= back < 3:
                    place = <float*>(self.chain + back * (self.length + 1)) + cells[target]
                    if place[0] == -INFINITY:
                        place[0] = <float>self.carried[a]
                        self.skips |= back == 2
                        self.most_gain = max(self.most_gain, place[0])
                        continue
            if not self.is_passed_over(target):
                stop[0], stop = a, stop + 1
                self.firsts[cells[j]] += 1
        for j in range(self.size):
            self.firsts[j + 1] += self.firsts[j]
        while stop > unchained:  # Downward, so that all that leaves a null target has been seen.
            stop -= 1
            j, target = self.origins[stop[0]], self.targets[stop[0]]
            self.firsts[cells[j]] -= 1
            arc = self.listed + self.firsts[cells[j]]
            arc.cell, arc.weight = cells[target] + self.span * LANES * (self.rows[target] >= 0), self.carried[stop[0]]
            arc.reach = arc.weight + ahead[target]
            self.most_gain = max(self.most_gain, arc.reach)
            if self.rows[j] < 0:
                ahead[j] = max(ahead[j], arc.reach)
        for j in range(self.size):
            if self.firsts[j + 1] - self.firsts[j] > 1:
                qsort(self.listed + self.firsts[j], self.firsts[j + 1] - self.firsts[j], sizeof(Arc), furthest_first)
            if self.firsts[j + 1] > self.firsts[j]:  # It is kept finite, since the last node leads to no frame.
                (<float*>self.reaches)[j] = max(self.listed[self.firsts[j]].reach, <float>-1e30)
        return 0

    cdef int check(self, Py_ssize_t rows) except -1:
        return require(rows >= self.row_count, "rows of the scores")
