# Walking back over a trellis gives the Viterbi path or the posteriors.


def best_path(Trellis trellis not None, double beam):
    """The log likelihood, and the arcs of the best path."""
    cdef Search graph = trellis.graph
    cdef Growing path = Growing()
    cdef Py_ssize_t i, steps, t = trellis.scores.shape[1]
    cdef int a, chosen, node = graph.size - 1
    cdef double total, best, score
    cdef int* arcs
    require(beam > 0, "beam")
    with nogil:
        total = trellis.fill(beam, False)
        while -INFINITY < total < INFINITY and node:
            t -= graph.rows[node] >= 0
            best, chosen = -INFINITY, -1
            for a in range(graph.offsets[node], graph.offsets[node + 1]):
                score = trellis.arrival(t, a)
                if score > best:
                    best, chosen = score, a
            if chosen < 0:  # only a score beyond float32 gets here
                total = -INFINITY
                break
            (<int*>path.extend(sizeof(int)))[0] = chosen
            node = graph.sources[chosen]
        arcs, steps = <int*>path.data, path.size // sizeof(int)
        for i in range(steps // 2):
            arcs[i], arcs[steps - 1 - i] = arcs[steps - 1 - i], arcs[i]
    return total, path.array(np.int32)


def add_up(
    Search graph not None, const float[:, ::1] scores, const int[::1] path, const int[::1] cells, const int[::1] marks
):
    """See `Graph.totals`."""
    cdef Py_ssize_t step, frames = 0
    cdef int arc, node
    cdef double emissions = 0, transitions = 0, others = 0
    graph.check(scores)
    require(cells.shape[0] == graph.targets.shape[0] and within(path, cells.shape[0]), "the path")
    require(marks is None or marks.shape[0] == graph.size, "marks")
    found = [(0, 0, 0, 0.0, 0.0, 0.0)]
    for step in range(path.shape[0]):
        arc = path[step]
        node = graph.targets[arc]
        if graph.rows[node] >= 0:
            require(frames < scores.shape[1], "the path")
            emissions += scores[graph.rows[node], frames]
            frames += 1
        if cells[arc] >= 0:
            transitions += graph.weights[arc]
        else:
            others += graph.weights[arc]
        if marks is None or marks[node]:
            found.append((step + 1, node, frames, emissions, transitions, others))
    return found


def posteriors(Trellis trellis not None, double beam, double least):
    """The log likelihood; the frame, node and occupancy of each visit above `least`; and each arc's count."""
    cdef Search graph = trellis.graph
    cdef Growing frames = Growing(), nodes = Growing(), values = Growing(), room = Growing(), taken = Growing()
    cdef size_t arc_bytes = graph.sources.shape[0] * sizeof(double), node_bytes = 2 * graph.size * sizeof(double)
    cdef double* counts = <double*>memset(taken.extend(arc_bytes), 0, arc_bytes)
    cdef double* now = <double*>memset(room.extend(node_bytes + arc_bytes), 0, node_bytes)
    cdef double* before = now + graph.size
    cdef double* shares = before + graph.size
    cdef double* origin
    cdef Py_ssize_t t = trellis.scores.shape[1], column
    cdef int a, j, source, low = graph.size - 1, high = graph.size, next_low, next_high
    cdef double total, best, mass, scale
    require(beam > 0, "beam")
    with nogil:
        total = trellis.fill(beam, True)
        now[graph.size - 1] = 1
        while -INFINITY < total < INFINITY and t >= 0:
            j, next_low, next_high = high, graph.size, 0
            while j > low:
                j -= 1
                mass, now[j] = now[j], 0
                if mass < least or j == 0:
                    continue
                column, origin = t, now
                if graph.rows[j] >= 0:
                    column, origin = t - 1, before
                    (<int*>frames.extend(sizeof(int)))[0] = t - 1
                    (<int*>nodes.extend(sizeof(int)))[0] = j
                    (<float*>values.extend(sizeof(float)))[0] = mass
                # A node's occupancy came along its arcs, in proportion to the scores with which they arrive.
                best, scale = -INFINITY, 0
                for a in range(graph.offsets[j], graph.offsets[j + 1]):
                    shares[a] = trellis.arrival(column, a)
                    best = max(best, shares[a])
                for a in range(graph.offsets[j], graph.offsets[j + 1]):
                    shares[a] -= best
                    shares[a] = 1 if shares[a] == 0 else expf(<float>shares[a]) if shares[a] > -2 * REACH else 0
                    scale += shares[a]
                scale = mass / scale
                for a in range(graph.offsets[j], graph.offsets[j + 1]):
                    if shares[a] > 0:
                        source = graph.sources[a]
                        counts[a] += scale * shares[a]
                        origin[source] += scale * shares[a]
                        if origin == now:
                            low = min(low, source)
                        else:
                            next_low, next_high = min(next_low, source), max(next_high, source + 1)
            now, before, low, high, t = before, now, next_low, next_high, t - 1
    return total, frames.array(np.int32), nodes.array(np.int32), values.array(np.float32), taken.array(np.float64)
