"""Adaptations of the models to one utterance. A new one is a file with a class, and a line in `ADAPTATIONS`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

from cepmd.table import Table

if TYPE_CHECKING:
    from cepmd.decode import DecodeOptions
    from cepmd.decode.trial import Outcome, Trial
    from cepmd.formats.config import Config
    from cepmd.formats.models import ModelSet


class Adaptation(Protocol):
    """Ends with a search. Its constructor refuses models that it cannot adapt."""

    def __call__(self, trial: Trial) -> Outcome: ...


ADAPTATIONS: Table[Callable[[ModelSet, Config, DecodeOptions], Adaptation]] = Table(
    "adaptation", __name__, {"none": "none:Unadapted", "norm": "norm:Normalisation", "vts": "vts:NoiseAdaptation"}
)
