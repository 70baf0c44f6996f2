"""Mask estimators. A new one is a file with a `Method`, and a line in one of the tables."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from cepmd.frontend import ENHANCEMENTS
from cepmd.options import Choices, Option, Table

if TYPE_CHECKING:
    from cepmd.arrays import Array
    from cepmd.frontend.utterance import Utterance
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
    subtracted: bool = False


CRITERION = Option("criterion", "both", "For masks on cepstra.", choices=("1", "2", "both"))
ALPHA = Option("alpha", 1.0, "For those: a channel is speech over this times the noise.", low=0)
BETA = Option("beta", (1.0, 1.0, 1.0, 1.0), "For binary ones: the thresholds, in the paper's order.")
GAMMA = Option("gamma", (1.0, 1.0, 1.0, 1.0), "For soft ones: the weights, in the paper's order.")
CENTRE = Option("snr_centre", 0.0, "For snr-soft: the dB at which it is 0.5.")
SLOPE = Option("snr_slope", 1.0, "For snr-soft: the slope of its sigmoid, a dB.", low=0)
THRESHOLD = Option(
    "oracle_threshold",
    0.0,
    "For oracle and spatial: the SNR in dB above which it is reliable.",
    low=-100,
    high=100,
)
CODEBOOK: Option[str | None] = Option("codebook", None, "For posterior: a file from cepmd codebook.", path=True)
POSTERIORS = Option(
    "posteriors",
    "frame",
    "For posterior: from each frame alone, or over the utterance.",
    choices=("frame", "forward-backward"),
)
COVARIANCE = Option(
    "covariance", "diagonal", "For posterior: the form of the noisy codewords.", choices=("diagonal", "full")
)
PHASE = Option("phase", 1.5, "For posterior: the noise model's α.", low=-0.9, high=10)
NOISE_STEP = Option("noise_step", 10, "For posterior: frames between updates of a noise that moves.", low=1)

# These need the true noise or all the channels, of the whole recording.
OF_WHOLE_RECORDINGS = {
    "oracle": ("oracle:BINARY", THRESHOLD, CRITERION, ALPHA, BETA),
    "oracle-soft": ("oracle:SOFT", THRESHOLD, CRITERION, ALPHA, GAMMA),
    "spatial": ("spatial:BINARY", THRESHOLD, CRITERION, ALPHA, BETA),
    "spatial-soft": ("spatial:SOFT", THRESHOLD, CRITERION, ALPHA, GAMMA),
}
# These go with the front end's features, so a decoder can estimate them for itself.
_OWN = {
    "cepstral": ("cepstral:BINARY", CRITERION, ALPHA, BETA),
    "cepstral-soft": ("cepstral:SOFT", CRITERION, ALPHA, GAMMA),
    "snr": ("channels:SNR",),
    "snr-soft": ("channels:SNR_SOFT", CENTRE, SLOPE),
    "learned": ("channels:LEARNED",),
    **OF_WHOLE_RECORDINGS,
}
_OTHERS = {"posterior": ("posterior:POSTERIOR", CODEBOOK, POSTERIORS, COVARIANCE, PHASE, NOISE_STEP)}
OWN_MASKS: Table[Method] = Table("mask method", __name__, _OWN)
METHODS: Table[Method] = Table("mask method", __name__, _OWN | _OTHERS)

# The options that say which masks a decoder takes, and what for.
GIVEN = "masks"  # as --enhance: the learned mask's step, with other masks
MASKS: Option[str | None] = Option("masks", None, "Masks from mdmask.  [default: estimated from the audio]", path=True)
MASK_METHOD: Option[str | None] = Option(
    "mask_method", None, "The mdmask --method that estimates it.  [default: the rule's own]", kind=str
)
ENHANCE: Option[str | None] = Option(
    "enhance", None, "Turn the noise down with the learned mask, or with --masks on the filter bank or an STFT."
    "  [default: with --model, and no --rule or --adapt]",
    choices=(*ENHANCEMENTS, GIVEN, "none"), kind=str,
)  # fmt: skip
