# Working memory, and moving rows into lanes and back.


@cython.final
@cython.no_gc
cdef class Scratch:
    """Aligned vectors that are freed with the object."""

    cdef vec* data

    def __dealloc__(self):
        free(self.data)


cdef Scratch scratch(size_t count, bint zeroed=True):
    cdef Scratch room = Scratch.__new__(Scratch)
    if posix_memalign(<void**>&room.data, 64, (count + 1) * sizeof(vec)):
        raise MemoryError()
    if zeroed:
        memset(room.data, 0, (count + 1) * sizeof(vec))
    return room


@cython.final
@cython.no_gc
cdef class Growing:
    """Bytes that grow at the end, and are freed with the object. Once they are an array, they must grow no more."""

    cdef char* data
    cdef size_t size, capacity

    cdef int enlarge(self, size_t capacity) except -1 nogil:
        cdef char* larger = <char*>realloc(self.data, capacity)
        if larger == NULL:
            with gil:
                raise MemoryError()
        self.data, self.capacity = larger, capacity
        return 0

    cdef inline int reserve(self, size_t size) except -1 nogil:
        return self.enlarge(2 * size + 1024) if size >= self.capacity else 0

    cdef inline void* extend(self, size_t count) except NULL nogil:
        self.reserve(self.size + count)
        self.size += count
        return self.data + self.size - count

    cdef object array(self, dtype):
        self.extend(0)
        return np.frombuffer(self, dtype)

    def __getbuffer__(self, Py_buffer* buffer, int flags):
        PyBuffer_FillInfo(buffer, self, self.data, self.size, False, flags)

    def __dealloc__(self):
        free(self.data)


cdef inline Py_ssize_t vectors_for(Py_ssize_t count) noexcept nogil:
    return (count + LANES - 1) // LANES


cdef void to_lanes(const float* rows, Py_ssize_t stride, int count, int width, vec* out, int step) noexcept nogil:
    """Column c of the first `count` rows, or of LANES rows, becomes the vector out[c step]. Spare lanes are 0."""
    cdef int i, column = 0
    cdef vec[LANES] tile
    while count == LANES <= width and column < width:  # Whole tiles need no tests. The last overlaps the one before.
        column = min(column, width - LANES)
        for i in range(LANES):
            tile[i] = load(rows + i * stride + column, LANES)
        transpose(tile)
        for i in range(LANES):
            out[(column + i) * step] = tile[i]
        column += LANES
    while column < width:
        for i in range(LANES):
            tile[i] = load(rows + i * stride + column, width - column) if i < count else splat(0)
        transpose(tile)
        for i in range(LANES):
            if column + i < width:
                out[(column + i) * step] = tile[i]
        column += LANES


cdef void from_lanes(const vec* columns, int count, int width, float* rows) noexcept nogil:
    """The inverse of `to_lanes`, into rows that lie end to end."""
    cdef int i, column = 0
    cdef vec[LANES] tile
    while count == LANES <= width and column < width:
        column = min(column, width - LANES)
        for i in range(LANES):
            tile[i] = columns[column + i]
        transpose(tile)
        for i in range(LANES):
            store(tile[i], rows + i * width + column, LANES)
        column += LANES
    while column < width:
        for i in range(LANES):
            tile[i] = columns[min(column + i, width - 1)]
        transpose(tile)
        for i in range(LANES):
            if i < count:
                store(tile[i], rows + i * width + column, width - column)
        column += LANES
