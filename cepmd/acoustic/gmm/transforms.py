"""Linear transforms: their estimates by maximum likelihood, a row at a time (Gales, 1998), and Gaussians under one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cepmd.arrays import Array, Doubles, Floats, Ints, as_floats, as_ints
from cepmd.kernels.emission import Mixtures, Occupancy, Scores, StateScores
from cepmd.values.transforms import CMLLR, Linear, Transform

LEAST_SHARE = 4.54e-5  # e^-10, under which HERest too leaves a frame out
_ROWS, _VISITS = 2048, 4096  # at a time, to bound the memory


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


class _Group(NamedTuple):
    """The Gaussians that see the features through one `linear`, as mixtures for the `states` that have any of them."""

    linear: Linear | None
    states: Ints
    mixtures: Mixtures

    def view(self, values: Floats) -> Floats:
        return as_floats(self.linear(values)) if self.linear else values

    @property
    def log_determinant(self) -> float:
        return float(np.linalg.slogdet(self.linear.matrix).logabsdet) if self.linear else 0.0


class Transformed:
    """MLLRMEAN only moves the `mixtures`. Under CMLLR, Gaussian m scores x as log |A| + log N(Ax + b; μ, Σ)."""

    def __init__(self, mixtures: Mixtures, transform: Transform | None) -> None:
        self.mixtures = mixtures
        self._groups: list[_Group] = []
        self._group_of: Ints = np.zeros(len(mixtures.means), np.int32)
        linears = (None, *(transform.linears if transform else ()))
        numbers = as_ints(transform.assignment)[transform.base.members] if transform else self._group_of
        if transform and transform.kind == CMLLR:
            used, self._group_of = np.unique(numbers, return_inverse=True)
            self._groups = [self._group(linears[number], np.flatnonzero(numbers == number)) for number in used]
        elif transform:
            means = mixtures.means.copy()
            for number, linear in enumerate(transform.linears, 1):
                means[numbers == number] = linear(means[numbers == number])
            self.mixtures = mixtures.moved(means, mixtures.variances)

    @property
    def of_features(self) -> bool:
        return bool(self._groups)

    def _group(self, linear: Linear | None, members: Ints) -> _Group:
        whole = self.mixtures
        states, firsts = np.unique(whole.owners[members], return_index=True)
        offsets = np.append(firsts, len(members))
        return _Group(
            linear, states, Mixtures(whole.means[members], whole.variances[members], whole.weights[members], offsets)
        )

    def scores(self, values: Floats, states: Ints) -> Scores:
        if not self.of_features:
            return StateScores(self.mixtures, values, states)
        total = np.full((len(states), len(values)), -np.inf, np.float32)
        for group in self._groups:
            if len(rows := np.flatnonzero(np.isin(states, group.states))):
                own = StateScores(group.mixtures, group.view(values), np.searchsorted(group.states, states[rows]))
                total[rows] = np.logaddexp(total[rows], np.asarray(own) + np.float32(group.log_determinant))
        return total

    def shares(self, values: Floats, occupancy: Occupancy) -> tuple[Ints, Ints, Doubles]:
        """The occupancy of states as that of their Gaussians: the frames, the Gaussians and the probabilities."""
        mixtures = self.mixtures
        parts = []
        views = np.stack([group.view(values) for group in self._groups] or [values])
        constants = np.log(mixtures.weights, dtype=float) - np.log(mixtures.variances, dtype=float).sum(1) / 2
        constants += np.array([group.log_determinant for group in self._groups] or [0])[self._group_of]
        kept = np.flatnonzero(occupancy.weights >= LEAST_SHARE)
        for visits in np.array_split(kept, len(kept) // _VISITS + 1):
            states = occupancy.states[visits]
            sizes = np.diff(mixtures.offsets)[states]
            starts = np.cumsum(sizes) - sizes
            frames = occupancy.frames[visits].repeat(sizes)
            gaussians = np.arange(sizes.sum()) + (mixtures.offsets[states] - starts).repeat(sizes)
            deviations = views[self._group_of[gaussians], frames] - mixtures.means[gaussians]
            logs = constants[gaussians] - (deviations**2 / mixtures.variances[gaussians]).sum(1, np.float64) / 2
            shares = np.exp(logs - np.logaddexp.reduceat(logs, starts).repeat(sizes))
            shares *= occupancy.weights[visits].repeat(sizes)
            parts.append([column[shares >= LEAST_SHARE] for column in (frames, gaussians, shares)])
        frames, gaussians, shares = map(np.concatenate, zip(*parts, strict=True))
        return frames, gaussians, shares
