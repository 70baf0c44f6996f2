"""Mixtures of diagonal Gaussians: their scores under each rule, and their statistics."""

from __future__ import annotations

import enum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cepmd import limits
from cepmd.arrays import Doubles, Floats, Ints, as_floats, as_ints
from cepmd.kernels import vector


class Kernel(enum.IntEnum):
    """The rules of emission.pxi, each with the meaning of its inputs given there."""

    GAUSS = 0
    MARGINAL = 1
    SOFT = 2
    BOUNDED = 3
    IMPUTE = 4
    STATE_IMPUTE = 5
    UNCERTAINTY = 6


class Mixtures:
    """State s is the mixture of Gaussians offsets[s] to offsets[s + 1] − 1. The arrays must not change."""

    def __init__(self, means: Floats, variances: Floats, weights: Floats, offsets: Ints) -> None:
        self.means, self.variances = as_floats(means), as_floats(variances)
        self.weights, self.offsets = as_floats(weights), as_ints(offsets)
        self.prepared = vector.Gaussians(self.means, self.variances, self.weights, self.offsets)

    def __reduce__(self) -> tuple[Any, ...]:
        return Mixtures, (self.means, self.variances, self.weights, self.offsets)

    @classmethod
    def of_singles(cls, means: Floats, variances: Floats) -> Mixtures:
        """One state for each Gaussian."""
        return cls(means, variances, np.ones(len(means), np.float32), np.arange(len(means) + 1, dtype=np.int32))

    @property
    def state_count(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def owners(self) -> Ints:
        """The state of each Gaussian."""
        return np.repeat(np.arange(self.state_count, dtype=np.int32), np.diff(self.offsets))

    def moved(self, means: Floats, variances: Floats) -> Mixtures:
        return Mixtures(means, variances, self.weights, self.offsets)

    @cached_property
    def merged(self) -> tuple[Floats, Floats]:
        """The mean and variance of each state."""
        centres, spreads = np.empty((2, self.state_count, self.means.shape[1]), np.float32)
        vector.merge_gaussians(self.prepared, self.means, self.variances, self.weights, centres, spreads)
        return centres, spreads

    def moments(self) -> tuple[Doubles, Doubles]:
        """The mean and variance of all the states together, each counted once."""
        weights = self.weights / self.weights.sum(dtype=np.float64)
        mean = np.asarray(weights @ self.means, np.float64)
        return mean, weights @ (self.variances + (self.means - mean) ** 2)


class StateScores:
    """Log likelihoods, states by frames. A search works out only those that it reaches; `np.asarray` gives them all."""

    def __init__(
        self,
        mixtures: Mixtures,
        features: Floats,
        states: Ints | None = None,
        kernel: Kernel = Kernel.GAUSS,
        first: Floats | None = None,
        second: Floats | None = None,
        extra: Floats | None = None,
        option: int = 0,
    ) -> None:
        states = np.arange(mixtures.state_count, dtype=np.int32) if states is None else as_ints(states)
        self.shape = len(states), len(features)
        limits.check(None, "state scores", len(states) * len(features), 4 * limits.TRELLIS_CELLS)
        self._given = mixtures, features, states, kernel, first, second, extra, option
        inputs = [None if array is None else as_floats(array) for array in (first, second, extra)]
        self.source = vector.RuleScores(mixtures.prepared, as_floats(features), states, kernel, *inputs, option)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        limits.check(None, "state scores", self.shape[0] * self.shape[1], limits.TRELLIS_CELLS)
        out = np.empty(self.shape, np.float32)
        self.source.fill(out)
        return out.astype(dtype or np.float32, copy=False)

    def __getitem__(self, place: tuple[slice, Ints]) -> Floats:
        """All the scores at some frames, as `scores[:, frames]`."""
        rows, frames = place
        mixtures, features, states, kernel, first, second, extra, option = self._given
        first, second = (None if array is None else array[frames] for array in (first, second))
        return np.asarray(StateScores(mixtures, features[frames], states[rows], kernel, first, second, extra, option))


Scores = Floats | StateScores


def score_states(mixtures: Mixtures, features: Floats, *more: Any, **named: Any) -> Floats:
    """The whole of `StateScores`, as a matrix."""
    return np.asarray(StateScores(mixtures, features, *more, **named))


class Occupancy(NamedTuple):
    """The probability `weights[i]` of being in `states[i]` at `frames[i]`."""

    frames: Ints
    states: Ints
    weights: Floats


class Moments(NamedTuple):
    """For each Gaussian, a row of Σγ(x − centre), Σγ(x − centre)² and Σγ. Centring saves the variance's digits."""

    centres: Floats
    totals: Doubles

    @classmethod
    def about(cls, centres: Floats) -> Moments:
        return cls(as_floats(centres), np.zeros((len(centres), 2 * centres.shape[1] + 1)))

    @property
    def sums(self) -> Doubles:
        return self.totals[:, : self.centres.shape[1]]

    @property
    def squares(self) -> Doubles:
        return self.totals[:, self.centres.shape[1] : -1]

    @property
    def counts(self) -> Doubles:
        return self.totals[:, -1]

    def add(self, mixtures: Mixtures, features: Floats, occupancy: Occupancy, targets: Floats | None = None) -> Moments:
        """Share each state's occupancy among its Gaussians by `features`, and add up `targets` (the same, if None)."""
        features, targets = as_floats(features), as_floats(features if targets is None else targets)
        vector.accumulate(
            mixtures.prepared, features, as_ints(occupancy.frames), as_ints(occupancy.states),
            as_floats(occupancy.weights), targets, self.centres, self.totals,
        )  # fmt: skip
        return self
