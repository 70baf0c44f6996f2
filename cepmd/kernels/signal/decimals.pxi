# Rows of decimal numbers, as model files hold them. Python's own conversions would be a tenth of a short job.

cdef double[23] TENS = [float(10**power) for power in range(23)]  # A double holds these exactly.


cdef inline const char* digits_at(const char* text, uint64_t* number) noexcept nogil:
    """Appends them to `number`, and returns where they end."""
    while c"0" <= text[0] <= c"9":
        number[0], text = 10 * number[0] + (text[0] - c"0"), text + 1
    return text


cdef const char* read_decimal(const char* text, double* out) noexcept nogil:
    """Returns where it ends; or NULL, unless it is so short that one exact operation rounds it as `float` does."""
    cdef uint64_t number = 0, power = 0
    cdef bint negative = text[0] == c"-"
    cdef const char* start = text + negative
    cdef const char* point = digits_at(start, &number)
    cdef const char* end = digits_at(point + 1, &number) if point[0] == c"." else point
    cdef Py_ssize_t shift = min(point + 1 - end, 0)
    if point == start or end - start > 15:
        return NULL
    if end[0] in b"eE" and end[1] in b"+-":
        start, end = end + 1, digits_at(end + 2, &power)
        if not 1 < end - start < 5:
            return NULL
        shift += <int>power if start[0] == c"+" else -<int>power
    if not -22 <= shift <= 22:
        return NULL
    out[0] = number * TENS[shift] if shift > 0 else number / TENS[-shift]
    out[0] = -out[0] if negative else out[0]
    return end


def read_row(bytes data not None, Py_ssize_t start, float[::1] out not None):
    """Fill `out` with the plain numbers between `start` and a `<` or `~`. Returns where that is, or -1."""
    cdef const char* first = data  # It ends with a 0, at which every loop stops.
    cdef const char* text = first + start
    cdef Py_ssize_t i
    cdef double value
    require(0 <= start <= len(data), "the start")
    for i in range(out.shape[0] + 1):
        if i < out.shape[0] and text[0] not in b" \t\r\n":
            return -1
        while text[0] in b" \t\r\n":
            text += 1
        if i < out.shape[0]:
            text = read_decimal(text, &value)
            if text == NULL or not -1e27 < value < 1e27:
                return -1
            out[i] = <float>value
    return text - first if text[0] in b"<~" else -1


cdef bint write_decimal(double value, char* out) noexcept nogil:
    """The 14 letters of `%.8e` for a positive value, unless it is far from 1 or its rounding is in doubt."""
    cdef int i, power = <int>floor(log10(value)) if 1e-13 < value < 1e8 else 0
    cdef double scaled = value * TENS[8 - power] + 0.5
    if not 1e8 + 1 < scaled < 1e9 - 1 or not 1e-6 < scaled - floor(scaled) < 1 - 1e-6:
        return False
    cdef unsigned number = <unsigned>scaled
    for i in range(9, 1, -1):
        out[i], number = c"0" + number % 10, number // 10
    out[0], out[1], out[10], out[11] = c"0" + number, c".", c"e", c"-" if power < 0 else c"+"
    out[12], out[13] = c"0" + abs(power) // 10, c"0" + abs(power) % 10
    return True


def write_rows(const float[:, ::1] rows not None):
    """Each row after a new line, and each number as ` %.8e`."""
    cdef Growing text = Growing()
    cdef Py_ssize_t i, j
    cdef char[16] letters
    cdef int sign
    cdef double value
    cdef bytes rare
    for i in range(rows.shape[0]):
        (<char*>text.extend(1))[0] = c"\n"
        for j in range(rows.shape[1]):
            value = rows[i, j]
            sign, letters[0], letters[1] = value < 0, c" ", c"-"
            if write_decimal(abs(value), letters + 1 + sign):
                memcpy(text.extend(15 + sign), letters, 15 + sign)
            else:
                rare = b" %.8e" % value
                memcpy(text.extend(len(rare)), <char*>rare, len(rare))
    return text.data[: text.size] if text.size else b""
