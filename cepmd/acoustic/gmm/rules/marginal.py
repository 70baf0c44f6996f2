"""Marginalisation: p(x|state) = Σ_m c_m Π_{i reliable} N(x_i; μ_mi, v_mi)."""

from cepmd.acoustic.gmm.rules import Rule
from cepmd.arrays import Floats, Ints
from cepmd.kernels.emission import Kernel, Mixtures, StateScores
from cepmd.options import Choices
from cepmd.values.models import ModelSet


class Marginal:
    def __init__(self, models: ModelSet, choices: Choices) -> None:
        pass

    def __call__(self, mixtures: Mixtures, features: Floats, mask: Floats, states: Ints) -> StateScores:
        return StateScores(mixtures, features, states, Kernel.MARGINAL, mask)


MARGINAL = Rule(Marginal, ("binary",), {"MFCC": "cepstral", "FBANK": "snr"}, subtracts=True)
