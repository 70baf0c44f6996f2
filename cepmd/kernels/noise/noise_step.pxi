# One Gauss-Newton step for the noise and the channel, from the sums of noise_fit.pxi.


cdef void solve(double* a, double* x, int size) noexcept nogil:
    """x becomes a⁻¹x, by elimination. `a` is symmetric and positive definite, so it needs no pivots; it is spoiled."""
    cdef int i, j, k
    cdef double factor
    for i in range(size):
        a[i * size + i] = 1 / a[i * size + i]
        for j in range(i + 1, size):
            factor = a[i * size + j] * a[i * size + i]
            x[j] -= factor * x[i]
            for k in range(j, size):
                a[j * size + k] -= factor * a[i * size + k]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            x[i] -= a[i * size + k] * x[k]
        x[i] *= a[i * size + i]


def step_noise(
    NoiseTables tables not None, const double[:, ::1] hessian, const double[::1] gradient, const double[::1] found,
    const double[::1] expected, float[::1] around, const float[::1] start, const float[::1] stiffness,
    const float[::1] least_variance, double longest,
):
    """See `NoiseModel.step`. `around` is the channel, the noise's mean and its variance, and changes in place."""
    cdef int i, c, n = tables.statics, size = 2 * n, dims = found.shape[0]
    require(hessian.shape[0] == hessian.shape[1] == gradient.shape[0] == size and dims >= n, "the fit")
    require(expected.shape[0] == least_variance.shape[0] == dims == around.shape[0] - size, "variances")
    require(start.shape[0] == stiffness.shape[0] == n, "the prior")
    cdef Scratch room = scratch(vectors_for(2 * size * (size + 2)), False)
    cdef double* held = <double*>memcpy(room.data, &hessian[0, 0], size * size * sizeof(double))
    cdef double* pull = held + size * size
    cdef double* change = pull + size
    cdef double noise, channel, furthest = longest, gain = 0
    for i in range(n):
        held[i * (size + 1)] += 1 / around[size + i]
        held[(n + i) * (size + 1)] += stiffness[i]
        pull[i], pull[n + i] = gradient[i], gradient[n + i] - stiffness[i] * (around[i] - start[i])
    solve(held, <double*>memcpy(change, pull, size * sizeof(double)), size)
    for c in range(tables.channels):
        noise = channel = 0
        for i in range(n):
            noise, channel = noise + tables.inverse[i, c] * change[i], channel + tables.inverse[i, c] * change[n + i]
        furthest = max(furthest, abs(noise), abs(channel))
    for i in range(size):
        change[i] *= longest / furthest
        around[(i + n) % size] += change[i]
        gain += pull[i] * change[i] / 2
    for i in range(dims):
        around[size + i] = max(around[size + i] * (found[i] + 1e-9) / (expected[i] + 1e-9), least_variance[i])
    return gain
