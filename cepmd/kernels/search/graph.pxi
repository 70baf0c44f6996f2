# A graph, checked and laid out for the search.
#
# Node 0 starts every path and the last node ends it. A node emits with row `rows[node]` of the scores, or is null (-1).
# Arcs are sorted by their end. An arc into an emitting node takes one frame; an arc into a null node takes none and
# comes from a lower node.


cdef struct Arc:
    int source, target
    float weight


cdef struct Group:  # LANES nodes, which the search takes as one vector
    int next_low  # the lowest group with an emitting node that this or any higher group leads to
    int next_high  # one past the highest such group, from this or any lower one
    int null_high  # one past the highest group that null arcs lead to, from this or any lower one
    int others, nulls  # where the arcs into this group start, in those two lists
    bint skips  # whether any node has an arc from two below it in `chain`


@cython.final
cdef class Search:
    """Threads may share it."""

    cdef const int[::1] rows, sources, targets
    cdef const double[::1] weights
    cdef int size, length, row_count  # nodes; groups; the rows that the scores must have
    cdef Scratch room
    cdef Growing others, nulls
    cdef vec* chain  # for each group, the weights of the arcs from each node itself and from the two below it
    cdef Group* groups
    cdef int* offsets  # where the arcs into each node start

    def __cinit__(self, const int[::1] rows, const int[::1] sources, const int[::1] targets, const double[::1] weights):
        cdef int a, j, size = rows.shape[0], length = vectors_for(size)
        require(size > 1 and rows[0] < 0 and rows[size - 1] < 0, "the first and last nodes")
        require(sources.shape[0] == targets.shape[0] == weights.shape[0], "arcs")
        require(within(sources, size) and within(targets, size), "arc ends")
        self.rows, self.sources, self.targets, self.weights = rows, sources, targets, weights
        self.size, self.length, self.others, self.nulls = size, length, Growing(), Growing()
        self.room = scratch(3 * length + ((length + 1) * sizeof(Group) + (size + 1) * sizeof(int)) // sizeof(vec))
        self.chain, self.groups = self.room.data, <Group*>(self.room.data + 3 * length)
        self.offsets = <int*>(self.groups + length + 1)
        for a in range(targets.shape[0]):
            require(targets[a] >= (targets[a - 1] if a else 1), "arc order")
            require(sources[a] < targets[a] or rows[targets[a]] >= 0, "order of null nodes")
            self.offsets[targets[a] + 1] += 1
        for j in range(size):
            self.offsets[j + 1] += self.offsets[j]
            self.row_count = max(self.row_count, rows[j] + 1)
        self.sort_arcs()
        self.find_reach()

    cdef int sort_arcs(self) except -1:
        """Most go into `chain`. The other arcs into emitting nodes, and the arcs into null nodes, become lists."""
        cdef int group, a, target, back
        cdef float* place
        cdef Growing arcs
        for group in range(self.length + 1):
            self.groups[group] = Group(
                self.length, 0, group + 1, self.others.size // sizeof(Arc), self.nulls.size // sizeof(Arc), False
            )
            if group == self.length:
                break
            for back in range(3):
                self.chain[3 * group + back] = splat(-INFINITY)
            for a in range(self.offsets[group * LANES], self.offsets[min((group + 1) * LANES, self.size)]):
                target, back = self.targets[a], self.targets[a] - self.sources[a]
                if self.rows[target] >= 0 and 0 <= back < 3:
                    place = <float*>(self.chain + 3 * group + back) + target - group * LANES
                    if place[0] == -INFINITY:
                        place[0] = <float>self.weights[a]
                        self.groups[group].skips |= back == 2
                        continue
                arcs = self.others if self.rows[target] >= 0 else self.nulls
                (<Arc*>arcs.extend(sizeof(Arc)))[0] = Arc(self.sources[a], target, <float>self.weights[a])
        return 0

    cdef int find_reach(self) except -1:
        cdef int a, i, group
        cdef Scratch room = scratch(self.length)
        cdef int* closure = <int*>room.data  # how far null arcs lead from each node
        cdef Group* origin
        for a in range(self.sources.shape[0] - 1, -1, -1):
            i, group = self.sources[a], self.targets[a] // LANES
            origin = &self.groups[i // LANES]
            if self.rows[self.targets[a]] >= 0:
                origin.next_low, origin.next_high = min(origin.next_low, group), max(origin.next_high, group + 1)
            else:
                closure[i] = max(closure[i], closure[self.targets[a]], group + 1)
                origin.null_high = max(origin.null_high, closure[i])
        for i in range(1, self.length):
            self.groups[i].next_high = max(self.groups[i].next_high, self.groups[i - 1].next_high)
            self.groups[i].null_high = max(self.groups[i].null_high, self.groups[i - 1].null_high)
            group = self.length - 1 - i
            self.groups[group].next_low = min(self.groups[group].next_low, self.groups[group + 1].next_low)
        return 0

    cdef int check(self, const float[:, ::1] scores) except -1:
        return require(scores is not None and scores.shape[0] >= self.row_count, "rows of the scores")
