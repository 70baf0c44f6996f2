"""Each kernel in float64 NumPy, written as its equation. Scores are states by frames."""

import itertools

import numpy as np
from scipy.special import log_ndtr, logsumexp


def log_density(x, mean, variance):
    """Frames by Gaussians by dimensions."""
    return -0.5 * (np.log(2 * np.pi * variance) + (x - mean) ** 2 / variance)


def _parts(mixtures, x, mask):
    return (
        mixtures.means.astype(float),
        mixtures.variances.astype(float),
        x.astype(float)[:, None],
        mask.astype(float)[:, None],
    )


def _by_state(mixtures, terms, combine=logsumexp):
    weighted = terms.sum(2) + np.log(mixtures.weights.astype(float))
    return np.array([combine(weighted[:, a:b], axis=1) for a, b in itertools.pairwise(mixtures.offsets)])


def _log(values):
    with np.errstate(divide="ignore"):
        return np.log(values)


def gauss(mixtures, x):
    mean, variance, x, _ = _parts(mixtures, x, x)
    return _by_state(mixtures, log_density(x, mean, variance))


def marginal(mixtures, x, mask):
    mean, variance, x, mask = _parts(mixtures, x, mask)
    return _by_state(mixtures, mask * log_density(x, mean, variance))


def soft(mixtures, x, mask, span):
    mean, variance, x, mask = _parts(mixtures, x, mask)
    return _by_state(mixtures, np.logaddexp(_log(mask) + log_density(x, mean, variance), _log((1 - mask) / span)))


def log_mean_density(y, mean, variance):
    """log of P(0 ≤ x ≤ y) / y, or of N(0) at y = 0."""
    width = np.maximum(y, 1e-6)
    low, high = -mean / np.sqrt(variance), (width - mean) / np.sqrt(variance)
    low, high = np.where(low > 0, -high, low), np.where(low > 0, -low, high)
    interval = log_ndtr(high) + _log(-np.expm1(log_ndtr(low) - log_ndtr(high))) - np.log(width)
    return np.where(y > 1e-6, interval, log_density(0, mean, variance))


def bounded(mixtures, x, mask, statics):
    mean, variance, x, mask = _parts(mixtures, x, mask)
    present = log_density(x, mean, variance)
    terms = np.logaddexp(_log(mask) + present, _log(1 - mask) + log_mean_density(x, mean, variance))
    terms[..., statics:] = (present * (mask >= 0.5))[..., statics:]
    return _by_state(mixtures, terms)


def _guesses(mean, x, mask, statics):
    at_mean = (mask == 0) & ((mean < x) | (np.arange(x.shape[-1]) >= statics))
    return np.where(at_mean, mean, x), at_mean


def impute(mixtures, x, mask, statics, cost=0.0, curve=None):
    mean, variance, x, mask = _parts(mixtures, x, mask)
    guess, at_mean = _guesses(mean, x, mask, statics)
    terms = log_density(guess, mean, variance) - cost * at_mean
    if curve:
        terms[..., :statics] -= curve(guess[..., :statics])
    return _by_state(mixtures, terms, np.max)


def impute_by_state(mixtures, x, mask, statics):
    mean, variance, x, mask = _parts(mixtures, x, mask)
    guesses, scores = _guesses(mean, x, mask, statics)[0], []
    evidence = np.log(mixtures.weights) + (mask * log_density(x, mean, variance)).sum(2)
    for a, b in itertools.pairwise(mixtures.offsets):
        posterior = np.exp(evidence[:, a:b] - logsumexp(evidence[:, a:b], axis=1, keepdims=True))
        point = (posterior[..., None] * guesses[:, a:b]).sum(1, keepdims=True)
        scores.append(
            logsumexp(np.log(mixtures.weights[a:b]) + log_density(point, mean[a:b], variance[a:b]).sum(2), axis=1)
        )
    return np.array(scores)


def uncertainty(mixtures, x, spread, prior=None):
    mean, variance, x, spread = _parts(mixtures, x, spread)
    if prior:
        spread = np.clip(spread, 1e-30, 0.9 * prior[1])
        divided = 1 / (1 / spread - 1 / prior[1])
        x, spread = divided * (x / spread - prior[0] / prior[1]), divided
    return _by_state(mixtures, log_density(x, mean, variance + spread))


def moments(mixtures, x, occupancy):
    mean, variance, frames, _ = _parts(mixtures, x, x)
    joint = np.log(mixtures.weights) + log_density(frames, mean, variance).sum(2)
    gamma = np.zeros_like(joint)
    for t, state, weight in zip(occupancy.frames, occupancy.states, occupancy.weights, strict=True):
        own = slice(*mixtures.offsets[state : state + 2])
        share = weight * np.exp(joint[t, own] - logsumexp(joint[t, own]))
        gamma[t, own] += share * (share >= np.exp(-10))
    return [(gamma[..., None] * (frames - mean) ** order).sum(0) for order in range(3)]


def noisy(x, noise, dct, phase, power):
    root = 0.5 if power else 1.0
    e = np.exp(root * (noise - x) @ np.linalg.pinv(dct).T)
    return x + np.log(1 + e**2 + 2 * phase * e) @ dct.T / (2 * root)


def noise_fit(means, variances, g, frames, weights):
    """`frames` and `weights` are Gaussians by frames by dimensions."""
    width, residuals = g.shape[1], frames - means[:, None]
    f, precisions = np.eye(width) - g, weights.sum(1) / variances
    jacobian = np.concatenate([f, g], axis=2)
    hessian = np.einsum("ki,kia,kib->ab", precisions[:, :width], jacobian, jacobian)
    gradient = np.einsum("ki,kia->a", ((weights * residuals).sum(1) / variances)[:, :width], jacobian)
    terms = (weights * residuals**2).sum(1) / variances**2, precisions
    return hessian, gradient, *(np.einsum("kbi,kij->bj", t.reshape(len(g), -1, width), f**2).ravel() for t in terms)


def trellis(graph, scores, beam, combine):
    """The last node's score, by `np.maximum` or `np.logaddexp`."""
    emits, now = graph.rows[graph.targets] >= 0, np.where(np.arange(len(graph.rows)), -np.inf, 0)
    floor = -np.inf
    for frame in [*scores.T.astype(float), None]:
        for arc in np.flatnonzero(~emits):
            now[graph.targets[arc]] = combine(now[graph.targets[arc]], now[graph.sources[arc]] + graph.weights[arc])
        if frame is not None:
            entered = np.full(len(now), -np.inf)
            combine.at(entered, graph.targets[emits], (now[graph.sources] + graph.weights)[emits])
            now = np.where(entered > floor, entered + frame[graph.rows], -np.inf)
            floor = now.max() - beam
    return now[-1]


def filter_bank(bank, samples, step):
    frames = np.lib.stride_tricks.sliding_window_view(samples.astype(float), len(bank.window))[::step]
    frames = frames - bank.remove_mean * frames.mean(1, keepdims=True)
    shaped = (frames - bank.preemphasis * np.column_stack([frames[:, 0], frames[:, :-1]])) * bank.window
    spectrum = np.abs(np.fft.rfft(shaped, 2 * len(bank.lower)))[:, :-1] ** (2 if bank.power else 1)
    triangles = np.zeros((len(bank.lower), bank.channels + 2))
    for k in np.flatnonzero(bank.lower >= 0):
        triangles[k, bank.lower[k] : bank.lower[k] + 2] = bank.share[k], 1 - bank.share[k]
    return np.column_stack([(spectrum @ triangles)[:, 1:-1], ((frames if bank.raw_energy else shaped) ** 2).sum(1)])


def regress(values, weights=(-0.2, -0.1, 0, 0.1, 0.2)):
    frames = np.arange(len(values))
    return sum(w * values.take(frames + k - len(weights) // 2, 0, mode="clip") for k, w in enumerate(weights))


def near_best(graph, scores, margin):
    """The rows and frames of the scores on any path that is less than `margin` under the best."""
    paths, used = every_path(graph, scores), np.zeros(scores.shape, bool)
    for score, arcs in paths:
        rows = graph.rows[graph.targets[arcs]]
        used[rows[rows >= 0], np.arange(scores.shape[1])] |= score > paths[0][0] - margin
    return used


def every_path(graph, scores):
    """(score, arcs) for every path that takes all the frames."""

    def walk(node, t, score, arcs):
        if node == len(graph.rows) - 1 and t == scores.shape[1]:
            yield score, arcs
        for arc in np.flatnonzero(graph.sources == node):
            target = graph.targets[arc]
            if graph.rows[target] < 0:
                yield from walk(target, t, score + graph.weights[arc], [*arcs, arc])
            elif t < scores.shape[1]:
                yield from walk(
                    target, t + 1, score + graph.weights[arc] + float(scores[graph.rows[target], t]), [*arcs, arc]
                )

    return sorted(walk(0, 0, 0.0, []), key=lambda path: -path[0])


def noise_step(around, fit, hold, inverse):
    width = len(around.channel)
    hessian = fit.hessian + np.diag([*1 / around.noise_variance[:width], *hold.stiffness])
    gradient = fit.gradient - np.append(np.zeros(width), hold.stiffness * (around.channel - hold.channel))
    change = np.linalg.solve(hessian, gradient)
    change *= min(hold.longest / np.abs(change.reshape(2, width) @ inverse.T).max(), 1)
    variance = np.maximum(around.noise_variance * (fit.found + 1e-9) / (fit.expected + 1e-9), hold.least_variance)
    return (around.channel + change[width:], around.noise_mean + change[:width], variance), gradient @ change / 2


def surrounded(spectrum, block, reach, lowest, tiny, depth):
    means, rows = spectrum.reshape(-1, block, spectrum.shape[1]).mean(1, float) + tiny, []
    for t in range(0, len(spectrum), 2):
        near = means[max(t // block - reach[0], 0) : t // block + reach[1] + 1]
        logs = np.concatenate([*np.log(spectrum[t : t + 2] + tiny), np.log(near).min(0), np.log(near).mean(0)])
        rows.append(np.maximum(logs - np.log(near[:, lowest:].sum(1).max()) + depth / 2, -depth / 2) / 4)
    return rows
