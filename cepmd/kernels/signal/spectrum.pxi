# From samples to filter-bank outputs in one pass. Each lane is a frame, so the FFT needs no shuffles.


cdef void transform(vec* re, vec* im, int size, const float* cosines, const float* sines) noexcept nogil:
    """A complex FFT in place, from bit-reversed input, two radix-2 stages at a time. The tables step by π / size."""
    cdef int span = 1, group, j, a, b, c, d, step
    cdef vec w1r, w1i, w2r, w2i, ar, ai, br, bi, cr, ci, dr, di, tr, ti
    while span * 4 <= size:
        step = size // (2 * span)
        for j in range(span):
            w1r, w1i = splat(cosines[2 * j * step]), splat(sines[2 * j * step])
            w2r, w2i = splat(cosines[j * step]), splat(sines[j * step])
            for group in range(size // (4 * span)):
                a = group * 4 * span + j
                b, c, d = a + span, a + 2 * span, a + 3 * span
                tr, ti = re[b] * w1r + im[b] * w1i, im[b] * w1r - re[b] * w1i
                ar, ai, br, bi = re[a] + tr, im[a] + ti, re[a] - tr, im[a] - ti
                tr, ti = re[d] * w1r + im[d] * w1i, im[d] * w1r - re[d] * w1i
                cr, ci, dr, di = re[c] + tr, im[c] + ti, re[c] - tr, im[c] - ti
                tr, ti = cr * w2r + ci * w2i, ci * w2r - cr * w2i
                re[a], im[a], re[c], im[c] = ar + tr, ai + ti, ar - tr, ai - ti
                tr, ti = dr * w2r + di * w2i, di * w2r - dr * w2i
                re[b], im[b], re[d], im[d] = br + ti, bi - tr, br - ti, bi + tr
        span *= 4
    if span < size:
        for a in range(span):
            b = a + span
            w1r, w1i = splat(cosines[2 * a]), splat(sines[2 * a])
            tr, ti = re[b] * w1r + im[b] * w1i, im[b] * w1r - re[b] * w1i
            re[b], im[b] = re[a] - tr, im[a] - ti
            re[a], im[a] = re[a] + tr, im[a] + ti


def filter_bank(
    const float[::1] samples, int step, const float[::1] window, float preemphasis, bint remove_mean,
    bint raw_energy, bint power, const float[::1] cosines, const float[::1] sines, const int[::1] reversal,
    const int[::1] lower, const float[::1] share, float[:, ::1] out,
):
    """Fill `out` (frames by channels + 1) with the channels and the energy.

    FFT bin k gives share[k] of itself to channel lower[k] - 1 and the rest to channel lower[k]; -1 leaves it out.
    """
    cdef int length = window.shape[0], half = reversal.shape[0], channels = out.shape[1] - 1, count, i, k
    cdef Py_ssize_t start = 0
    cdef Scratch frames = scratch(2 * half), spectrum = scratch(2 * half + 1), sums = scratch(channels + 2)
    cdef vec* frame = frames.data
    cdef vec* re = spectrum.data
    cdef vec* im = spectrum.data + half + 1  # not a power of two away, which would share cache sets
    cdef vec mean, energy, previous, current, value, er, ei, qr, qi, xr, xi
    with nogil:
        while start < out.shape[0]:
            count = min(<Py_ssize_t>LANES, out.shape[0] - start)
            to_lanes(&samples[start * step], step, count, length, frame, 1)
            mean, energy = splat(0), splat(0)
            if remove_mean:
                for i in range(length):
                    mean += frame[i]
                mean /= splat(length)
            previous = frame[0] - mean
            for i in range(length):
                current = frame[i] - mean
                value = (current - splat(preemphasis) * previous) * splat(window[i])
                frame[i], previous = value, current
                energy += current * current if raw_energy else value * value
            for i in range(half):  # Even and odd samples are the two parts of a complex signal of half the length.
                k = 2 * reversal[i]
                re[i], im[i] = frame[k], frame[k + 1]
            transform(re, im, half, &cosines[0], &sines[0])
            memset(sums.data, 0, (channels + 2) * sizeof(vec))
            for k in range(1, half):
                if lower[k] < 0:
                    continue
                er, ei = re[k] + re[half - k], im[k] - im[half - k]
                qr, qi = im[k] + im[half - k], re[half - k] - re[k]
                xr = er + qr * splat(cosines[k]) + qi * splat(sines[k])
                xi = ei + qi * splat(cosines[k]) - qr * splat(sines[k])
                value = splat(0.25) * (xr * xr + xi * xi)
                if not power:
                    value = vsqrt(value)
                sums.data[lower[k]] += splat(share[k]) * value
                sums.data[lower[k] + 1] += splat(1 - share[k]) * value
            sums.data[channels + 1] = energy
            from_lanes(sums.data + 1, count, channels + 1, &out[start, 0])
            start += LANES
