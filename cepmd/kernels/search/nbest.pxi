# The N best paths with different words. Each node keeps its N best histories, which makes the list exact.

cdef struct Token:
    double score
    uint64_t history  # a hash of the words so far
    int arc, rank  # where it came from


cdef inline int offer(Token* tokens, int count, int wanted, Token token) noexcept nogil:
    """Insert into a list sorted by score that holds each history once, and return the new length."""
    cdef int place = count, i
    for i in range(count):
        if tokens[i].history == token.history:
            if tokens[i].score >= token.score:
                return count
            place = i
    if place == wanted:
        place -= 1
    elif place == count:
        count += 1
    while place and tokens[place - 1].score < token.score:
        tokens[place] = tokens[place - 1]
        place -= 1
    tokens[place] = token
    return count


def best_paths(Search graph not None, const float[:, ::1] scores not None, const int[::1] words, int wanted):
    """Each path's log likelihood and its arcs from end to start. `words` is positive at nodes that end a word."""
    cdef int size = graph.size, j, a, rank, count, origin, source
    cdef Py_ssize_t t, frames = scores.shape[1]
    graph.check(scores.shape[0])
    require(words.shape[0] == size and wanted > 0, "words")
    cdef int[:, :, :, ::1] back = np.empty((frames + 1, size, wanted, 2), np.int32)
    cdef int[:, ::1] counts = np.zeros((2, size), np.int32)
    cdef Growing room = Growing(), path
    cdef Token* tokens = <Token*>room.extend(2 * sizeof(Token) * size * wanted)
    cdef Token* here
    cdef Token token
    with nogil:
        for t in range(frames + 1):
            for j in range(size):
                here, count = tokens + ((t & 1) * size + j) * wanted, 0
                origin = (t - (graph.rows[j] >= 0)) & 1
                if t == 0 and j == 0:
                    here[0], count = Token(0, 1, 0, 0), 1
                for a in range(graph.offsets[j], graph.offsets[j + 1]):
                    source = graph.sources[a]
                    for rank in range(counts[origin, source]):
                        token = tokens[(origin * size + source) * wanted + rank]
                        token.score, token.arc, token.rank = token.score + graph.weights[a], a, rank
                        if token.score <= (here[count - 1].score if count == wanted else -INFINITY):
                            break
                        count = offer(here, count, wanted, token)
                counts[t & 1, j] = count
                for rank in range(count):
                    back[t, j, rank, 0], back[t, j, rank, 1] = here[rank].arc, here[rank].rank
                    if graph.rows[j] >= 0:
                        here[rank].score += scores[graph.rows[j], t - 1]
                    if words[j] > 0:
                        here[rank].history = (here[rank].history + words[j]) * 0x9E3779B97F4A7C15ULL
                        here[rank].history ^= here[rank].history >> 29
    found = []
    for count in range(counts[frames & 1, size - 1]):
        path, t, j, rank = Growing(), frames, size - 1, count
        while j:
            a, rank = back[t, j, rank, 0], back[t, j, rank, 1]
            (<int*>path.extend(sizeof(int)))[0] = a
            t, j = t - (graph.rows[j] >= 0), graph.sources[a]
        found.append((tokens[((frames & 1) * size + size - 1) * wanted + count].score, path.array(np.int32)))
    return found
