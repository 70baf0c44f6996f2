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


cdef inline inlined shape(
    const vec* frame, const float* window, int length, float preemphasis, vec mean, bint raw_energy,
    const int* reversal, vec* re, vec* im, vec* energy,
) noexcept nogil:
    """Even and odd samples become the two parts of a complex signal of half the length, in bit-reversed order."""
    cdef int i
    cdef vec even, odd, shaped_even, shaped_odd, previous = frame[0] - mean, evens = splat(0), odds = splat(0)
    for i in range((length + 1) // 2):
        even = frame[2 * i] - mean
        shaped_even = (even - splat(preemphasis) * previous) * splat(window[2 * i])
        odd = shaped_odd = splat(0)
        if 2 * i + 1 < length:
            previous = odd = frame[2 * i + 1] - mean
            shaped_odd = (odd - splat(preemphasis) * even) * splat(window[2 * i + 1])
        re[reversal[i]], im[reversal[i]] = shaped_even, shaped_odd
        evens += even * even if raw_energy else shaped_even * shaped_even
        odds += odd * odd if raw_energy else shaped_odd * shaped_odd
    energy[0] = evens + odds


cdef void powers(vec* re, const vec* im, int half, const float* cosines, const float* sines) noexcept nogil:
    """`re` becomes four times the real signal's power in each bin from 1 up. Bins k and half - k share their terms."""
    cdef int k
    cdef vec er, ei, qr, qi, tr, ti
    for k in range(1, half // 2 + 1):
        er, ei = re[k] + re[half - k], im[k] - im[half - k]
        qr, qi = im[k] + im[half - k], re[half - k] - re[k]
        tr, ti = qr * splat(cosines[k]) + qi * splat(sines[k]), qi * splat(cosines[k]) - qr * splat(sines[k])
        re[half - k] = (er - tr) * (er - tr) + (ei - ti) * (ei - ti)
        re[k] = (er + tr) * (er + tr) + (ei + ti) * (ei + ti)


def filter_bank(
    const float[::1] samples, int step, const float[::1] window, float preemphasis, bint remove_mean,
    bint raw_energy, bint power, const float[::1] cosines, const float[::1] sines, const int[::1] reversal,
    const int[::1] lower, const float[::1] share, float[:, ::1] out,
):
    """Fill `out` (frames by channels + 1) with the channels and the energy.

    FFT bin k gives share[k] of itself to channel lower[k] - 1 and the rest to channel lower[k]; -1 leaves it out.
    """
    cdef int length = window.shape[0], half = reversal.shape[0], channels = out.shape[1] - 1, count, i, k, channel
    cdef Py_ssize_t start = 0
    cdef Scratch room = scratch(4 * half + channels + 8, False)
    cdef vec* frame = room.data
    cdef vec* re = frame + 2 * half + 2
    cdef vec* im = re + half + 2  # not a power of two away, which would share cache sets
    cdef vec* sums = im + half + 1
    cdef vec mean, energy, value, below, above, scale = splat(0.25 if power else 0.5)
    with nogil:
        while start < out.shape[0]:
            count, mean = min(<Py_ssize_t>LANES, out.shape[0] - start), splat(0)
            to_lanes(&samples[start * step], step, count, length, frame, 1)
            if remove_mean:
                for i in range(length):
                    mean += frame[i]
                mean /= splat(length)
            for i in range((length + 1) // 2, half):
                re[reversal[i]] = im[reversal[i]] = splat(0)
            shape(frame, &window[0], length, preemphasis, mean, raw_energy, &reversal[0], re, im, &energy)
            transform(re, im, half, &cosines[0], &sines[0])
            powers(re, im, half, &cosines[0], &sines[0])
            memset(sums - 1, 0, (channels + 3) * sizeof(vec))
            k = 1
            while k < half:
                channel, below, above = lower[k], splat(0), splat(0)
                while k < half and lower[k] == channel:
                    value = re[k] if power else vsqrt(re[k])
                    below, above, k = below + splat(share[k]) * value, above + splat(1 - share[k]) * value, k + 1
                sums[channel] += scale * below
                sums[channel + 1] += scale * above
            sums[channels + 1] = energy
            from_lanes(sums + 1, count, channels + 1, &out[start, 0])
            start += LANES


def square_powers(
    const float[::1] samples, int step, const float[::1] window, const float[:, ::1] cosines,
    const float[:, ::1] sines, float[:, ::1] out,
):
    """Fill `out` with each frame's power in every bin, for a window of n² samples, which need be no power of two.

    It is one round of Cooley and Tukey's. With the frame as a square, X[k] = Σ_j w^jk DFT(column j)[k mod n]. The
    tables have the angles of w^-jk, bins by n.
    """
    cdef int length = window.shape[0], bins = length // 2 + 1, n = cosines.shape[1], count, i, j, k, mirror
    cdef Py_ssize_t start = 0
    require(length and n * n == length and cosines.shape[0] == bins == out.shape[1], "FFT size")
    require(has_shape(sines, bins, n) and step > 0 and (out.shape[0] - 1) * step <= samples.shape[0] - length, "frames")
    cdef Scratch room = scratch(3 * length, False)
    cdef vec* frame = room.data
    cdef vec* re = frame + length
    cdef vec* im = re + length
    cdef vec a, b, c, d
    with nogil:
        while start < out.shape[0]:
            count = min(<Py_ssize_t>LANES, out.shape[0] - start)
            to_lanes(&samples[start * step], step, count, length, frame, 1)
            for i in range(length):
                frame[i] *= splat(window[i])
            for k in range(n // 2 + 1):
                mirror = (n - k) % n  # The columns are real, so half of their DFT gives the rest.
                for j in range(n):
                    a = b = splat(0)
                    for i in range(n):
                        a += frame[i * n + j] * splat(cosines[k * n, i])
                        b += frame[i * n + j] * splat(sines[k * n, i])
                    re[mirror * n + j], im[mirror * n + j] = a, b
                    re[k * n + j], im[k * n + j] = a, splat(0) - b
            for k in range(bins):
                a = b = c = d = splat(0)
                i = k % n * n
                for j in range(n):
                    a += re[i + j] * splat(cosines[k, j])
                    b += im[i + j] * splat(sines[k, j])
                    c += im[i + j] * splat(cosines[k, j])
                    d += re[i + j] * splat(sines[k, j])
                frame[k] = (a + b) * (a + b) + (c - d) * (c - d)
            from_lanes(frame, count, bins, &out[start, 0])
            start += LANES
