"""What is done to features over time: differences, smoothing and normalisation."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.kernels.signal import mean_and_variance, with_differences
from cepmd.values.config import Config


@lru_cache(maxsize=16)
def difference_weights(config: Config, power: int = 0) -> tuple[Floats, ...]:
    """For each order of differences, w_k = k / Σk² for k from −window to window; or with a `power`, |w_k| to that."""
    rows = []
    for window in (config.deltawindow, config.accwindow, config.thirdwindow)[: config.targetkind.blocks - 1]:
        k = np.arange(-window, window + 1)
        if config.simplediffs:  # from the two ends alone
            rows.append(as_floats(np.where(abs(k) == window, k / (2 * window**2), 0)))
        else:
            rows.append(as_floats(k / (k**2).sum()))
    return tuple(abs(row) ** power if power else row for row in rows)


def differences(values: Floats, config: Config, have: int = 0) -> Floats:
    """`values`, which are differences of order `have`, and the higher orders that the target kind asks for."""
    weights = difference_weights(config)[have:]
    if not config.v1compat or not weights or len(values) < 2:
        return with_differences(values, weights)
    # HTK 1 took first differences near the ends.
    block = with_differences(values, weights[:1])[:, values.shape[1] :]
    steps = np.diff(values, axis=0)
    reach = min(len(weights[0]) // 2, len(steps))
    block[:reach], block[-reach:] = steps[:reach], steps[-reach:]
    return np.hstack([values, differences(block, config, have + 1)])


def spread_over_differences(statics: Floats, config: Config, power: int = 1) -> Floats:
    """Append Σ_k |w_k|^power x(t + k) for each order: power 1 carries sizes to the differences, and 2 variances."""
    return without_suppressed(with_differences(statics, difference_weights(config, power)), config)


def without_suppressed(values: Floats, config: Config) -> Floats:
    """`_N` leaves out the absolute energy, which is the last static."""
    if "N" not in config.targetkind:
        return values
    return np.delete(values, values.shape[1] // config.targetkind.blocks - 1, axis=1)


def moving_mean(values: Floats, window: int) -> Floats:
    """Centred, with the edge frames repeated."""
    padded = np.pad(values, ((window // 2 + 1, (window - 1) // 2), (0, 0)), mode="edge")
    sums = np.cumsum(padded, axis=0, dtype=np.float64)
    return (sums[window:] - sums[:-window]) / window


def standardised(values: Floats) -> Floats:
    """CMVN. A dimension that is constant, but for rounding, becomes 0."""
    mean, variance = mean_and_variance(values)
    deviation = np.sqrt(variance)
    return as_floats((values - mean) / np.where(deviation > 1e-5 * (1 + abs(mean)), deviation, np.inf))
