"""Bounded marginalisation: a channel with mask m contributes m N(y) + (1 − m) P(0 ≤ x ≤ y) / y."""

from cepmd.acoustic.gmm.rules import Rule
from cepmd.arrays import Floats, Ints
from cepmd.errors import CepmdError
from cepmd.kernels.emission import Kernel, Mixtures, StateScores
from cepmd.options import Choices
from cepmd.values.models import ModelSet


def bounded_dimensions(models: ModelSet, rule: str) -> int:
    """The static channels: only for these is clean speech sure to lie under what is observed."""
    kind = models.kind
    if kind is None:
        return models.dimensions
    if kind.base not in ("FBANK", "MELSPEC", "USER") or "Z" in kind:
        cause = f"--rule {rule} needs filter-bank features with their level, and the models are for {kind}"
        raise CepmdError(models.source, cause, "train on TARGETKIND = FBANK, or use --rule marginal or soft")
    return kind.statics(models.dimensions) - kind.count("E0")


class Bounded:
    def __init__(self, models: ModelSet, choices: Choices) -> None:
        self.bounded = bounded_dimensions(models, "bounded")

    def __call__(self, mixtures: Mixtures, features: Floats, mask: Floats, states: Ints) -> StateScores:
        return StateScores(mixtures, features, states, Kernel.BOUNDED, mask, option=self.bounded)


# It has no default beam, since in noise its best path can trail by 1,000 nats.
BOUNDED = Rule(Bounded, ("binary", "soft"), {"FBANK": "snr-soft"})
