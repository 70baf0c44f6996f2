"""Soft decisions: p(x|state) = Σ_m c_m Π_i [ε_i N(x_i; μ_mi, v_mi) + (1 − ε_i) / (max_i − min_i)]."""

import numpy as np

from cepmd.acoustic.gmm.rules import Rule
from cepmd.arrays import Floats, Ints
from cepmd.errors import log
from cepmd.kernels.emission import Kernel, Mixtures, StateScores
from cepmd.options import Choices
from cepmd.values.models import FEATURE_MAX, FEATURE_MIN, ModelSet

LEAST_RANGE = 1e-3  # A constant dimension has none.


def training_range(models: ModelSet) -> Floats:
    lowest, highest = models.vector(FEATURE_MIN), models.vector(FEATURE_MAX)
    if lowest is None or highest is None:
        log.warning(f"{models.source}: no {FEATURE_MIN} and {FEATURE_MAX}, so the range is taken as the means ± 3σ")
        means, reach = models.mixtures.means, 3 * np.sqrt(models.mixtures.variances)
        lowest, highest = (means - reach).min(0), (means + reach).max(0)
    return np.maximum(highest - lowest, LEAST_RANGE)


class Soft:
    def __init__(self, models: ModelSet, choices: Choices) -> None:
        self.range = training_range(models)[None]

    def __call__(self, mixtures: Mixtures, features: Floats, mask: Floats, states: Ints) -> StateScores:
        return StateScores(mixtures, features, states, Kernel.SOFT, mask, extra=self.range)


SOFT = Rule(Soft, ("soft", "binary"), {"MFCC": "cepstral-soft", "FBANK": "snr-soft"}, subtracts=True, beam=120)
