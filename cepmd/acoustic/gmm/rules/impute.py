"""Bounded imputation: each Gaussian scores its own best guess, min(μ, y), for the unreliable channels."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cepmd.acoustic.gmm.rules import CORRECTION, GUESS, Rule
from cepmd.acoustic.gmm.rules.bounded import bounded_dimensions
from cepmd.arrays import Floats, Ints
from cepmd.errors import UsageError
from cepmd.kernels.emission import Kernel, Mixtures, StateScores
from cepmd.options import Choices
from cepmd.values.models import ModelSet

_BITS = 1 / math.log(2)


@dataclass(frozen=True)
class PeakCurve:
    """g(x) = a + b exp(−c (x − lowest)): the log density at a Gaussian's mean, as a function of that mean."""

    a: float
    b: float
    c: float
    lowest: float

    @classmethod
    def fit(cls, means: Floats, variances: Floats) -> PeakCurve:
        """Least squares: linear in a and b, for each c on a grid."""
        x, y = means.ravel().astype(np.float64), -0.5 * np.log(2 * np.pi * variances.ravel().astype(np.float64))
        errors = {}
        for c in np.geomspace(0.1, 50, 60) / max(np.ptp(x), 1e-6):
            design = np.column_stack([np.ones_like(x), np.exp(-c * (x - x.min()))])
            a, b = solution = np.linalg.lstsq(design, y, rcond=None)[0]
            errors[cls(a, b, c, x.min())] = ((design @ solution - y) ** 2).sum()
        return min(errors, key=errors.__getitem__)

    def __call__(self, x: Floats) -> Floats:
        """The curve at `x`. It is level below the lowest mean, where there was nothing to fit."""
        return np.asarray(self.a + self.b * np.exp(-self.c * np.maximum(x - self.lowest, 0)))


class Impute:
    """Correction 1 takes 0.5 for each channel imputed at the mean; correction 2 takes g(x̂) for every channel."""

    def __init__(self, models: ModelSet, choices: Choices) -> None:
        self.bounded = bounded_dimensions(models, "impute")
        self.by_state = choices[GUESS] == "state"
        correction = choices[CORRECTION]
        if self.by_state and correction != "none":
            raise UsageError(None, "the corrections are for --impute plain", "leave out --correction or --impute state")
        self.cost = 0.5 if correction in ("1", "both") else 0.0
        self.curve = None
        if correction in ("2", "both"):
            channels = models.mixtures.means[:, : self.bounded], models.mixtures.variances[:, : self.bounded]
            self.curve = PeakCurve.fit(*channels)

    def _peaks(self, values: Floats) -> Floats:
        peaks = np.zeros_like(values)
        if self.curve:
            peaks[:, : self.bounded] = self.curve(values[:, : self.bounded])
        return peaks

    def __call__(self, mixtures: Mixtures, features: Floats, mask: Floats, states: Ints) -> StateScores:
        if self.by_state:
            return StateScores(mixtures, features, states, Kernel.STATE_IMPUTE, mask, option=self.bounded)
        observed = _BITS * self._peaks(features)
        at_mean = _BITS * (self._peaks(mixtures.means) + self.cost)
        return StateScores(mixtures, features, states, Kernel.IMPUTE, mask, observed, at_mean, self.bounded)


IMPUTE = Rule(Impute, ("binary",), {"FBANK": "snr"})
