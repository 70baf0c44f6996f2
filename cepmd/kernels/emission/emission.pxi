# State scores. Each lane is a frame, so mixtures of any size and any subset of the states cost nothing extra.
# A rule gives log2 of one Gaussian's weighted density for a block of frames.

cdef enum:
    WIDTH = 4  # vectors a block: enough independent sums to hide the latency of a multiply-add
    BLOCK = WIDTH * LANES
    HEADROOM = 100  # soft: powers of 2 under 1 at which its product starts

cdef enum:
    GAUSS, MARGINAL, SOFT, BOUNDED, IMPUTE, STATE_IMPUTE, UNCERTAINTY


cdef struct Block:
    int dims
    int used  # vectors that hold frames
    int option  # soft: dimensions between rescalings; bounded: dimensions that have a bound
    bint any_second  # soft: whether `second` is anywhere non-zero in the block
    vec* x  # dims by WIDTH, like the rule's two other inputs
    vec* first
    vec* second


cdef struct Gaussian:
    const float* scale
    const float* shift
    const float* peak
    const float* extra  # a row of the rule's own
    float weight
    float height


ctypedef void (*Rule)(const Block*, const Gaussian*, vec*) noexcept nogil


cdef inline inlined gauss_vectors(const Block* b, const Gaussian* g, int used, vec* out) noexcept nogil:
    cdef int d, u
    cdef vec z, scale, shift
    cdef vec[WIDTH] total
    for u in range(used):
        total[u] = splat(0)
    for d in range(b.dims):
        scale, shift = splat(g.scale[d]), splat(g.shift[d])
        for u in range(used):
            z = b.x[d * WIDTH + u] * scale + shift
            total[u] += z * z
    for u in range(used):
        out[u] = splat(g.height) - total[u]


cdef void gauss(const Block* b, const Gaussian* g, vec* out) noexcept nogil:
    if b.used > WIDTH // 2:  # With a constant count, the compiler keeps the sums in registers.
        gauss_vectors(b, g, WIDTH, out)
    else:
        gauss_vectors(b, g, WIDTH // 2, out)


cdef inline void masked(const Block* b, const Gaussian* g, const vec* reliable, vec* out) noexcept nogil:
    cdef int d, u
    cdef vec z, scale, shift, peak
    cdef vec[WIDTH] total
    for u in range(WIDTH):
        total[u] = splat(g.weight)
    for d in range(b.dims):
        scale, shift, peak = splat(g.scale[d]), splat(g.shift[d]), splat(g.peak[d])
        for u in range(WIDTH):
            z = b.x[d * WIDTH + u] * scale + shift
            total[u] += reliable[d * WIDTH + u] * (peak - z * z)
    for u in range(WIDTH):
        out[u] = total[u]


cdef void marginal(const Block* b, const Gaussian* g, vec* out) noexcept nogil:
    """first: 1 where reliable, else 0."""
    masked(b, g, b.first, out)


cdef void to_odds(Block* b, const float* ranges, float highest_peak, vec* common) noexcept nogil:
    """Each soft factor ε N + u, with u = (1 - ε) / range, is written u (1 + ε N / u); or N alone, where ε is 1.

    `first` goes from ε to log2(ε / u) + ROUGH_OFFSET, `second` marks where ε is 1, and `common` receives Σ log2 u.
    """
    cdef int d, u, i
    cdef vec mask, uniform, largest = splat(0), certain = splat(0)
    for u in range(b.used):
        common[u] = splat(0)
        for d in range(b.dims):
            i = d * WIDTH + u
            mask = b.first[i]
            b.second[i] = if_less(mask, splat(1), splat(0), splat(1))
            uniform = if_less(mask, splat(1), vlog2((splat(1) - mask) * splat(1 / ranges[d])), splat(0))
            b.first[i] = if_less(mask, splat(1), vlog2(vmax(mask, splat(1e-37))) - uniform, splat(-200))
            common[u] += uniform
            largest, certain = vmax(largest, b.first[i] + splat(highest_peak)), vmax(certain, b.second[i])
            b.first[i] += splat(ROUGH_OFFSET)
    b.any_second, b.option = vlargest(certain) > 0, max(<int>((125 + HEADROOM) / (vlargest(largest) + 1)), 1)


cdef inline inlined soft_vectors(const Block* b, const Gaussian* g, int used, vec* out) noexcept nogil:
    """The product of 1 + 2^first N(x), times N(x) where second is 1.

    Every factor is at least 1, so the product can start low. Its exponent is set aside before it can overflow.
    """
    cdef int d, u, start = 0
    cdef vec z, scale, shift, peak, low = splat(2.0**-HEADROOM)
    cdef vec[WIDTH] product
    for u in range(used):
        product[u], out[u] = low, splat(g.weight)
    if b.any_second:
        masked(b, g, b.second, out)
    while True:
        for d in range(start, min(start + b.option, b.dims)):
            scale, shift, peak = splat(g.scale[d]), splat(g.shift[d]), splat(g.peak[d])
            for u in range(used):
                z = b.x[d * WIDTH + u] * scale + shift
                product[u] += product[u] * vexp2_rough(b.first[d * WIDTH + u] + peak - z * z)
        start += b.option
        if start >= b.dims:
            break
        for u in range(used):
            out[u] += exponent(product[u]) + splat(HEADROOM)
            product[u] = low * mantissa(product[u])
    for u in range(used):
        out[u] += vlog2(product[u]) + splat(HEADROOM)


cdef void soft(const Block* b, const Gaussian* g, vec* out) noexcept nogil:
    if b.used == 4:
        soft_vectors(b, g, 4, out)
    elif b.used == 3:
        soft_vectors(b, g, 3, out)
    elif b.used == 2:
        soft_vectors(b, g, 2, out)
    else:
        soft_vectors(b, g, 1, out)


cdef inline vec log2_add(vec a, vec b) noexcept nogil:
    return vmax(a, b) + vlog2(splat(1) + vexp2(splat(0) - vabs(a - b)))


cdef inline vec log2_cdf(vec w) noexcept nogil:
    """log2 of the normal distribution function at w √2."""
    cdef vec tail = vlog2_tail(vabs(w))
    return if_less(w, splat(0), tail, vlog2(splat(1) - vexp2(tail)))


cdef inline vec log2_mean_density(vec y, float scale, float shift, float peak) noexcept nogil:
    """log2 of P(0 ≤ x ≤ y) / y, for y ≥ 0."""
    cdef vec to_erfc = splat(0.8325546111576977)  # √ln 2 turns z into (x - μ) / √(2v)
    cdef vec half = splat(0.5) * y * splat(scale) * to_erfc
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


cdef void bounded(const Block* b, const Gaussian* g, vec* out) noexcept nogil:
    """first and second: log2 of m and of 1 - m. Dimensions from `option` on are marginalised where m < 1/2."""
    cdef int d, u, i
    cdef vec z, present, absent, total
    for u in range(b.used):
        total = splat(g.weight)
        for d in range(b.dims):
            i = d * WIDTH + u
            z = b.x[i] * splat(g.scale[d]) + splat(g.shift[d])
            present = splat(g.peak[d]) - z * z
            if d < b.option:
                absent = log2_mean_density(vmax(b.x[i], splat(0)), g.scale[d], g.shift[d], g.peak[d])
                total += log2_add(present + b.first[i], absent + b.second[i])
            else:
                total += if_less(b.first[i], b.second[i], splat(0), present)
        out[u] = total


cdef void impute(const Block* b, const Gaussian* g, vec* out) noexcept nogil:
    """first: the mask. A dimension imputed at the mean costs `extra`; any other costs z² and `second`."""
    cdef int d, u, i
    cdef vec z, total, observed
    for u in range(b.used):
        total = splat(g.height)
        for d in range(b.dims):
            i = d * WIDTH + u
            z = b.x[i] * splat(g.scale[d]) + splat(g.shift[d])
            observed = z * z + b.second[i]
            if d < b.option:
                total -= if_less(splat(0), z * (splat(1) - b.first[i]), splat(g.extra[d]), observed)
            else:
                total -= if_less(b.first[i], splat(0.5), splat(g.extra[d]), observed)
        out[u] = total


cdef void uncertainty(const Block* b, const Gaussian* g, vec* out) noexcept nogil:
    """first: the variance to add. Each dimension is widened by the factor 1 + first / v."""
    cdef int d, u
    cdef vec z, scale, shift, precision, widening
    cdef vec[WIDTH] total, product
    for u in range(WIDTH):
        total[u], product[u] = splat(0), splat(1)
    for d in range(b.dims):
        scale, shift = splat(g.scale[d]), splat(g.shift[d])
        precision = splat(2 * LN2) * scale * scale
        for u in range(WIDTH):
            z = b.x[d * WIDTH + u] * scale + shift
            widening = vmin(splat(1) + b.first[d * WIDTH + u] * precision, splat(1e37))
            product[u] *= widening
            total[u] += z * z * vinverse(widening) + splat(0.5) * exponent(product[u])
            product[u] = mantissa(product[u])
    for u in range(WIDTH):
        out[u] = splat(g.height) - total[u] - splat(0.5) * vlog2(product[u])


cdef inline inlined mix(vec* parts, int count, int width, bint best_only, vec* out) noexcept nogil:
    """log2 of the sum of `count` rows of `width` vectors of log2 densities, which it spoils; or their largest."""
    cdef int m, u
    cdef vec part
    cdef vec[WIDTH] best, total
    for u in range(width):
        best[u], total[u] = parts[u], splat(1)
    for m in range(1, count):
        for u in range(width):
            part = parts[m * width + u]
            if not best_only:  # The largest needs no exponential, so the others take the rows from 1 on.
                parts[m * width + u] = vmin(best[u], part)
            best[u] = vmax(best[u], part)
    if count > 1 and not best_only:
        for m in range(1, count):
            for u in range(width):
                total[u] += vexp2(parts[m * width + u] - best[u])
        for u in range(width):
            best[u] += vlog2(total[u])
    for u in range(width):
        out[u] = best[u]


cdef void impute_for_state(
    const Block* b, const Gaussian* gaussians, int count, vec* parts, vec* guess
) noexcept nogil:
    """Fill unreliable dimensions with the Gaussians' guesses, weighted by their posteriors given the reliable ones."""
    cdef int m, d, u, i
    cdef vec mean, expected, total
    cdef vec[WIDTH] best
    for m in range(count):
        marginal(b, &gaussians[m], parts + m * WIDTH)
    mix(parts, count, WIDTH, True, best)
    for u in range(b.used):
        total = splat(0)
        for m in range(count):
            parts[m * WIDTH + u] = vexp2(parts[m * WIDTH + u] - best[u])
            total += parts[m * WIDTH + u]
        for d in range(b.dims):
            i = d * WIDTH + u
            expected = splat(0)
            for m in range(count):
                mean = splat(-gaussians[m].shift[d] / gaussians[m].scale[d])
                expected += parts[m * WIDTH + u] * (vmin(mean, b.x[i]) if d < b.option else mean)
            guess[i] = if_less(b.first[i], splat(0.5), expected / total, b.x[i])


cdef Rule[7] RULES = [gauss, marginal, soft, bounded, impute, gauss, uncertainty]
