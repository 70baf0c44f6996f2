# Sufficient statistics for each Gaussian, from a sparse list of state occupancies.

cdef float LEAST_SHARE = 4.54e-5  # e^-10, under which HERest too leaves a frame out


cdef inline float share_out(Gaussians g, Py_ssize_t first, int count, const float* x, vec* room) noexcept nogil:
    """Fill `room` with the Gaussians' densities over the highest, and return their sum."""
    cdef float* shares = <float*>room
    cdef float best = -3e38, total = 0
    cdef int m, d
    cdef Py_ssize_t place
    cdef vec z, sums
    cdef int whole = g.stride - LANES
    cdef vec last = load(x + whole, g.dims - whole)
    for m in range(count):
        d, sums, place = 0, splat(0), (first + m) * g.stride
        while d < whole:
            z = load(x + d, LANES) * load(g.scale + place + d, LANES) + load(g.shift + place + d, LANES)
            d, sums = d + LANES, sums + z * z
        z = last * load(g.scale + place + d, LANES) + load(g.shift + place + d, LANES)
        sums += z * z
        shares[m] = max(g.height[first + m] - vsum(sums), <float>-3e38)
        best = max(best, shares[m])
    for m in range(vectors_for(count)):
        room[m] = vexp2(vmin(room[m] - splat(best), splat(0)))
    for m in range(count):
        total += shares[m]
    return total


cdef inline inlined add_moments(
    const float* target, const float* centre, float share, double* row, int width, int count
) noexcept nogil:
    cdef vec deviation = load(target, count) - load(centre, count)
    add_to_doubles(splat(share) * deviation, row, count)
    add_to_doubles(splat(share) * deviation * deviation, row + width, count)


def accumulate(
    Gaussians g not None, const float[:, ::1] x, const int[::1] frames, const int[::1] states,
    const float[::1] occupancies, const float[:, ::1] targets, const float[:, ::1] centres, double[:, ::1] totals,
):
    """Add to each row of `totals`: Σγ(target - centre), then the same of the squares, then Σγ."""
    cdef int width = targets.shape[1], first, count, m, d
    cdef Py_ssize_t i
    require(x.shape[1] == g.dims and targets.shape[0] == x.shape[0] and width, "features")
    require(has_shape(centres, g.count, width), "centres")
    require(totals.shape[0] == g.count and totals.shape[1] == 2 * width + 1, "sums")
    require(frames.shape[0] == states.shape[0] == occupancies.shape[0], "occupancy")
    require(within(frames, x.shape[0]) and within(states, g.states), "indices")
    cdef Scratch room = scratch(vectors_for(g.largest))
    cdef float* shares = <float*>room.data
    cdef float scale, share
    cdef double* row
    cdef const float* target
    cdef const float* centre
    with nogil:
        for i in range(frames.shape[0]):
            if occupancies[i] < LEAST_SHARE:
                continue
            first = g.offsets[states[i]]
            count = g.offsets[states[i] + 1] - first
            shares[0], scale = 1, occupancies[i]
            if count > 1:
                scale /= share_out(g, first, count, &x[frames[i], 0], room.data)
            for m in range(count):
                share, row, d = scale * shares[m], &totals[first + m, 0], 0
                if share < LEAST_SHARE:
                    continue
                target, centre = &targets[frames[i], 0], &centres[first + m, 0]
                while d + LANES < width:  # With a constant count, whole vectors need no tests.
                    add_moments(target + d, centre + d, share, row + d, width, LANES)
                    d += LANES
                add_moments(target + d, centre + d, share, row + d, width, width - d)
                row[2 * width] += share


def merge_gaussians(
    Gaussians g not None, const float[:, ::1] means, const float[:, ::1] variances, const float[::1] weights,
    float[:, ::1] centres, float[:, ::1] spreads,
):
    """The mean and the variance of each state's whole mixture."""
    cdef int s, i, k, d, left
    cdef float total
    cdef vec centre, spread, deviation
    require(has_shape(means, g.count, g.dims) and has_shape(variances, g.count, g.dims), "means and variances")
    require(has_shape(centres, g.states, g.dims) and has_shape(spreads, g.states, g.dims), "states")
    require(weights.shape[0] == g.count, "weights")
    for s in range(g.states):
        for i in range(vectors_for(g.dims)):
            d, left, total, centre, spread = i * LANES, g.dims - i * LANES, 0, splat(0), splat(0)
            for k in range(g.offsets[s], g.offsets[s + 1]):
                total, centre = total + weights[k], centre + splat(weights[k]) * load(&means[k, d], left)
            centre *= splat(1 / total)
            for k in range(g.offsets[s], g.offsets[s + 1]):
                deviation = load(&means[k, d], left) - centre
                spread += splat(weights[k]) * (load(&variances[k, d], left) + deviation * deviation)
            store(centre, &centres[s, d], left)
            store(spread * splat(1 / total), &spreads[s, d], left)
