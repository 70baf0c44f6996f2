# Small loops over bytes that are too slow in Python.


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
