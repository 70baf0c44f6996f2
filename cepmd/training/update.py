"""The M step of Baum-Welch. Whatever is tied is estimated once, from the statistics of all its users."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Array, Doubles, Flags, Floats, Ints, as_floats
from cepmd.errors import log, some_of
from cepmd.training.statistics import Statistics
from cepmd.values.models import LEAST_WEIGHT, VARIANCE_FLOOR, ModelSet

TINY_VARIANCE = 1e-6  # under every floor, so that constant features give finite models
TINY_COUNT = 1e-6


class UpdateOptions(NamedTuple):
    """How one pass re-estimates the models.

    `update` has a letter for each of transitions, means, variances and weights. The weight floor is in units of 1e-5.
    With `prior_frames`, the estimates are MAP, and the old Gaussians count for so many frames.
    """

    update: str = "tmvw"
    least_examples: int = 1
    least_variance: float = 0.0
    weight_floor: float = 0.0
    transition_floor: float = 0.0
    prior_frames: float = 0.0


def pooled(rows: Array, groups: Ints, size: int) -> Doubles:
    """The sum of the rows in each of `size` groups."""
    return np.column_stack([np.bincount(groups, column, size) for column in rows.T])


def floored(counts: Floats, floor: float, allowed: Flags) -> Doubles:
    """The likeliest probabilities for `counts` among those with every allowed one at `floor` or above."""
    floor = min(floor, 0.5 / allowed.sum())
    held = np.zeros(len(counts), bool)
    while True:
        result = np.where(held, floor, counts * (1 - floor * held.sum()) / counts[~held].sum())
        low = allowed & ~held & (result < floor)
        if not low.any():
            return result
        held |= low


def with_means(models: ModelSet, live_means: Floats) -> ModelSet:
    """The models with a new mean for each live Gaussian."""
    means = models.means.copy()
    means[models.gaussians[models.members[models.live], 0]] = live_means
    return dataclasses.replace(models, means=means)


def update(models: ModelSet, statistics: Statistics, options: UpdateOptions) -> ModelSet:
    least = max(options.least_examples, 1)
    enough = statistics.examples >= least
    mixtures, moments = models.mixtures, statistics.moments
    occupancy = np.bincount(mixtures.owners, moments.counts, mixtures.state_count)
    chosen = np.zeros(mixtures.state_count, bool)
    empty = []
    for index in np.flatnonzero(enough):
        states = list(models.hmms[index].states)
        chosen[states] = True
        empty += [
            f"{models.physical_names[int(index)]}[{i + 2}]" for i in np.flatnonzero(occupancy[states] < TINY_COUNT)
        ]
    # A triphone that nobody said is as well trained as the states that it shares.
    listed = sorted(set(models.names.values()))
    untrained = [hmm for hmm in listed if not (enough[hmm] or chosen.take(models.hmms[hmm].states).all())]
    if few := [models.physical_names[hmm] for hmm in untrained]:
        log.warning(f"{some_of(few)}: not updated, with fewer than {least} examples; add examples, or lower -m")
    if empty:
        log.warning(f"{some_of(empty)}: no training frames, so these states keep their parameters")
    chosen &= occupancy >= TINY_COUNT

    weights = _weights(models, moments.counts, chosen, options) if "w" in options.update else models.weights
    active = chosen[mixtures.owners] & (weights[models.live] > LEAST_WEIGHT)
    means, variances = _gaussians(models, statistics, active, options)
    transitions = _transitions(models, statistics, enough, options) if "t" in options.update else models.transitions
    return dataclasses.replace(
        models, means=means, variances=variances, weights=weights, transitions=transitions, constants=None
    )


def _weights(models: ModelSet, counts: Doubles, chosen: Flags, options: UpdateOptions) -> Floats:
    owners = models.mixtures.owners
    if options.prior_frames:
        counts = counts + np.maximum(models.weights[models.live] * models.dimensions * options.prior_frames - 1, 0)
    shares = counts / np.maximum(np.bincount(owners, counts)[owners], TINY_COUNT)
    weights = models.weights.copy()
    shares[shares <= LEAST_WEIGHT] = 0
    weights[models.live] = np.where(chosen[owners], shares, weights[models.live])
    if not options.weight_floor:
        return weights
    for state in np.flatnonzero(chosen):
        slots = slice(*models.offsets[state : state + 2])
        weights[slots] = floored(weights[slots], options.weight_floor * LEAST_WEIGHT, models.members[slots] >= 0)
    return weights


def _gaussians(
    models: ModelSet, statistics: Statistics, active: Flags, options: UpdateOptions
) -> tuple[Floats, Floats]:
    moments, prior = statistics.moments, options.prior_frames
    mean_of, variance_of = models.gaussians[models.members[models.live]].T
    means, variances = models.means.copy(), models.variances.copy()

    counts = np.bincount(mean_of, moments.counts, len(means))
    shifts = pooled(moments.sums, mean_of, len(means)) / np.maximum(counts + prior, TINY_COUNT)[:, None]
    if "m" not in options.update:
        shifts[:] = 0
    moved = mean_of[active & (counts[mean_of] >= TINY_COUNT)]
    means[moved] = means[moved] + shifts[moved]

    if "v" in options.update:
        counts = np.bincount(variance_of, moments.counts, len(variances))
        total = np.maximum(counts + prior, TINY_COUNT)[:, None]
        estimates = (pooled(moments.squares, variance_of, len(variances)) + prior * variances) / total
        # As in HERest, a variance that several Gaussians share is taken about their old means.
        in_use = np.flatnonzero(np.bincount(models.members[models.live]))
        own = np.bincount(models.gaussians[in_use, 1], None, len(variances)) == 1
        correction = np.zeros_like(estimates)
        correction[variance_of] = shifts[mean_of] ** 2
        correction[~own] = 0
        estimates -= correction * (1 + prior / total)
        floor = models.vector(VARIANCE_FLOOR)
        estimates = np.maximum(estimates, np.maximum(options.least_variance if floor is None else floor, TINY_VARIANCE))
        changed = variance_of[active & (counts[variance_of] >= TINY_COUNT)]
        variances[changed] = estimates[changed]
    return means, variances


def _transitions(models: ModelSet, statistics: Statistics, enough: Flags, options: UpdateOptions) -> tuple[Floats, ...]:
    chosen = {models.hmms[index].transitions for index in np.flatnonzero(enough)}
    matrices, start = [], 0
    for index, old in enumerate(models.transitions):
        counts = statistics.transitions[start : start + old.size].reshape(old.shape)
        new = old.copy()
        start += old.size
        if index in chosen:
            totals = counts.sum(1)
            seen = totals >= TINY_COUNT
            new[seen] = counts[seen] / totals[seen, None]
            for row in np.flatnonzero(((new < options.transition_floor) & (old > 0)).any(1) & seen):
                new[row] = floored(counts[row], options.transition_floor, old[row] > 0)
        matrices.append(as_floats(new))
    return tuple(matrices)
