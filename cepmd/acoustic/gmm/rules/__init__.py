"""Emission rules. A new one is a file with a `Rule`, and a line in `RULES`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Protocol

from cepmd.options import Choices, Option, Table

if TYPE_CHECKING:
    from cepmd.arrays import Floats, Ints
    from cepmd.kernels.emission import Mixtures, Scores
    from cepmd.values.models import ModelSet


class Scorer(Protocol):
    """Log likelihoods, `states` by frames. The mixtures are the models' own, or an adaptation's.

    It may return a matrix. With `StateScores`, only what the search reaches is worked out.
    """

    def __call__(self, mixtures: Mixtures, features: Floats, mask: Floats, states: Ints) -> Scores: ...


class Rule(NamedTuple):
    """`masks` are the kinds of mask that it takes; `own_masks` the methods that it uses on audio, by feature kind.

    `beam` is a default that leaves its words as they are, in nats beyond a word's cost; 0 if none is known to.
    """

    scorer: Callable[[ModelSet, Choices], Scorer]
    masks: tuple[str, ...] = ()
    own_masks: dict[str, str] | None = None
    subtracts: bool = False
    beam: float = 0.0


GUESS = Option("impute", "plain", "For impute: a guess for each Gaussian, or each state.", choices=("plain", "state"))
CORRECTION = Option("correction", "none", "For impute: corrections to its scores.", choices=("none", "1", "2", "both"))
FORM = Option("uncertainty", "added", "For uncertainty: the form of the rule.", choices=("added", "prior-divided"))

RULES: Table[Rule] = Table(
    "rule",
    __name__,
    {
        "gauss": ("gauss:GAUSS",),
        "marginal": ("marginal:MARGINAL",),
        "soft": ("soft:SOFT",),
        "bounded": ("bounded:BOUNDED",),
        "impute": ("impute:IMPUTE", GUESS, CORRECTION),
        "uncertainty": ("uncertainty:UNCERTAINTY", FORM),
    },
)
RULE = Option("rule", "gauss", "How states score features.", choices=tuple(RULES))
SUBTRACT: Option[bool | None] = Option(
    "subtract", None, "Subtract the noise.  [default: for marginal and soft]", kind=bool
)
