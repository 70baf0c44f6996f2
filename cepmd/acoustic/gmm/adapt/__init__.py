"""Adaptations of the Gaussians to one utterance. A new one is a file with an `Adaptation`, and a line in the table."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from cepmd.options import Choices, Option, Table

if TYPE_CHECKING:
    from cepmd.acoustic.gmm.gaussians import Adapter
    from cepmd.values.config import Config
    from cepmd.values.models import ModelSet


class Adaptation(NamedTuple):
    """`adapter` refuses models that it cannot adapt.

    One that `models_noise` explains the noise that is there, so by default the noise is not taken out as well.
    """

    adapter: Callable[[ModelSet, Config, Choices], Adapter]
    models_noise: bool = False


POSTERIORS = Option(
    "posteriors", "viterbi", "For norm: the state posteriors.", choices=("viterbi", "forward-backward", "nbest")
)
CLASSES = Option("classes", 1, "For norm: 2 treats silence apart.", low=1, high=2)
NORM_PASSES = Option("passes", 2, "For norm: searches.", low=1)
VTS_PASSES: Option[int | None] = Option("passes", None, "For vts: searches.  [default: up to 4]", low=1, kind=int)
PHASE: Option[float | None] = Option(
    "phase", None, "For vts: the noise model's α.  [default: 0.6; for phones, 0]", low=-0.9, high=10, kind=float
)
OUTLIERS: Option[float | None] = Option(
    "outliers", None, "For vts: the share of wild values.  [default: 0.05; for phones, 0.01]", low=0, high=0.5,
    kind=float,
)  # fmt: skip
WIDEN: Option[float | None] = Option(
    "widen", None, "For vts: how far to allow for new voices.  [default: 0.5; for phones, 0]", low=0, kind=float
)

ADAPTATIONS: Table[Adaptation] = Table(
    "adaptation",
    __name__,
    {
        "norm": ("norm:NORM", POSTERIORS, CLASSES, NORM_PASSES),
        "vts": ("vts:VTS", VTS_PASSES, PHASE, OUTLIERS, WIDEN),
    },
)
ADAPT: Option[str | None] = Option(
    "adapt", None, f"none, or {' or '.join(ADAPTATIONS)}; with commas, one after another."
    "  [default: vts with --model and gauss, else none]", kind=str,
)  # fmt: skip
