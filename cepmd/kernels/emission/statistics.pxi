# Sufficient statistics for each Gaussian, from a sparse list of state occupancies.

cdef float LEAST_SHARE = 4.54e-5  # e^-10, under which HERest too leaves a frame out


cdef enum:
    VISITS = 64  # at a time. Each stage is done for them all, so that the processor has other work while one waits.


cdef struct Share:
    int gaussian, frame
    float weight


cdef inline void log_densities(Gaussians g, Py_ssize_t first, int count, const float* x, float* out) noexcept nogil:
    """log2 of the Gaussians' densities over the highest."""
    cdef float best = -3e38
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
        out[m] = max(g.height[first + m] - vsum(sums), <float>-3e38)
        best = max(best, out[m])
    for m in range(count):
        out[m] -= best


cdef int share_out(
    Gaussians g, const float[:, ::1] x, const int* frames, const int* states, const float* occupancies, int visits,
    vec* room, Share* shares,
) noexcept nogil:
    """Shares each visit's occupancy among its state's Gaussians, and returns how many `shares` count."""
    cdef float* densities = <float*>room
    cdef int[VISITS] used
    cdef int i, m, first, count, kept = 0, size = 0
    cdef float total
    for i in range(visits):
        used[kept] = i
        kept += occupancies[i] >= LEAST_SHARE
    for i in used[:kept]:
        first, count = g.offsets[states[i]], g.offsets[states[i] + 1] - g.offsets[states[i]]
        densities[size] = 0
        if count > 1:
            log_densities(g, first, count, &x[frames[i], 0], densities + size)
        size += count
    for i in range(vectors_for(size)):
        room[i] = vexp2(vmin(room[i], splat(0)))
    size = 0
    for i in used[:kept]:
        first, count, total = g.offsets[states[i]], g.offsets[states[i] + 1] - g.offsets[states[i]], 0
        for m in range(count):
            total += densities[m]
        for m in range(count):
            shares[size] = Share(first + m, frames[i], occupancies[i] / total * densities[m])
            size += shares[size].weight >= LEAST_SHARE
        densities += count
    return size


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
    cdef int width = targets.shape[1], visits, count, i, d
    cdef Py_ssize_t start = 0
    require(x.shape[1] == g.dims and targets.shape[0] == x.shape[0] and width, "features")
    require(has_shape(centres, g.count, width), "centres")
    require(totals.shape[0] == g.count and totals.shape[1] == 2 * width + 1, "sums")
    require(frames.shape[0] == states.shape[0] == occupancies.shape[0], "occupancy")
    require(within(frames, x.shape[0]) and within(states, g.states), "indices")
    cdef Scratch room = scratch(vectors_for(VISITS * g.largest))
    cdef Scratch share_room = scratch(VISITS * g.largest * sizeof(Share) // sizeof(vec), False)
    cdef Share* shares = <Share*>share_room.data
    cdef float weight
    cdef double* row
    cdef const float* target
    cdef const float* centre
    with nogil:
        while start < frames.shape[0]:
            visits = min(frames.shape[0] - start, <Py_ssize_t>VISITS)
            count = share_out(g, x, &frames[start], &states[start], &occupancies[start], visits, room.data, shares)
            for i in range(count):
                weight, target = shares[i].weight, &targets[shares[i].frame, 0]
                row, centre, d = &totals[shares[i].gaussian, 0], &centres[shares[i].gaussian, 0], 0
                while d + LANES < width:  # With a constant count, whole vectors need no tests.
                    add_moments(target + d, centre + d, weight, row + d, width, LANES)
                    d += LANES
                add_moments(target + d, centre + d, weight, row + d, width, width - d)
                row[2 * width] += weight
            start += visits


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
