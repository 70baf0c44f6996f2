"""Adaptations of the models to one utterance. A new one is a file with an `Adaptation`, and a line in `ADAPTATIONS`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from cepmd.table import Table

if TYPE_CHECKING:
    from cepmd.decode import DecodeOptions
    from cepmd.decode.trial import Outcome, Trial
    from cepmd.options import Option
    from cepmd.values.config import Config
    from cepmd.values.models import ModelSet


class Adapter(Protocol):
    """Ends with a search. Its constructor refuses models that it cannot adapt."""

    def __call__(self, trial: Trial) -> Outcome: ...


class Adaptation(NamedTuple):
    """One that `models_noise` explains the noise that is there, so by default the noise is not taken out as well.

    `suits` says whether it is a fit default beside the other options.
    """

    adapter: Callable[[ModelSet, Config, DecodeOptions], Adapter]
    options: tuple[Option[Any], ...] = ()
    models_noise: bool = False
    suits: Callable[[DecodeOptions], bool] | None = None


ADAPTATIONS: Table[Adaptation] = Table(
    "adaptation", __name__, {"none": "none:NONE", "norm": "norm:NORM", "vts": "vts:VTS"}
)
AUTOMATIC = "vts"  # what `auto` tries
