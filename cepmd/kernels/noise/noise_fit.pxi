# The sums from which the noise and the channel are estimated again. The names are those of noise_model.pxi.


cdef struct Fit:
    vec* crossed  # statics by statics: Σ p_i O_ij O_ik for k ≤ j, where O is F off its diagonal and p = γ / V
    vec* with_f  # statics by statics: p_i F_ii O_ij
    vec* with_g  # the same for G_ii
    vec* diagonals  # three rows: p F_ii², p F_ii G_ii and p G_ii²
    vec* gradient  # two rows
    vec* spread  # two rows of dims


cdef void add_to_fit(Corruption noisy, vec* moments, const vec* centre, vec* weighted, Fit* fit) noexcept nogil:
    cdef int dims = noisy.dims, statics = noisy.tables.statics, i, j, k, first
    cdef const vec* crossed = noisy.crossed
    cdef vec* pull = moments
    cdef vec* square = moments + dims
    cdef vec* precision = weighted + statics * statics
    cdef vec count = moments[2 * dims], inverse, shift, residual, f, g, total, other
    for i in range(dims):  # from sums about the centres to sums about the noisy means, over the variances
        inverse, shift = vinverse(vmax(noisy.variance[i], splat(1e-18))), centre[i] - noisy.mean[i]
        residual = pull[i] + count * shift
        square[i] = (square[i] + (residual + pull[i]) * shift) * inverse * inverse
        pull[i], precision[i] = residual * inverse, count * inverse
    for i in range(statics):
        f, g = noisy.diagonal[i], splat(1) - noisy.diagonal[i]
        fit.diagonals[i] += precision[i] * f * f
        fit.diagonals[statics + i] += precision[i] * f * g
        fit.diagonals[2 * statics + i] += precision[i] * g * g
        total = splat(0)
        for j in range(statics):
            other = precision[i] * crossed[i * statics + j]
            weighted[i * statics + j] = other
            fit.with_f[i * statics + j] += f * other
            fit.with_g[i * statics + j] += g * other
            total += pull[j] * crossed[j * statics + i]
        fit.gradient[i] += f * pull[i] + total
        fit.gradient[statics + i] += g * pull[i] - total
    for j in range(statics):
        for k in range(j + 1):
            total = fit.crossed[j * statics + k]
            for i in range(statics):
                total += weighted[i * statics + j] * crossed[i * statics + k]
            fit.crossed[j * statics + k] = total
        first = 0
        while first < dims:
            f = noisy.diagonal[j] * noisy.diagonal[j]
            total, other = f * square[first + j], f * precision[first + j]
            for i in range(statics):
                f = crossed[i * statics + j] * crossed[i * statics + j]
                total, other = total + f * square[first + i], other + f * precision[first + i]
            fit.spread[first + j] += total
            fit.spread[dims + first + j] += other
            first += statics


def fit_noise(Corruption noisy not None, const float[:, ::1] moments, const float[:, ::1] centres):
    """The Hessian and gradient for [noise, channel], and the two sums for the noise's variance.

    `moments` are as `accumulate` leaves them.
    """
    cdef Py_ssize_t start = 0, size = noisy.means.shape[0]
    cdef int dims = noisy.dims, n = noisy.tables.statics, count, j, k
    require(has_shape(moments, size, 2 * dims + 1) and has_shape(centres, size, dims), "moments")
    cdef Scratch sums = scratch(3 * n * n + 5 * n + 2 * dims), room = scratch(4 * dims + 1 + n * n, False)
    cdef vec* rows = sums.data + 3 * n * n
    cdef Fit fit = Fit(sums.data, sums.data + n * n, sums.data + 2 * n * n, rows, rows + 3 * n, rows + 5 * n)
    results = np.empty((2 * n, 2 * n)), np.empty(2 * n), np.empty(2 * dims)
    cdef double[:, ::1] hessian = results[0]
    cdef double[::1] gradient = results[1], spread = results[2]
    cdef vec both
    with nogil:
        while start < size:
            count = min(size - start, LANES)
            noisy.step(start, count)
            to_lanes(&centres[start, 0], dims, count, dims, room.data, 1)
            to_lanes(&moments[start, 0], 2 * dims + 1, count, 2 * dims + 1, room.data + dims, 1)
            add_to_fit(noisy, room.data + dims, room.data, room.data + 3 * dims + 1, &fit)
            start += LANES
        for j in range(n):
            for k in range(n):
                both = fit.crossed[max(j, k) * n + min(j, k)]
                hessian[j, k] = vsum(both + fit.with_f[j * n + k] + fit.with_f[k * n + j])
                hessian[j, n + k] = hessian[n + k, j] = vsum(fit.with_g[k * n + j] - fit.with_f[j * n + k] - both)
                hessian[n + j, n + k] = vsum(both - fit.with_g[j * n + k] - fit.with_g[k * n + j])
            hessian[j, j] += vsum(fit.diagonals[j])
            hessian[j, n + j] = hessian[n + j, j] = hessian[j, n + j] + vsum(fit.diagonals[n + j])
            hessian[n + j, n + j] += vsum(fit.diagonals[2 * n + j])
        for j in range(2 * n):
            gradient[j] = vsum(fit.gradient[j])
        for j in range(2 * dims):
            spread[j] = vsum(fit.spread[j])
    return results
