"""Mixture splitting, as HHEd's MU command does it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from cepmd.values.models import LEAST_WEIGHT, ModelBuilder, ModelSet

PERTURBATION = 0.2  # standard deviations


def split_mixtures(models: ModelSet, sizes: Mapping[int, int]) -> ModelSet:
    """Bring each state of `sizes` up to that many live Gaussians, by splitting the heaviest of the least split."""
    pools = ModelBuilder(models)
    spreads = np.log(models.mixtures.variances.astype(np.float64)).sum(1)
    too_narrow = spreads.mean() - 4 * spreads.std()
    for state, size in sizes.items():
        slots = pools.states[state]
        splits = [0] * len(slots)
        while len(live := [i for i, (g, weight) in enumerate(slots) if g >= 0 and weight > LEAST_WEIGHT]) < size:
            narrow = {i: np.log(pools.variances[pools.gaussians[slots[i][0]][1]]).sum() < too_narrow for i in live}
            heaviest = max(live, key=lambda i: (slots[i][1] > 4 * LEAST_WEIGHT, not narrow[i], slots[i][1] - splits[i]))
            gaussian, weight = slots[heaviest]
            mean, variance = pools.means[pools.gaussians[gaussian][0]], pools.variances[pools.gaussians[gaussian][1]]
            spare = next((i for i in range(len(slots)) if i not in live), len(slots))
            if spare == len(slots):
                slots.append((-1, 0.0))
                splits.append(0)
            splits[heaviest] = splits[spare] = splits[heaviest] + 1
            for place, sign in ((heaviest, 1), (spare, -1)):
                moved = pools.add_mean(mean + sign * PERTURBATION * np.sqrt(variance))
                slots[place] = (pools.add_gaussian(moved, pools.add_variance(variance)), weight / 2)
    return pools.build(models.names)
