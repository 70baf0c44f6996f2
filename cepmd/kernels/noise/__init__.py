"""Clean Gaussians under additive noise and a channel, to first order."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from cepmd.arrays import Doubles, Floats, Ints, as_floats, as_ints
from cepmd.kernels import vector


class NoiseAndChannel(NamedTuple):
    """The channel and the noise's mean are static cepstra; the noise's variance covers the differences too."""

    channel: Floats
    noise_mean: Floats
    noise_variance: Floats


class Fit(NamedTuple):
    """Sums over frames and Gaussians, with J = [∂y/∂n ∂y/∂x] = [F G] for the statics and V the noisy variance.

    `hessian` is Σγ JᵀV⁻¹J and `gradient` Σγ JᵀV⁻¹(y − μ). For each noise variance k, block by block, `found` is
    Σγ F_ik² (y_i − μ_i)² / V_i² and `expected` is Σγ F_ik² / V_i.
    """

    hessian: Doubles
    gradient: Doubles
    found: Doubles
    expected: Doubles


class Hold(NamedTuple):
    """What restrains a step: a prior on the channel, a floor on the variance, and the longest move in any band."""

    channel: Floats
    stiffness: Floats
    least_variance: Floats
    longest: float


def _products(dct: Floats, inverse: Floats) -> tuple[Floats, Ints, Floats]:
    """Each row A_ic A⁺_cj as a factor times the sum of two rows of a basis: the basis, the pairs and the factors.

    A product of two cosines is the sum of two others, so a cepstrum needs only twice as many rows as it has orders.
    """
    channels = dct.shape[1]
    products = (dct[:, None].astype(np.float64) * inverse.T).reshape(-1, channels)
    cosines = np.cos(np.pi * np.outer(np.arange(2 * channels), np.arange(channels) + 0.5) / channels)
    orders = np.abs(dct @ cosines[:channels].T).argmax(1)
    pairs = np.stack([orders[:, None] + orders, abs(orders[:, None] - orders)], axis=2).reshape(-1, 2)
    shapes = cosines[pairs].sum(1)
    factors = (products * shapes).sum(1) / (shapes**2).sum(1)
    if np.abs(factors[:, None] * shapes - products).max() < 1e-6 * np.abs(products).max():
        return as_floats(cosines[: pairs.max() + 1]), as_ints(pairs.ravel()), as_floats(factors)
    return as_floats(products), as_ints(np.arange(len(products)).repeat(2)), np.full(len(products), 0.5, np.float32)


class NoiseModel:
    """y = x + A log(1 + e² + 2αe) / 2r, with e = exp(r A⁺(n − x)); r is ½ on a power filter bank, else 1.

    Means and variances are of statics followed by any blocks of differences.
    """

    def __init__(self, dct: Floats, phase: float, power: bool) -> None:
        self.dct, self.phase, self.power = dct, phase, power
        self.inverse = as_floats(np.linalg.pinv(dct.astype(np.float64)))
        root = 0.5 if power else 1.0
        self._tables = vector.NoiseTables(dct, self.inverse, *_products(dct, self.inverse), phase, root)

    def __reduce__(self) -> tuple[Any, ...]:
        return NoiseModel, (self.dct, self.phase, self.power)

    def _corruption(self, means: Floats, variances: Floats, around: NoiseAndChannel) -> Any:
        return vector.Corruption(self._tables, *map(as_floats, (means, variances, *around)))

    def corrupt(
        self, means: Floats, variances: Floats, around: NoiseAndChannel, jacobians: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The noisy means and diagonal variances. `jacobians` (Gaussians by statics by statics) receives G."""
        noisy = np.empty(means.shape, np.float32), np.empty(means.shape, np.float32)
        flat = None if jacobians is None else jacobians.reshape(len(jacobians), -1)
        self._corruption(means, variances, around).apply(*noisy, flat)
        return noisy

    def fit(self, means: Floats, variances: Floats, around: NoiseAndChannel, totals: Floats, centres: Floats) -> Fit:
        """For the frames that `totals` and `centres`, the two parts of some `Moments`, sum up."""
        corruption = self._corruption(means, variances, around)
        hessian, gradient, spread = vector.fit_noise(corruption, as_floats(totals), as_floats(centres))
        return Fit(hessian, gradient, spread[: means.shape[1]], spread[means.shape[1] :])

    def step(self, around: NoiseAndChannel, fit: Fit, hold: Hold) -> tuple[NoiseAndChannel, float]:
        """One Gauss-Newton step for the channel and the noise's mean, and the gain in log likelihood that it predicts.

        The step is damped by the noise's precision. The noise's variance is scaled by `found` / `expected`.
        """
        moved, width = np.concatenate(around, dtype=np.float32), len(self.dct)
        gain = vector.step_noise(self._tables, *fit, moved, *hold)
        return NoiseAndChannel(moved[:width], moved[width : 2 * width], moved[2 * width :]), gain
