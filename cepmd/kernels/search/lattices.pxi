# Work on lattices. Their links go upward, from node 0 to the last, and are sorted by target.


cdef int check_links(const int[::1] sources, const int[::1] targets) except -1:
    cdef Py_ssize_t a
    require(sources.shape[0] == targets.shape[0] > 0, "links")
    for a in range(sources.shape[0]):
        require(0 <= sources[a] < targets[a] and (not a or targets[a - 1] <= targets[a]), "link order")
    return 0


def link_losses(const int[::1] sources, const int[::1] targets, const double[::1] scores):
    """How far the best path through each link is under the best of all."""
    check_links(sources, targets)
    require(scores.shape[0] == sources.shape[0], "scores")
    cdef Py_ssize_t a, count = sources.shape[0], last = targets[count - 1]
    cdef double[::1] forward = np.full(last + 1, -np.inf), backward = np.full(last + 1, -np.inf)
    cdef double[::1] losses = np.empty(count)
    forward[0] = backward[last] = 0
    with nogil:
        for a in range(count):
            forward[targets[a]] = max(forward[targets[a]], forward[sources[a]] + scores[a])
        for a in range(count - 1, -1, -1):
            backward[sources[a]] = max(backward[sources[a]], scores[a] + backward[targets[a]])
            losses[a] = forward[last] - (forward[sources[a]] + scores[a] + backward[targets[a]])
    return np.asarray(losses)


cdef struct Trie:  # see `NgramTrie`
    const int* words
    const int* firsts
    const int* shorter
    const float* log_probabilities
    const float* back_offs


cdef inline double after_word(const Trie* trie, int* history, int word) noexcept nogil:
    """The word's log probability after the n-gram `history`, which becomes as much of the two as can still count."""
    cdef int place, count, half, gram = history[0]
    cdef double total = 0
    while True:
        place, count = trie.firsts[gram], trie.firsts[gram + 1] - trie.firsts[gram]
        while count > 1:
            half = count // 2
            place += half if trie.words[place + half] <= word else 0
            count -= half
        if count > 0 and trie.words[place] == word:
            break
        if not gram:
            return -INFINITY
        total += trie.back_offs[gram]
        gram = trie.shorter[gram]
    total += trie.log_probabilities[place]
    while place and trie.firsts[place] == trie.firsts[place + 1] and trie.back_offs[place] == 0:
        place = trie.shorter[place]
    history[0] = place
    return total


cdef struct Token:  # a node of the lattice, as it is reached after one history
    double score
    int node, history


cdef struct Passage:  # a link, as it is taken from one token to another
    int link, source, target
    float log_probability


cdef int best_first(const void* a, const void* b) noexcept nogil:
    cdef const Token* one = <const Token*>a
    cdef const Token* other = <const Token*>b
    return (one.score < other.score) - (one.score > other.score) or one.history - other.history


def with_histories(
    const int[::1] sources, const int[::1] targets, const int[::1] words, const double[::1] scores, tuple ngrams,
    int start, double scale, double beam, int most_histories,
):
    """See `NgramTrie.expand`. It returns the bytes of the tokens and of the passages."""
    cdef const int[::1] last_words = ngrams[0], firsts = ngrams[1], shorter = ngrams[2]
    cdef const float[::1] log_probabilities = ngrams[3], back_offs = ngrams[4]
    cdef int a = 0, i, node, history, low, kept, count = sources.shape[0], size = last_words.shape[0]
    check_links(sources, targets)
    require(words.shape[0] == scores.shape[0] == count and 0 <= start < size, "links")
    require(size == firsts.shape[0] - 1 == shorter.shape[0] == log_probabilities.shape[0] == back_offs.shape[0], "n-grams")
    require(within(firsts, size + 1), "n-grams")
    for i in range(1, size):
        if not 0 <= shorter[i] < i:
            require(False, "n-grams")
    cdef Trie trie = Trie(&last_words[0], &firsts[0], &shorter[0], &log_probabilities[0], &back_offs[0])
    cdef int last = targets[count - 1]
    cdef int[::1] starts = np.zeros(last + 2, np.int32)  # of each node's tokens
    cdef int[::1] token_of = np.zeros(size, np.int32)  # each history's newest
    cdef Growing token_room = Growing(), passage_room = Growing(), offers = Growing()
    cdef Token* tokens = <Token*>token_room.extend(sizeof(Token))
    cdef Passage* offer
    cdef double log_probability, score, best
    cdef size_t place
    tokens[0], starts[1], kept = Token(0, 0, start), 1, 1
    with nogil:
        for node in range(1, last + 1):
            low, offers.size, best = kept, 0, -INFINITY
            while a < count and targets[a] == node:
                for i in range(starts[sources[a]], starts[sources[a] + 1]):
                    history = tokens[i].history
                    log_probability = after_word(&trie, &history, words[a]) if words[a] >= 0 else 0
                    score = tokens[i].score + scores[a] + scale * log_probability
                    if not (log_probability > -INFINITY and score > best - beam):
                        continue
                    best, history = max(best, score), history if node < last else 0
                    (<Passage*>offers.extend(sizeof(Passage)))[0] = Passage(a, i, history, log_probability)
                    if low <= token_of[history] < kept and tokens[token_of[history]].history == history:
                        tokens[token_of[history]].score = max(tokens[token_of[history]].score, score)
                    else:
                        token_room.reserve((kept + 1) * sizeof(Token))
                        tokens = <Token*>token_room.data
                        tokens[kept], token_of[history] = Token(score, node, history), kept
                        kept += 1
                a += 1
            qsort(tokens + low, kept - low, sizeof(Token), best_first)
            while kept > low and (kept - low > most_histories or tokens[kept - 1].score <= best - beam):
                kept -= 1
                token_of[tokens[kept].history] = 0
            for i in range(low, kept):
                token_of[tokens[i].history] = i
            starts[node + 1] = kept
            for place in range(offers.size // sizeof(Passage)):
                offer = <Passage*>offers.data + place
                offer.target = token_of[offer.target]  # It held the history.
                if offer.target:
                    (<Passage*>passage_room.extend(sizeof(Passage)))[0] = offer[0]
    token_room.size = kept * sizeof(Token)
    return token_room.array(np.uint8), passage_room.array(np.uint8)
