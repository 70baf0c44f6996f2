"""Mask estimators. A new one is a file with a `Method`, and a line in `METHODS`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from cepmd.table import Table

if TYPE_CHECKING:
    from cepmd.arrays import Array
    from cepmd.formats.codebook import Codebook
    from cepmd.formats.config import Config
    from cepmd.formats.features import Features
    from cepmd.frontend.utterance import Utterance


class MaskOptions(NamedTuple):
    """The constants of every estimator. `beta` and `gamma` keep the paper's numbering."""

    criterion: str = "both"
    alpha: float = 1.0
    beta: tuple[float, float, float, float] = (1.0, 1.0, 1.0, 1.0)
    gamma: tuple[float, float, float, float] = (1.0, 1.0, 1.0, 1.0)
    snr_centre: float = 0.0
    snr_slope: float = 1.0
    posteriors: str = "frame"
    covariance: str = "diagonal"
    phase: float = 1.5
    noise_step: int = 10
    codebook: Codebook | None = None


class Estimate(NamedTuple):
    """A mask, frames by feature dimensions, and the features that it belongs to if the method makes its own."""

    mask: Array
    features: Features | None = None


class Method(NamedTuple):
    """`check` refuses a front end that the method cannot serve, once and before any file is read.

    `subtracted` says that its masks are for features after spectral subtraction.
    """

    kind: str
    estimate: Callable[[Utterance, MaskOptions], Estimate]
    check: Callable[[Config, MaskOptions], None]
    subtracted: bool = False


METHODS: Table[Method] = Table(
    "mask method",
    __name__,
    {
        "cepstral": "cepstral:BINARY",
        "cepstral-soft": "cepstral:SOFT",
        "snr": "channels:SNR",
        "snr-soft": "channels:SNR_SOFT",
        "oracle": "channels:ORACLE",
        "posterior": "posterior:POSTERIOR",
    },
)
