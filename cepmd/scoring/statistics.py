"""Means over conditions, their bootstrap intervals, and a paired test.

Utterances are resampled whole: one utterance in every noise and at every SNR is a single observation.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Array, Doubles
from cepmd.errors import CepmdError
from cepmd.scoring.results import ConditionScore

SAMPLES = 2000


def mean_accuracy(results: Sequence[ConditionScore]) -> float:
    return float(np.mean([result.counts.accuracy for result in results]))


def _tables(results: Sequence[ConditionScore], ids: Sequence[str]) -> Doubles:
    """Errors and words, each utterances by conditions."""
    rows = {name: row for row, name in enumerate(ids)}
    tables = np.zeros((2, len(ids), len(results)))
    for column, result in enumerate(results):
        for name, counts in result.utterances:
            tables[:, rows[name], column] += counts.errors, counts.words
    return tables


def _ids(results: Sequence[ConditionScore]) -> list[str]:
    return sorted({name for result in results for name, _ in result.utterances})


@lru_cache(maxsize=2)
def _draws(size: int) -> Array:
    """How often each sample has each utterance."""
    random = np.random.default_rng(0)
    draws = np.empty((SAMPLES, size), np.uint8)
    for draw in draws:
        draw[:] = np.bincount(random.integers(size, size=size), minlength=size)
    return draws


def _resampled(tables: Doubles) -> Doubles:
    """The mean accuracy of each bootstrap sample."""
    errors, words = np.concatenate([draws @ tables for draws in np.split(_draws(tables.shape[1]), 20)], axis=1)
    return np.asarray(100 - 100 * np.mean(errors / np.maximum(words, 1), axis=1))


def interval(results: Sequence[ConditionScore]) -> tuple[float, float]:
    """The 95% interval of `mean_accuracy`."""
    low, high = np.percentile(_resampled(_tables(results, _ids(results))), [2.5, 97.5])
    return float(low), float(high)


class PairedTest(NamedTuple):
    """The first system's accuracy less the second's, its 95% interval, and the two-sided p of no difference."""

    difference: float
    low: float
    high: float
    p: float


def compare(ours: Sequence[ConditionScore], theirs: Sequence[ConditionScore]) -> PairedTest:
    """A paired bootstrap for the interval, and a paired permutation test for p. Both have the same conditions."""
    if any(_ids([a]) != _ids([b]) for a, b in zip(ours, theirs, strict=True)):
        cause = f"{ours[0].method} and {theirs[0].method} were not scored on the same utterances"
        raise CepmdError(None, cause, "score both against one reference, without --missing skip")
    a, b = _tables(ours, _ids(ours)), _tables(theirs, _ids(ours))
    low, high = np.percentile(_resampled(a) - _resampled(b), [2.5, 97.5])  # One seed draws the same utterances.
    (our_errors, words), (their_errors, _) = a, b
    gains = 100 * ((their_errors - our_errors) / np.maximum(words.sum(0), 1)).mean(1)
    random = np.random.default_rng(0)
    swapped = np.array([random.choice([-1.0, 1.0], len(gains)) @ gains for _ in range(SAMPLES)])
    p = (1 + np.sum(np.abs(swapped) >= abs(gains.sum()) - 1e-9)) / (1 + SAMPLES)
    return PairedTest(float(gains.sum()), float(low), float(high), float(p))
