"""Mask estimators. A new one is a file with a `Method`, and a line in one of the tables."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from cepmd.table import Table

if TYPE_CHECKING:
    from cepmd.arrays import Array
    from cepmd.frontend.utterance import Utterance
    from cepmd.options import Choices, Option
    from cepmd.values.config import Config
    from cepmd.values.features import Features


class Estimate(NamedTuple):
    """A mask, frames by feature dimensions, and the features that it belongs to if the method makes its own."""

    mask: Array
    features: Features | None = None


Estimator = Callable[["Utterance"], Estimate]


class Method(NamedTuple):
    """`estimator` refuses a front end that the method cannot serve, and loads what it needs, once for all utterances.

    `subtracted` says that its masks are for features after spectral subtraction.
    """

    kind: str
    estimator: Callable[[Config, Choices], Estimator]
    options: tuple[Option[Any], ...] = ()
    subtracted: bool = False


# These need nothing but the audio and go with the front end's features, so a decoder can estimate them for itself.
_OWN = {
    "cepstral": "cepstral:BINARY",
    "cepstral-soft": "cepstral:SOFT",
    "snr": "channels:SNR",
    "snr-soft": "channels:SNR_SOFT",
    "learned": "channels:LEARNED",
}
OWN_MASKS: Table[Method] = Table("mask method", __name__, _OWN)
METHODS: Table[Method] = Table(
    "mask method", __name__, _OWN | {"oracle": "channels:ORACLE", "posterior": "posterior:POSTERIOR"}
)
