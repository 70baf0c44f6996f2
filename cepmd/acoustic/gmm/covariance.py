"""One speaker's covariance transform A, under which Gaussian m scores x as log |A| + log N(Ax; Aμ, Σ).

Diagonal Gaussians miss how a voice's dimensions move together. On AN4's training speakers, in five folds, this
removes a further 7% of the errors of word models and 3% of those of phones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cepmd.acoustic.gmm.regression import Normal, cmllr_rows
from cepmd.acoustic.gmm.rules import Scorer
from cepmd.acoustic.gmm.transformed import Transformed
from cepmd.arrays import Doubles, Floats, Ints, as_floats
from cepmd.kernels.emission import Mixtures, Occupancy, Scores

PRIOR = 300.0  # frames that fit the diagonal Gaussians as they are
ITERATIONS = 3
LEAST_SHARE = 0.02  # of a frame. Each share costs the same, however small.
MOST_DIMENSIONS = 100  # The sums grow as their cube.


class Scatter:
    """For each dimension i, Σγ r rᵀ / v_i, where r is a frame's distance from a Gaussian's mean."""

    def __init__(self, dimensions: int) -> None:
        self.frames = 0.0
        self._sums = Normal(np.zeros((1, dimensions, dimensions, dimensions)), np.zeros((1, dimensions, dimensions)))

    def add(self, mixtures: Mixtures, values: Floats, occupancy: Occupancy) -> None:
        frames, gaussians, shares = Transformed(mixtures, None).shares(values, occupancy)
        kept = shares > LEAST_SHARE
        frames, gaussians, shares = frames[kept], gaussians[kept], shares[kept]
        weights = as_floats(shares[:, None] / mixtures.variances[gaussians])
        distances = as_floats(values[frames] - mixtures.means[gaussians])
        self._sums.add(np.zeros_like(frames), distances, weights, np.zeros_like(weights))  # one class, with no targets
        self.frames += float(shares.sum())

    def transform(self) -> Doubles:
        grams, targets = self._sums.grams[0], self._sums.targets[0]
        squares = np.einsum("ijj->ij", grams) + 1e-6 * self.frames  # A dimension may be constant.
        prior = PRIOR * (squares / np.diag(squares)[:, None])[:, :, None] * np.eye(len(grams))
        return cmllr_rows(grams + prior, targets, self.frames + PRIOR, ITERATIONS)


class Rotated(NamedTuple):
    """A `Scorer` under a transform, which is split into a `matrix` with a determinant of 1 and a `scale`."""

    scorer: Scorer
    matrix: Floats
    scale: float

    @classmethod
    def of(cls, scorer: Scorer, transform: Doubles) -> Rotated:
        scale = float(np.exp(np.linalg.slogdet(transform)[1] / len(transform)))
        return cls(scorer, as_floats(transform / scale), scale)

    def __call__(self, mixtures: Mixtures, features: Floats, mask: Floats, states: Ints) -> Scores:
        moved = mixtures.moved(mixtures.means @ self.matrix.T, mixtures.variances / self.scale**2)
        return self.scorer(moved, features @ self.matrix.T, mask, states)
