# Bounded marginalisation: a channel y with mask m has the factor m N(y) + (1 - m) P(0 ≤ x ≤ y) / y.

cdef enum:
    RUN = 12  # dimensions whose tails and exponentials are worked out together

cdef float ROOT_LN2 = 0.8325546111576977  # turns z into (x - μ) / √(2v)
cdef float LEAST_INTERVAL = 0.2  # of z: the difference of two tails any closer would lose its digits


cdef inline vec log2_add(vec a, vec b) noexcept nogil:
    return vmax(a, b) + vlog2(splat(1) + vexp2(splat(0) - vabs(a - b)))


cdef inline vec log2_or_never(vec x) noexcept nogil:
    return if_less(splat(0), x, vlog2(vmax(x, splat(1e-37))), splat(-1e37))


cdef inline vec log2_cdf(vec w) noexcept nogil:
    """log2 of the normal distribution function at w √2."""
    cdef vec tail = vlog2_tail(vabs(w))
    return if_less(w, splat(0), tail, vlog2(splat(1) - vexp2(tail)))


cdef inline vec log2_mean_density(vec y, float scale, float shift, float peak) noexcept nogil:
    """log2 of P(0 ≤ x ≤ y) / y, for y ≥ 0."""
    cdef vec to_erfc = splat(ROOT_LN2), half = splat(0.5) * y * splat(scale) * to_erfc
    cdef vec low = splat(shift) * to_erfc, high = (y * splat(scale) + splat(shift)) * to_erfc
    cdef vec centre = vabs(low + half)
    # By symmetry the interval can lie on the low side, where the distribution function keeps its precision.
    cdef vec upper = log2_cdf(vmin(high, splat(0) - low))
    cdef vec gap = vmin(vlog2_tail(vmax(high, splat(0) - low)) - upper, splat(-1e-3))
    cdef vec wide = upper + vlog2((splat(1) - vexp2(gap)) * vinverse(vmax(y, splat(1e-20))))
    # A narrow interval would cancel: expand the density about its centre instead.
    cdef vec curve = half * half * (splat(2) * centre * centre - splat(1)) * splat(1.0 / 3)
    cdef vec narrow = splat(peak) + splat(LOG2E) * (curve - centre * centre)
    return if_less(half * vmax(centre, splat(1)), splat(0.1), narrow, wide)


cdef void add_any_factor(const Block* b, const Gaussian* g, int d, vec* out) noexcept nogil:
    """Adds log2 of a dimension's factor, in logarithms throughout. That holds for any y and mean, but is slow."""
    cdef int u
    cdef vec y, mask, z, absent
    for u in range(WIDTH):
        y, mask = b.x[d * WIDTH + u], b.first[d * WIDTH + u]
        z = y * splat(g.scale[d]) + splat(g.shift[d])
        absent = log2_mean_density(vmax(y, splat(0)), g.scale[d], g.shift[d], g.peak[d])
        out[u] += log2_add(splat(g.peak[d]) - z * z + log2_or_never(mask), absent + log2_or_never(splat(1) - mask))


cdef void tails_at_zero(Gaussians g, float* out) noexcept nogil:
    """Two rows for each Gaussian: its scaled tail under 0, and P(x > 0). They hold where the mean is positive."""
    cdef Py_ssize_t k, place
    cdef int i, vectors = g.stride // LANES
    cdef vec z, tail
    for k in range(g.count):
        for i in range(vectors):
            z, place = load(g.shift + k * g.stride + i * LANES, LANES), 2 * k * g.stride + i * LANES
            tail = vscaled_tail(vabs(z))
            store(tail, out + place, LANES)
            store(splat(1) - tail * vexp2(splat(0) - z * z), out + place + g.stride, LANES)


cdef void weigh_bounds(Block* b, int frames) noexcept nogil:
    """`second` becomes m N(μ) / scale, and `third` (1 - m) / y. Past the bounded dimensions, `first` becomes 0 or 1."""
    cdef int d, i, u
    cdef vec least
    for d in range(b.option):
        least = splat(INFINITY)
        for i in range(frames, BLOCK):
            (<float*>b.x)[d * BLOCK + i] = (<float*>b.x)[d * BLOCK]
        for u in range(WIDTH):
            i = d * WIDTH + u
            b.second[i] = b.first[i] * splat(0.46971863934982566)  # √(ln 2 / π)
            b.third[i] = (splat(1) - b.first[i]) * vinverse(vmax(b.x[i], splat(1e-20)))
            least = vmin(least, b.x[i])
        b.least[d] = vleast(least)
    for i in range(b.option * WIDTH, b.dims * WIDTH):
        b.first[i] = if_less(b.first[i], splat(0.5), splat(0), splat(1))


cdef void bounded(const Block* b, const Gaussian* g, vec* out) noexcept nogil:
    """first: the mask. Dimensions from `option` on are marginalised where m < 1/2.

    The density and the tail share the term 2^-z². Under the mean, and where m is 1, the whole factor has it, so it is
    added as a logarithm and nothing can underflow.
    """
    cdef int d, u, i, start = 0, stop, stride = vectors_for(b.dims) * LANES
    cdef vec z, rise, tail, present, power, absent, side, under, over, zero = splat(0)
    cdef vec[WIDTH] product, total
    cdef vec[RUN][WIDTH] tails, powers
    for u in range(WIDTH):
        product[u], total[u], out[u] = splat(1), zero, splat(g.weight)
    while start < b.option:  # In short loops of their own, more of the long calculations are under way at once.
        stop = min(start + RUN, b.option)
        for d in range(start, stop):
            for u in range(WIDTH):
                tails[d - start][u] = vscaled_tail(vabs(b.x[d * WIDTH + u] * splat(g.scale[d]) + splat(g.shift[d])))
        for d in range(start, stop):
            for u in range(WIDTH):
                rise = b.x[d * WIDTH + u] * splat(g.scale[d])
                z = rise + splat(g.shift[d])
                under = vmin(rise * (z + splat(g.shift[d])), zero)  # z² less its value at y = 0, without cancelling
                powers[d - start][u] = vexp2(if_less(zero, z, zero - z * z, under))
        for d in range(start, stop):
            if g.shift[d] > 0 or b.least[d] * g.scale[d] < LEAST_INTERVAL:
                add_any_factor(b, g, d, out)
                continue
            for u in range(WIDTH):
                i = d * WIDTH + u
                z, absent = b.x[i] * splat(g.scale[d]) + splat(g.shift[d]), b.third[i]
                side, present = z * absent, b.second[i] * splat(g.scale[d])
                tail, power = absent * tails[d - start][u], powers[d - start][u]
                under = present + tail - absent * splat(g.extra[d]) * power
                over = power * (present - tail) + absent * splat(g.extra[stride + d])
                product[u] *= if_less(zero, side, over, under)
                total[u] += exponent(product[u]) - if_less(zero, side, zero, z * z)
                product[u] = mantissa(product[u])
        start = stop
    for d in range(b.option, b.dims):
        for u in range(WIDTH):
            z = b.x[d * WIDTH + u] * splat(g.scale[d]) + splat(g.shift[d])
            total[u] += b.first[d * WIDTH + u] * (splat(g.peak[d]) - z * z)
    for u in range(WIDTH):
        out[u] += total[u] + vlog2(product[u])
