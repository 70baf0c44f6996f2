"""The plain rule: p(x|state) = Σ_m c_m Π_i N(x_i; μ_mi, v_mi)."""

from cepmd.acoustic.gmm.rules import Rule
from cepmd.arrays import Floats, Ints
from cepmd.kernels.emission import Mixtures, StateScores
from cepmd.options import Choices
from cepmd.values.models import ModelSet


class Gauss:
    def __init__(self, models: ModelSet, choices: Choices) -> None:
        pass

    def __call__(self, mixtures: Mixtures, features: Floats, mask: Floats, states: Ints) -> StateScores:
        return StateScores(mixtures, features, states)


GAUSS = Rule(Gauss, beam=250)
