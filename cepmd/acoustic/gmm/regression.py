"""Linear transforms by maximum likelihood, a row at a time (Gales, 1998)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cepmd.arrays import Array, Doubles, Floats

_ROWS = 2048  # at a time, to bound the memory


class Normal(NamedTuple):
    """One block's statistics for each class: G, which is rows by regressors by regressors, and k, rows by regressors.

    The regressors ξ are the block's means or features, and 1 for a bias.
    """

    grams: Doubles
    targets: Doubles

    def add(self, classes: Array, regressors: Floats, weights: Floats, targets: Floats) -> None:
        """G[i] gains each weights[i] ξξᵀ, and k[i] each targets[i] ξ."""
        for number in np.unique(classes):
            members = np.flatnonzero(classes == number)
            for rows in np.array_split(members, len(members) // _ROWS + 1):
                own = regressors[rows]
                squares = (own[:, :, None] * own[:, None, :]).reshape(len(own), -1)
                self.grams[number] += (weights[rows].T @ squares).reshape(self.grams.shape[1:])
                self.targets[number] += targets[rows].T @ own


def _inverse(grams: Doubles) -> Doubles:
    return np.asarray(np.linalg.pinv(grams, 1e-12, hermitian=True))


def mllr_rows(grams: Doubles, targets: Doubles) -> Doubles:
    """Row i of [A b] is G[i]⁻¹ k[i]."""
    return np.asarray((_inverse(grams) @ targets[..., None])[..., 0])


def _cmllr_row(inverse: Doubles, target: Doubles, cofactors: Doubles, frames: float) -> Doubles:
    """The w that maximises frames × log |w · cofactors| − wGwᵀ/2 + w · k, which is (α cofactors + k) G⁻¹."""
    a, b = cofactors @ inverse @ cofactors, cofactors @ inverse @ target
    alpha = 2 * frames / (b + np.copysign(np.sqrt(b * b + 4 * a * frames), b))  # the likelier root of aα² + bα = frames
    return np.asarray((alpha * cofactors + target) @ inverse)


def cmllr_rows(grams: Doubles, targets: Doubles, frames: float, iterations: int) -> Doubles:
    """Row by row, from the best diagonal transform."""
    (size, width), inverses = targets.shape, _inverse(grams)
    rows, units = np.zeros((size, width)), np.eye(width)
    for i in range(size):
        own = [i, *range(size, width)]
        rows[i, own] = _cmllr_row(_inverse(grams[i][np.ix_(own, own)]), targets[i, own], units[i, own], frames)
    for i in list(range(size)) * iterations:
        cofactors = np.append(np.linalg.solve(rows[:, :size], units[i, :size]), [0] * (width - size))
        rows[i] = _cmllr_row(inverses[i], targets[i], cofactors, frames)
    return rows
