"""Uncertainty decoding: the features are a posterior mean, and the mask is its variance."""

import numpy as np

from cepmd.acoustic.gmm.rules import FORM, Rule
from cepmd.arrays import Floats, Ints
from cepmd.errors import log
from cepmd.kernels.emission import Kernel, Mixtures, StateScores
from cepmd.options import Choices
from cepmd.values.models import FEATURE_MEAN, FEATURE_VARIANCE, ModelSet

MOST_OF_PRIOR = 0.9


class Uncertainty:
    """N(mean; μ, v + var), after dividing the training data's Gaussian (m0, v0) out of the posterior if asked:

    1/ve = 1/var − 1/v0 and me = ve (mean/var − m0/v0), with var capped at 0.9 v0.
    """

    def __init__(self, models: ModelSet, choices: Choices) -> None:
        self.prior: tuple[Floats, Floats] | None = None
        if choices[FORM] == "prior-divided":
            mean, variance = models.vector(FEATURE_MEAN), models.vector(FEATURE_VARIANCE)
            if mean is None or variance is None:
                log.warning(f"{models.source}: no {FEATURE_MEAN} and {FEATURE_VARIANCE}, so the models' own are used")
                mean, variance = models.mixtures.moments()
            self.prior = mean, variance

    def __call__(self, mixtures: Mixtures, features: Floats, mask: Floats, states: Ints) -> StateScores:
        if self.prior:
            mean, variance = self.prior
            share = np.minimum(mask / variance, MOST_OF_PRIOR)
            features, mask = (features - share * mean) / (1 - share), share * variance / (1 - share)
        return StateScores(mixtures, features, states, Kernel.UNCERTAINTY, mask)


UNCERTAINTY = Rule(Uncertainty, ("variance",))
