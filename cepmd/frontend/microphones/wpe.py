"""Weighted prediction error (Nakatani and others, 2010): late echo is what earlier frames of all channels predict."""

from __future__ import annotations

import numpy as np

from cepmd.arrays import Floats
from cepmd.kernels.spatial import Matrices

# Under this share of its bin's mean power, a cell counts no more. Against a talker, with two microphones, 1e-4
# understood 21 of 27 development orders, and this 25.
FLOOR = 1e-2
LOADING = 1e-5  # of the diagonal, which keeps float32 safe where microphones hear nearly the same
LEAST_FRAMES = 3  # for each predictor. With fewer, it predicts the speech too, so the frames are left as they are.


class Wpe:
    """y(t) = x(t) − p(t) G, where p(t) is `taps` frames of x, the last of them `delay` before t.

    G minimises Σ |y|² / λ, and λ is the mean of |y|² over the channels, so the two are found in turn.
    """

    def __init__(self, taps: int, delay: int, floor: float = FLOOR, loading: float = LOADING) -> None:
        self._taps, self._delay, self._floor, self._loading = taps, delay, floor, loading
        self._before: Matrices | None = None  # the frames that the next ones are predicted from
        self._filter: Matrices | None = None
        self._sums: tuple[Matrices, Matrices] | None = None  # Σ pᴴp / λ and Σ pᴴx / λ
        self._power: Floats | float = 0.0  # Σ |x|² in each bin
        self._frames = 0.0  # in those sums, but for digital silence

    def __call__(self, spectra: Matrices, rounds: int, keep: float = 0.0) -> Matrices:
        """The next frames, without their echo. The sums of those before them count with the weight `keep`."""
        past = self._past(spectra)
        before = self._sums
        power = spectra.powers().mean(2)
        self._power = keep * self._power + power.sum(1, keepdims=True)
        self._frames = keep * self._frames + int(np.count_nonzero(power[0].any(1)))
        floor = self._floor * self._power / max(self._frames, 1) + np.float32(1e-10)

        for _ in range(rounds):
            if self._filter:
                power = (spectra - past @ self._filter).powers().mean(2)
            weights = 1 / (power + floor)
            covariance, cross = past.correlation(weights), past.correlation(weights, spectra)
            if before:
                covariance, cross = covariance + before[0] * keep, cross + before[1] * keep
            self._sums = covariance, cross
            if self._frames < LEAST_FRAMES * past.columns:
                self._filter = None
                return spectra
            self._filter = covariance.solve(cross, self._loading)
        assert self._filter
        return spectra - past @ self._filter

    def _past(self, spectra: Matrices) -> Matrices:
        """p, as frames by predictors."""
        reach = self._taps + self._delay - 1
        extended = Matrices.joined([self._before or Matrices.zeros(spectra.groups, reach, spectra.columns), spectra], 0)
        self._before = Matrices.joined([extended[-reach:, :]], 0)
        return extended.runs(self._taps)[: spectra.rows, :]
