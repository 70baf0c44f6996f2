# Walking back over a trellis gives the Viterbi path, what lies near it, or the posteriors.


def best_path(Trellis trellis not None, double beam):
    """The fields of a `Path`, up to its depth."""
    cdef double total
    require(beam > 0, "beam")
    with nogil:
        total = trellis.fill(beam, False)
    trellis.has_ended = -INFINITY < total < INFINITY
    return traced(trellis, trellis.graph.size - 1, total)


def best_so_far(Trellis trellis not None):
    """After `go_on`: the same, for the path to the node that is now the best."""
    cdef Search graph = trellis.graph
    cdef int node
    for node in range(graph.size):
        if graph.rows[node] >= 0 and (<float*>trellis.now)[graph.cells[node]] == trellis.best:
            return traced(trellis, node, trellis.total + trellis.best)
    return traced(trellis, 0, 0)


cdef traced(Trellis trellis, int node, double total):
    cdef Search graph = trellis.graph
    cdef Growing path = Growing(), visited = Growing()
    cdef Py_ssize_t i, steps, t = trellis.frames
    cdef int a, chosen
    cdef double best, score, depth = 0
    cdef int* arcs
    cdef int* nodes = <int*>visited.extend(t * sizeof(int))
    with nogil:
        while -INFINITY < total < INFINITY and node:
            t -= graph.rows[node] >= 0
            best, chosen = -INFINITY, -1
            trellis.open(t)
            for a in range(graph.offsets[node], graph.offsets[node + 1]):
                score = trellis.arrival(t, a)
                if score > best:
                    best, chosen = score, a
            if chosen < 0:  # only a score beyond float32 gets here
                total = -INFINITY
                break
            if graph.rows[node] >= 0:
                nodes[t], depth = node, max(depth, trellis.columns[t].best - best if t else 0)
            (<int*>path.extend(sizeof(int)))[0] = chosen
            node = graph.sources[chosen]
        arcs, steps = <int*>path.data, path.size // sizeof(int)
        for i in range(steps // 2):
            arcs[i], arcs[steps - 1 - i] = arcs[steps - 1 - i], arcs[i]
    return total, path.array(np.int32), visited.array(np.int32), depth


def add_up(
    Search graph not None, Scores scores not None, const int[::1] path, const int[::1] cells, const int[::1] marks
):
    """See `Graph.totals`."""
    cdef Py_ssize_t step, frames = 0
    cdef int arc, node
    cdef double emissions = 0, transitions = 0, others = 0
    graph.check(scores.rows)
    require(cells.shape[0] == graph.targets.shape[0] and within(path, cells.shape[0]), "the path")
    require(marks is None or marks.shape[0] == graph.size, "marks")
    found = [(0, 0, 0, 0.0, 0.0, 0.0)]
    for step in range(path.shape[0]):
        arc = path[step]
        node = graph.targets[arc]
        if graph.rows[node] >= 0:
            require(frames < scores.frames, "the path")
            scores.make_room()
            emissions += scores.block(graph.rows[node], frames // BLOCK)[frames % BLOCK]
            frames += 1
        if cells[arc] >= 0:
            transitions += graph.weights[arc]
        else:
            others += graph.weights[arc]
        if marks is None or marks[node]:
            found.append((step + 1, node, frames, emissions, transitions, others))
    return found


cdef struct Front:  # the nodes of a column that a walk has reached, each with a value that is otherwise 0
    double* values
    uint64_t* bits
    int low, high  # The bits lie in these words, and those between.


cdef Scratch two_fronts(Search graph, Front* now, Front* before, double value):
    """The first holds the last node. Their memory is what is returned."""
    cdef int words = graph.size // 64 + 1
    cdef Scratch room = scratch(2 * (graph.size + words) * sizeof(double) // sizeof(vec))
    cdef double* values = <double*>room.data
    now[0] = Front(values, <uint64_t*>(values + 2 * graph.size), words, -1)
    before[0] = Front(values + graph.size, now.bits + words, words, -1)
    reach(now, graph.size - 1, value)
    return room


cdef inline void reach(Front* front, int node, double value) noexcept nogil:
    front.values[node] = value
    front.bits[node >> 6] |= 1ULL << (node & 63)
    front.low, front.high = min(front.low, node >> 6), max(front.high, node >> 6)


cdef inline bint take_highest(Front* front, int* node, double* value) noexcept nogil:
    """False if there is none left."""
    while front.high >= front.low:
        if front.bits[front.high]:
            node[0] = 64 * front.high + highest_bit(front.bits[front.high])
            front.bits[front.high] ^= 1ULL << (node[0] & 63)
            value[0], front.values[node[0]] = front.values[node[0]], 0
            return True
        front.high -= 1
    front.low, front.high = 1 << 30, -1
    return False


cdef inline double arrivals(Trellis trellis, Py_ssize_t t, int node, double* out) noexcept nogil:
    """Sets `out` for each arc into the node, and returns the best."""
    cdef int a
    cdef double best = -INFINITY
    trellis.open(t)
    for a in range(trellis.graph.offsets[node], trellis.graph.offsets[node + 1]):
        out[a] = trellis.arrival(t, a)
        best = max(best, out[a])
    return best


def near_best(Trellis trellis not None, double margin):
    """After `best_path`: blocks by rows, with 1 for the scores on any path that is less than `margin` under it."""
    cdef Search graph = trellis.graph
    cdef Front now, before
    cdef Scratch fronts = two_fronts(graph, &now, &before, margin)
    cdef Scratch room = scratch(vectors_for(2 * graph.sources.shape[0]), False)
    cdef double* scores = <double*>room.data
    cdef Front* origin
    cdef Py_ssize_t t
    cdef int a, j
    cdef bint emits
    cdef double left, best
    found = np.zeros((blocks_for(trellis.scores.frames), trellis.scores.rows), np.uint8)
    cdef uint8_t[:, ::1] used = found
    with nogil:
        for t in range(trellis.scores.frames, -1, -1):
            while take_highest(&now, &j, &left):
                emits = graph.rows[j] >= 0
                if emits:
                    used[(t - 1) // BLOCK, graph.rows[j]] = 1
                origin, best = &before if emits else &now, arrivals(trellis, t - emits, j, scores)
                for a in range(graph.offsets[j], graph.offsets[j + 1]):
                    if left + scores[a] - best > origin.values[graph.origins[a]]:
                        reach(origin, graph.origins[a], left + scores[a] - best)
            now, before = before, now
    return found


def posteriors(Trellis trellis not None, double beam, double least):
    """The log likelihood; the frame, node and occupancy of each visit above `least`; each arc's count; and the furthest
    that such a visit fell under a frame's best.
    """
    cdef Search graph = trellis.graph
    cdef Growing frames = Growing(), nodes = Growing(), values = Growing(), taken = Growing()
    cdef size_t arc_bytes = graph.sources.shape[0] * sizeof(double)
    cdef double* counts = <double*>memset(taken.extend(arc_bytes), 0, arc_bytes)
    cdef Front now, before
    cdef Scratch fronts = two_fronts(graph, &now, &before, 1), room = scratch(arc_bytes // sizeof(vec), False)
    cdef double* shares = <double*>room.data
    cdef Front* origin
    cdef Py_ssize_t t = trellis.scores.frames
    cdef int a, j
    cdef bint emits
    cdef double total, best, mass, scale, depth = 0
    require(beam > 0, "beam")
    with nogil:
        total = trellis.fill(beam, True)
        while -INFINITY < total < INFINITY and t >= 0:
            while take_highest(&now, &j, &mass):
                emits = graph.rows[j] >= 0
                if mass < least or j == 0 or t < emits:
                    continue
                origin, best, scale = &before if emits else &now, arrivals(trellis, t - emits, j, shares), 0
                if emits:
                    (<int*>frames.extend(sizeof(int)))[0] = t - 1
                    (<int*>nodes.extend(sizeof(int)))[0] = j
                    (<float*>values.extend(sizeof(float)))[0] = mass
                    depth = max(depth, trellis.columns[t - 1].best - best if t > 1 else 0)
                # A node's occupancy came along its arcs, in proportion to the scores with which they arrive.
                for a in range(graph.offsets[j], graph.offsets[j + 1]):
                    shares[a] -= best
                    shares[a] = 1 if shares[a] == 0 else expf(<float>shares[a]) if shares[a] > -2 * REACH else 0
                    scale += shares[a]
                scale = mass / scale
                for a in range(graph.offsets[j], graph.offsets[j + 1]):
                    if shares[a] > 0:
                        counts[a] += scale * shares[a]
                        reach(origin, graph.sources[a], origin.values[graph.sources[a]] + scale * shares[a])
            now, before, t = before, now, t - 1
    visits = frames.array(np.int32), nodes.array(np.int32), values.array(np.float32)
    return total, *visits, taken.array(np.float64), depth
