# Small loops over sequences that are too slow in Python.

cdef enum:
    MATCH, INSERT, DELETE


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


def edit_steps(
    int[::1] cost, const int[::1] reference, const int[::1] hypothesis, int substitution, int gap, bint deletions_first
):
    """The cheapest alignment from its end back to the row `cost`: 0 pairs two words, 1 inserts one, 2 deletes one."""
    cdef Py_ssize_t i, j, rows = hypothesis.shape[0], columns = reference.shape[0]
    cdef uint8_t[:, ::1] steps = np.empty((rows + 1, columns + 1), np.uint8)
    cdef int corner, paired, inserted, deleted
    cdef Growing path = Growing()
    require(cost.shape[0] == columns + 1, "sizes")
    with nogil:
        for i in range(1, rows + 1):
            corner, cost[0], steps[i, 0] = cost[0], cost[0] + gap, INSERT
            for j in range(1, columns + 1):
                paired = corner + substitution * (reference[j - 1] != hypothesis[i - 1])
                inserted, deleted, corner = cost[j] + gap, cost[j - 1] + gap, cost[j]
                cost[j] = min(paired, inserted, deleted)
                if deleted == cost[j] and (deletions_first or paired != cost[j]):
                    steps[i, j] = DELETE
                else:
                    steps[i, j] = MATCH if paired == cost[j] else INSERT
        i, j = rows, columns
        while i:
            (<uint8_t*>path.extend(1))[0] = steps[i, j]
            i, j = i - (steps[i, j] != DELETE), j - (steps[i, j] != INSERT)
    return path.array(np.uint8)


cdef short[257] POWERS  # 256^i modulo 36897, the highest first. They lie on both sides of 0, to fit in 16 bits.
cdef int place
POWERS[256] = 1
for place in range(255, -1, -1):
    POWERS[place] = ((POWERS[place + 1] + 36897) * 256 + 18448) % 36897 - 18448


def remainder(const uint8_t[::1] data):
    """The bytes, as one big-endian number, modulo 36897."""
    cdef Py_ssize_t start = 0
    cdef int i, count, part
    cdef long long total = 0
    with nogil:
        while start < data.shape[0]:
            count, part = min(<Py_ssize_t>256, data.shape[0] - start), 0
            for i in range(count):
                part += <short>data[start + i] * POWERS[257 - count + i]
            total, start = (total * POWERS[256 - count] + part) % 36897, start + count
    return (total + 36897) % 36897


def copy_floats(const uint8_t[::1] source, uint8_t[::1] target, bint swap):
    """Copy float32 values, with their bytes reversed if `swap`. Returns whether those written are all finite."""
    cdef Py_ssize_t i, count = source.shape[0] // 4
    cdef uint32_t word, largest = 0
    require(target.shape[0] == source.shape[0], "sizes")
    if not count:
        return True
    cdef const uint8_t* read = &source[0]
    cdef uint8_t* written = &target[0]
    with nogil:
        for i in range(count):
            memcpy(&word, read + 4 * i, 4)
            if swap:
                word = word << 24 | (word & 0xFF00U) << 8 | (word >> 8 & 0xFF00U) | word >> 24
            largest = max(largest, word & 0x7FFFFFFFU)
            memcpy(written + 4 * i, &word, 4)
    return largest < 0x7F800000U
