# Complex matrices, one for each frequency bin. Each lane is a bin, so the algebra is that of single numbers.
# An array is groups of bins by rows by columns by (real, imaginary) by lanes.

BINS_A_GROUP = LANES

ctypedef const float[:, :, :, :, :] Stack  # whose rows and columns may have any stride

cdef enum:
    TERMS_AT_ONCE = 32  # of a product's sums, so that their factors stay in the first cache


cdef struct Complex:
    vec re
    vec im


cdef struct Strided:
    const Complex* data
    Py_ssize_t row, column


cdef inline Strided group_of(Stack stack, Py_ssize_t group) noexcept nogil:
    cdef Py_ssize_t size = sizeof(Complex)
    return Strided(<const Complex*>&stack[group, 0, 0, 0, 0], stack.strides[1] // size, stack.strides[2] // size)


cdef bint is_stack(Stack stack, Py_ssize_t groups, Py_ssize_t rows, Py_ssize_t columns) noexcept:
    return (
        stack.shape[0] == groups and stack.shape[1] == rows > 0 and stack.shape[2] == columns > 0
        and stack.shape[3] == 2 and stack.shape[4] == LANES
        and stack.strides[3] == sizeof(vec) and stack.strides[4] == sizeof(float)
    )


cdef inline Complex plus_product(Complex total, Complex a, Complex b) noexcept nogil:
    return Complex(total.re + a.re * b.re - a.im * b.im, total.im + a.re * b.im + a.im * b.re)


cdef inline Complex times_real(Complex a, vec by) noexcept nogil:
    return Complex(a.re * by, a.im * by)


cdef inline Complex conjugate(Complex a) noexcept nogil:
    return Complex(a.re, -a.im)


cdef inline inlined add_tile(
    Strided a, Strided b, const vec* weights, bint weighted, Py_ssize_t first, Py_ssize_t stop,
    Py_ssize_t top, Py_ssize_t bottom, Py_ssize_t left, Py_ssize_t right, Complex* upper, Complex* lower,
) noexcept nogil:
    """Terms `first` to `stop` of four sums, which share their loads. At an edge, a row or a column is given twice."""
    cdef Py_ssize_t k
    cdef Complex above, below, on_left, on_right
    cdef Complex top_left = Complex(splat(0), splat(0))
    cdef Complex top_right = top_left, bottom_left = top_left, bottom_right = top_left
    if first:
        top_left, top_right, bottom_left, bottom_right = upper[left], upper[right], lower[left], lower[right]
    for k in range(first, stop):
        above, below = a.data[top * a.row + k * a.column], a.data[bottom * a.row + k * a.column]
        on_left, on_right = b.data[k * b.row + left * b.column], b.data[k * b.row + right * b.column]
        if weighted:
            above, below = conjugate(times_real(above, weights[k])), conjugate(times_real(below, weights[k]))
        top_left, top_right = plus_product(top_left, above, on_left), plus_product(top_right, above, on_right)
        bottom_left = plus_product(bottom_left, below, on_left)
        bottom_right = plus_product(bottom_right, below, on_right)
    upper[left], upper[right], lower[left], lower[right] = top_left, top_right, bottom_left, bottom_right


cdef inline inlined multiply_complex(
    Strided a, Strided b, const vec* weights, bint weighted, bint triangle, Py_ssize_t rows, Py_ssize_t terms,
    Py_ssize_t columns, Complex* out,
) noexcept nogil:
    """out = a b, or conj(a) diag(weights) b. With `triangle`, what is over the diagonal may be left out."""
    cdef Py_ssize_t first, top, bottom, left, part
    for part in range((terms + TERMS_AT_ONCE - 1) // TERMS_AT_ONCE):
        first = part * TERMS_AT_ONCE
        for top in range(0, rows, 2):
            bottom = min(top + 1, rows - 1)
            for left in range(0, bottom + 1 if triangle else columns, 2):
                add_tile(
                    a, b, weights, weighted, first, min(first + TERMS_AT_ONCE, terms), top, bottom, left,
                    min(left + 1, columns - 1), out + top * columns, out + bottom * columns,
                )


def complex_product(Stack a, Stack b, float[:, :, :, :, ::1] out):
    """out = a b."""
    cdef Py_ssize_t group, groups = a.shape[0], rows = a.shape[1], terms = a.shape[2], columns = b.shape[2]
    require(is_stack(a, groups, rows, terms) and is_stack(b, groups, terms, columns), "factors")
    require(is_stack(out, groups, rows, columns), "product")
    with nogil:
        for group in range(groups):
            multiply_complex(
                group_of(a, group), group_of(b, group), NULL, False, False, rows, terms, columns,
                <Complex*>&out[group, 0, 0, 0, 0],
            )


def weighted_product(Stack a, const float[:, :, :] weights, Stack b, bint hermitian, float[:, :, :, :, ::1] out):
    """out = aᴴ diag(weights) b. If that is `hermitian`, half of it is worked out, and mirrored."""
    cdef Py_ssize_t group, i, j, groups = a.shape[0], terms = a.shape[1], rows = a.shape[2], columns = b.shape[2]
    cdef Strided given
    cdef Complex* sums
    require(is_stack(a, groups, terms, rows) and is_stack(b, groups, terms, columns), "factors")
    require(is_stack(out, groups, rows, columns) and (rows == columns or not hermitian), "product")
    require(weights.shape[0] == groups and weights.shape[1] == terms and weights.shape[2] == LANES, "weights")
    require(weights.strides[2] == sizeof(float) and (terms == 1 or weights.strides[1] == sizeof(vec)), "weights")
    with nogil:
        for group in range(groups):
            given, sums = group_of(a, group), <Complex*>&out[group, 0, 0, 0, 0]
            multiply_complex(
                Strided(given.data, given.column, given.row), group_of(b, group), <const vec*>&weights[group, 0, 0],
                True, hermitian, rows, terms, columns, sums,
            )
            for i in range(rows if hermitian else 0):
                for j in range(i):
                    sums[j * columns + i] = conjugate(sums[i * columns + j])


cdef void cholesky(Strided a, Py_ssize_t size, float loading, Complex* lower) noexcept nogil:
    """Cholesky's L, of `a` with its diagonal raised by the share `loading`. On L's diagonal are the inverses."""
    cdef Py_ssize_t i, j, k
    cdef Complex rest
    cdef vec own
    for i in range(size):
        for j in range(i + 1):
            rest = a.data[i * a.row + j * a.column]
            own = rest.re
            for k in range(j):
                rest = plus_product(rest, times_real(lower[i * size + k], splat(-1)), conjugate(lower[j * size + k]))
            if j < i:
                lower[i * size + j] = times_real(rest, lower[j * size + j].re)
            else:  # Where rounding or silence leaves nothing of a row, its unknown is 0.
                rest.re = rest.re + splat(loading) * own
                lower[i * size + i].re = if_less(
                    splat(2e-7) * own + splat(1e-30), rest.re, splat(1) / vsqrt(vabs(rest.re)), splat(0)
                )


def hermitian_solve(Stack a, Stack b, float loading, float[:, :, :, :, ::1] out):
    """out = (a + loading diag(a))⁻¹ b, for `a` that is Hermitian and has no negative eigenvalue."""
    cdef Py_ssize_t group, column, i, k, groups = a.shape[0], size = a.shape[1], columns = b.shape[2]
    require(is_stack(a, groups, size, size) and is_stack(b, groups, size, columns), "equations")
    require(is_stack(out, groups, size, columns), "solution")
    cdef Scratch room = scratch(2 * size * size, False)
    cdef Complex* lower = <Complex*>room.data
    cdef Complex* x
    cdef Complex rest
    cdef Strided given
    with nogil:
        for group in range(groups):
            cholesky(group_of(a, group), size, loading, lower)
            given = group_of(b, group)
            for column in range(columns):
                x = <Complex*>&out[group, 0, column, 0, 0]
                for i in range(size):
                    rest = given.data[i * given.row + column * given.column]
                    for k in range(i):
                        rest = plus_product(rest, times_real(lower[i * size + k], splat(-1)), x[k * columns])
                    x[i * columns] = times_real(rest, lower[i * size + i].re)
                for i in range(size - 1, -1, -1):
                    rest = x[i * columns]
                    for k in range(i + 1, size):
                        rest = plus_product(rest, conjugate(times_real(lower[k * size + i], splat(-1))), x[k * columns])
                    x[i * columns] = times_real(rest, lower[i * size + i].re)


def product_powers(Stack a, Stack b, float[:, :, ::1] out):
    """Add |a b|² of every group to `out`, which is columns by rows by lanes. The product itself is never stored."""
    cdef Py_ssize_t group, i, j, k, groups = a.shape[0], rows = a.shape[1], terms = a.shape[2], columns = b.shape[2]
    cdef Strided left, right
    cdef Complex total, factor
    require(is_stack(a, groups, rows, terms) and is_stack(b, groups, terms, columns), "factors")
    require(out.shape[0] == columns and out.shape[1] == rows and out.shape[2] == LANES, "powers")
    with nogil:
        for group in range(groups):
            left, right = group_of(a, group), group_of(b, group)
            for i in range(rows):
                for j in range(columns):
                    total = Complex(splat(0), splat(0))
                    for k in range(terms):
                        factor = right.data[k * right.row + j * right.column]
                        total = plus_product(total, left.data[i * left.row + k * left.column], factor)
                    (<vec*>&out[j, i, 0])[0] += total.re * total.re + total.im * total.im
