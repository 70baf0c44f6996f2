# Joins pieces of graph into one. Training does this for every utterance.

from heapq import heappop, heappush


cdef struct Inner:
    int source, target, cell


def join(list pieces, const int[:, ::1] links, const double[::1] scores, const double[::1] log_cells, int state_count):
    """See `kernels.search.join.join`. It returns five rows for the nodes, three for the arcs, the weights and the states."""
    cdef Py_ssize_t count = len(pieces), size = 0, arc_count = links.shape[0], i, j, a, length
    cdef bytes states, arcs
    cdef const Inner* inner
    cdef Growing work = Growing(), used = Growing()
    cdef double* costs = <double*>work.extend(count * sizeof(double) + (count + state_count + 1) * sizeof(int))
    cdef int* firsts = <int*>(costs + count)
    cdef int* row_of = firsts + count + 1
    require(links.shape[1] == 2 and scores.shape[0] == arc_count and log_cells.shape[0], "links")
    for i in range(count):
        states, arcs, costs[i] = pieces[i]
        require(len(states) >= <Py_ssize_t>sizeof(int), "pieces")
        firsts[i], size, arc_count = size, size + len(states) // sizeof(int), arc_count + len(arcs) // sizeof(Inner)
    firsts[count] = size
    require(0 < size < 2**31 and arc_count < 2**31, "size")

    results = np.zeros((5, size), np.int32), np.empty((3, arc_count), np.int32), np.empty(arc_count)
    cdef int[:, ::1] nodes = results[0], joined = results[1]
    cdef double[::1] weights = results[2]
    cdef Scratch room = scratch(vectors_for(size + 1))
    cdef int* place = <int*>room.data  # first the count of arcs into the node before, then where each node's go
    memset(row_of, 0, state_count * sizeof(int))
    for i in range(count):
        states, arcs, _ = pieces[i]
        length, inner = firsts[i + 1] - firsts[i], <const Inner*><const char*>arcs
        memcpy(&nodes[1, firsts[i]], <const char*>states, length * sizeof(int))
        for j in range(firsts[i], firsts[i + 1]):
            require(nodes[1, j] < state_count, "states")
            if nodes[1, j] >= 0:
                row_of[nodes[1, j]] = 1
            nodes[2, j], nodes[3, j] = i, j - firsts[i]
        nodes[4, firsts[i + 1] - 1] = length > 1
        for a in range(len(arcs) // <Py_ssize_t>sizeof(Inner)):
            require(0 <= inner[a].target < length and -1 <= inner[a].cell < log_cells.shape[0], "arcs")
            place[firsts[i] + inner[a].target + 1] += 1
    for a in range(links.shape[0]):
        require(0 <= links[a, 0] < count and 0 <= links[a, 1] < count, "links")
        place[firsts[links[a, 1]] + 1] += 1
    for i in range(state_count):
        if row_of[i]:
            row_of[i] = used.size // sizeof(int)
            (<int*>used.extend(sizeof(int)))[0] = i
    for j in range(size):
        nodes[0, j] = row_of[nodes[1, j]] if nodes[1, j] >= 0 else -1
        place[j + 1] += place[j]

    for i in range(count):
        arcs = pieces[i][1]
        inner = <const Inner*><const char*>arcs
        for a in range(len(arcs) // <Py_ssize_t>sizeof(Inner)):
            j = firsts[i] + inner[a].target
            joined[0, place[j]], joined[1, place[j]] = firsts[i] + inner[a].source, j
            joined[2, place[j]] = inner[a].cell
            weights[place[j]] = log_cells[inner[a].cell] if inner[a].cell >= 0 else 0
            place[j] += 1
    for a in range(links.shape[0]):
        j = firsts[links[a, 1]]
        joined[0, place[j]], joined[1, place[j]], joined[2, place[j]] = firsts[links[a, 0] + 1] - 1, j, -1
        weights[place[j]] = scores[a] + costs[links[a, 1]]
        place[j] += 1
    return results + (used.array(np.int32),)


def upward_order(int size, const int[::1] sources, const int[::1] targets):
    """See `kernels.search.join.upward_order`."""
    cdef Growing order = Growing()
    cdef Scratch room = scratch(vectors_for(2 * size + sources.shape[0]))
    cdef int* waiting = <int*>room.data
    cdef int* latest = waiting + size  # the last arc out of each node, counted from 1
    cdef int* earlier = latest + size  # the one before each arc
    cdef int a, node, reached
    cdef list ready = []
    require(sources.shape[0] == targets.shape[0] and within(sources, size) and within(targets, size), "arcs")
    for a in range(sources.shape[0]):
        waiting[targets[a]] += 1
        earlier[a], latest[sources[a]] = latest[sources[a]], a + 1
    for reached in range(size):
        if not waiting[reached]:
            ready.append(reached)
        while ready:
            node = heappop(ready)
            (<int*>order.extend(sizeof(int)))[0] = node
            a = latest[node] - 1
            while a >= 0:
                waiting[targets[a]] -= 1
                if not waiting[targets[a]] and targets[a] < reached:
                    heappush(ready, targets[a])
                a = earlier[a] - 1
    return order.array(np.int32)
