# The cheapest alignment of two sequences of words.
#
# Against deleting one sequence and inserting the other, a hit saves 2 gap and a substitution 2 gap − substitution. So
#
#     S[i, j] = max(S[i − 1, j − 1] + saving(i, j), S[i − 1, j], S[i, j − 1])
#
# is the most that i words of the reference and j of the hypothesis can save. Neighbours differ by 2 gap at most, so only
# their differences are kept, in bytes (Suzuki and Kasahara, 2018). The cells of an antidiagonal fill vectors.

cdef extern from *:
    ctypedef uint8_t* unaliased_bytes "uint8_t* __restrict"

cdef enum:
    HIT, DELETION, SUBSTITUTION, INSERTION

cdef enum:
    EDIT_LANES = 64


cdef struct EditTable:
    int rows, columns  # the words of the reference and of the hypothesis
    int margin  # Only cells within so many diagonals of those between the two corners can save anything.
    uint8_t hit, substitution  # what each saves
    const int* reference
    const int* hypothesis  # backwards, so that an antidiagonal runs forwards through both
    uint8_t* down  # S[i, j] − S[i − 1, j], at the last cell that each row has reached
    uint8_t* across  # S[i, j] − S[i, j − 1], likewise for each column; backwards too


cdef inline void edit_cells(
    const int* reference, const int* hypothesis, unaliased_bytes down, unaliased_bytes across, unaliased_bytes moves,
    uint8_t count, uint8_t hit, uint8_t substitution, bint record,
) noexcept nogil:
    """One vector of cells. Those from `count` on save nothing, which leaves their rows and columns as they are."""
    cdef int k
    cdef uint8_t saving, best, above, left, lane = 0
    for k in range(EDIT_LANES):
        saving = hit if reference[k] == hypothesis[k] else substitution
        saving = saving if lane < count else 0
        above, left = across[k], down[k]
        best = max(saving, above, left)
        down[k], across[k] = best - above, best - left
        if record:
            moves[k] = (best == saving) << SUBSTITUTION | (best == above) << DELETION | (best == left) << INSERTION
        lane += 1


cdef inline void edit_diagonal(const EditTable* table, int diagonal, int top, int bottom, uint8_t* moves) noexcept nogil:
    """Fill the cells whose row and column sum to `diagonal`, from row `top` to before `bottom`, within the margin.

    If there are `moves`, each row's place from `top` gets a bit for each cheapest way into its cell.
    """
    cdef int excess = table.columns - table.rows, shift = table.columns - 1 - diagonal
    cdef int row = max(top, 0, -shift, (diagonal - max(excess, 0) - table.margin + 1) >> 1)
    cdef int stop = min(bottom, diagonal + 1, ((diagonal - min(excess, 0) + table.margin) >> 1) + 1)
    while row < stop:
        edit_cells(
            table.reference + row, table.hypothesis + row + shift, table.down + row, table.across + row + shift,
            moves + row - top if moves else NULL, min(stop - row, EDIT_LANES), table.hit, table.substitution,
            moves != NULL,
        )
        row += EDIT_LANES


cdef void edit_forward(EditTable* table, int block, uint8_t* saved, size_t size) noexcept nogil:
    """Fill the table, and save its differences before every `block`th antidiagonal.

    A narrow margin gives some path, whose cost bounds the gaps of the best, and so the margin that it needs (Ukkonen).
    """
    cdef int diagonal, row, needed
    cdef long long cost, gap = table.hit // 2
    table.margin = EDIT_LANES - 1
    while True:
        memset(table.down, 0, size)
        for diagonal in range(table.rows + table.columns - 1):
            if diagonal % block == 0:
                memcpy(saved + diagonal // block * size, table.down, size)
            edit_diagonal(table, diagonal, 0, table.rows, NULL)
        cost = gap * (table.rows + table.columns)
        for row in range(table.rows):
            cost -= table.down[row]
        needed = (cost // gap - abs(table.columns - table.rows)) // 2
        if needed <= table.margin:
            return
        table.margin = needed if needed < 32 * table.margin else 8 * table.margin


cdef int edit_path(EditTable* table, const uint8_t* preferred, Growing room, uint8_t* steps) except -1 nogil:
    """Write the steps of the cheapest alignment, the last first, and return their number.

    The moves are worked out again for a block of antidiagonals at a time, so memory grows as the words to the power 1.5.
    """
    cdef int row = table.rows - 1, column = table.columns - 1, count = 0, start, diagonal, top
    cdef int block = 2 * <int>sqrt(table.rows + table.columns) + EDIT_LANES, width = block + EDIT_LANES
    cdef size_t size = table.rows + table.columns + 2 * EDIT_LANES, blocks = (row + column) // block + 1
    cdef uint8_t step
    room.size = 0
    cdef uint8_t* moves = <uint8_t*>room.extend(<size_t>block * width + (blocks + 1) * size)
    cdef uint8_t* saved = moves + <size_t>block * width
    table.down = saved + blocks * size
    table.across = table.down + table.rows + EDIT_LANES
    table.margin = block
    memset(saved, 0, size)
    if blocks > 1:
        edit_forward(table, block, saved, size)
    while row >= 0 and column >= 0:
        start = (row + column) // block * block
        top = start - column
        memcpy(table.down, saved + start // block * size, size)
        for diagonal in range(start, row + column + 1):  # Only the cells above and to the left of this one count.
            edit_diagonal(table, diagonal, diagonal - column, row + 1, moves + (diagonal - start) * width)
        while row >= 0 and column >= 0 and row + column >= start:
            diagonal = row + column - start
            step = preferred[moves[diagonal * width + row - top - diagonal]]
            if step == SUBSTITUTION and table.reference[row] == table.hypothesis[table.columns - 1 - column]:
                step = HIT
            steps[count] = step
            count += 1
            row -= step != INSERTION
            column -= step != DELETION
    memset(steps + count, DELETION, row + 1)
    memset(steps + count + row + 1, INSERTION, column + 1)
    return count + row + 1 + column + 1


def edit_steps(
    const int[::1] references, const int[::1] reference_offsets, const int[::1] hypotheses,
    const int[::1] hypothesis_offsets, int substitution, int gap, const uint8_t[::1] preferred, int[:, ::1] counts,
):
    """Align each pair of sentences, add to its row of `counts`, and return all the steps end to end.

    `preferred` gives the step to take for each set of equally cheap ones, as bits.
    """
    cdef Py_ssize_t n, k, length
    cdef Growing words = Growing(), room = Growing(), backwards = Growing(), steps = Growing()
    cdef EditTable table
    cdef int* padded
    cdef uint8_t* path
    cdef uint8_t* out
    table.hit, table.substitution = 2 * gap, 2 * gap - substitution
    with nogil:
        for n in range(counts.shape[0]):
            table.rows = reference_offsets[n + 1] - reference_offsets[n]
            table.columns = hypothesis_offsets[n + 1] - hypothesis_offsets[n]
            words.size = backwards.size = 0
            padded = <int*>words.extend((<size_t>table.rows + table.columns + EDIT_LANES) * sizeof(int))
            for k in range(table.rows):
                padded[k] = references[reference_offsets[n] + k]
            for k in range(table.columns):
                padded[table.rows + k] = hypotheses[hypothesis_offsets[n + 1] - 1 - k]
            table.reference, table.hypothesis = padded, padded + table.rows
            path = <uint8_t*>backwards.extend(table.rows + table.columns)
            length = edit_path(&table, &preferred[0], room, path)
            out = <uint8_t*>steps.extend(length)
            for k in range(length):
                out[k] = path[length - 1 - k]
                counts[n, out[k]] += 1
    return steps.array(np.uint8)


def number_words(sentences, dict numbers):
    """The numbers of the sentences' words end to end, and each sentence's offset. New words are added to `numbers`."""
    cdef Growing codes = Growing(), offsets = Growing()
    (<int*>offsets.extend(sizeof(int)))[0] = 0
    for sentence in sentences:
        for word in sentence:
            number = numbers.get(word)
            if number is None:
                number = len(numbers)
                numbers[word] = number
            (<int*>codes.extend(sizeof(int)))[0] = number
        (<int*>offsets.extend(sizeof(int)))[0] = codes.size // sizeof(int)
    return codes.array(np.int32), offsets.array(np.int32)


def edit_costs(int[::1] cost, const int[::1] reference, const int[::1] hypothesis, int substitution, int gap):
    """Take `cost`, which has a column for each beginning of the reference, on by these words of the hypothesis."""
    cdef Py_ssize_t i, j, columns = reference.shape[0]
    cdef int[::1] entered = np.empty(columns + 1, np.int32)
    cdef int word, least
    require(cost.shape[0] == columns + 1, "sizes")
    with nogil:
        for j in range(columns + 1):  # Less a gap for each column, a deletion is free, and a running minimum finds it.
            cost[j] -= j * gap
        for i in range(hypothesis.shape[0]):
            word, least = hypothesis[i], cost[0] + gap
            for j in range(columns):
                entered[j] = min(cost[j] + substitution * (reference[j] != word) - gap, cost[j + 1] + gap)
            cost[0] = least
            for j in range(columns):
                least = min(least, entered[j])
                cost[j + 1] = least
        for j in range(columns + 1):
            cost[j] += j * gap
