"""Weighted prediction error (Nakatani and others, 2010): late echo is what earlier frames of all channels predict."""

from __future__ import annotations

import numpy as np

from cepmd.kernels.spatial import Matrices

# Under this share of its bin's mean power, a cell counts no more. Against a talker, with two microphones, 1e-4
# understood 21 of 27 development orders, and this 25.
FLOOR = 1e-2
LOADING = 1e-5  # of the diagonal, which keeps float32 safe where microphones hear nearly the same


class Wpe:
    """y(t) = x(t) − p(t) G, where p(t) is `taps` frames of x, the last of them `delay` before t.

    G minimises Σ |y|² / λ, and λ is the mean of |y|² over the channels, so the two are found in turn.
    """

    def __init__(self, taps: int, delay: int, floor: float = FLOOR, loading: float = LOADING) -> None:
        self._taps, self._delay, self._floor, self._loading = taps, delay, floor, loading
        self._before: Matrices | None = None  # the frames that the next ones are predicted from
        self._filter: Matrices | None = None
        self._sums: tuple[Matrices, Matrices] | None = None  # Σ pᴴp / λ and Σ pᴴx / λ
        self._power = self._frames = 0.0  # Σ λ in each bin, and over how many frames

    def __call__(self, spectra: Matrices, rounds: int, keep: float = 0.0) -> Matrices:
        """The next frames, without their echo. The sums of those before them count with the weight `keep`."""
        reach = self._taps + self._delay - 1
        before = self._before or Matrices.zeros(spectra.groups, reach, spectra.columns)
        extended = Matrices.joined([before, spectra], 0)
        self._before = Matrices.joined([extended[-reach:, :]], 0)
        past = extended.runs(self._taps)[: spectra.rows, :]
        old_sums, old_power = self._sums, keep * self._power
        self._frames = keep * self._frames + spectra.rows

        dry = spectra - past @ self._filter if self._filter else spectra
        for _ in range(rounds):
            power = dry.powers().mean(2)
            self._power = old_power + power.sum(1, keepdims=True)
            weights = 1 / (power + self._floor * self._power / self._frames + np.float32(1e-10))
            covariance, cross = past.correlation(weights), past.correlation(weights, spectra)
            if old_sums:
                covariance, cross = covariance + old_sums[0] * keep, cross + old_sums[1] * keep
            self._sums, self._filter = (covariance, cross), covariance.solve(cross, self._loading)
            dry = spectra - past @ self._filter
        return dry
