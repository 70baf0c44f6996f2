"""Mixture splitting, as HHEd's MU command does it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from cepmd.arrays import Floats
from cepmd.values.models import LEAST_WEIGHT, ModelBuilder, ModelSet

PERTURBATION = 0.2  # standard deviations


def split_mixtures(models: ModelSet, sizes: Mapping[int, int]) -> ModelSet:
    """Bring each state of `sizes` up to that many live Gaussians, by splitting the heaviest of the least split."""
    pools = ModelBuilder(models)
    spreads = np.log(models.mixtures.variances.astype(np.float64)).sum(1)
    too_narrow = spreads.mean() - 4 * spreads.std()

    def moments_of(gaussian: int) -> tuple[Floats, Floats]:
        mean, variance = pools.gaussians[gaussian]
        return pools.means[mean], pools.variances[variance]

    def priority(gaussian: int, weight: float, splits: int) -> tuple[bool, bool, float]:
        _, variance = moments_of(gaussian)
        return weight > 4 * LEAST_WEIGHT, bool(np.log(variance).sum() >= too_narrow), weight - splits

    for state, size in sizes.items():
        slots = pools.states[state]
        splits = [0] * len(slots)
        while len(live := [i for i, (g, weight) in enumerate(slots) if g >= 0 and weight > LEAST_WEIGHT]) < size:
            heaviest = max(live, key=lambda i: priority(*slots[i], splits[i]))
            gaussian, weight = slots[heaviest]
            mean, variance = moments_of(gaussian)
            spare = next((i for i in range(len(slots)) if i not in live), len(slots))
            if spare == len(slots):
                slots.append((-1, 0.0))
                splits.append(0)
            splits[heaviest] = splits[spare] = splits[heaviest] + 1
            for place, sign in ((heaviest, 1), (spare, -1)):
                moved = pools.add_mean(mean + sign * PERTURBATION * np.sqrt(variance))
                slots[place] = (pools.add_gaussian(moved, pools.add_variance(variance)), weight / 2)
    return pools.build(models.names)
