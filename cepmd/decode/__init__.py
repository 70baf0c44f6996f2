"""Decoding: emission rules, adaptations, the search over a word network, and its results."""

from typing import NamedTuple

from cepmd.acoustic.gmm.adapt import ADAPTATIONS
from cepmd.acoustic.gmm.rules import RULES
from cepmd.masks import OWN_MASKS
from cepmd.options import Choices, Source

# Where mdrecog and `Recognizer.load` gather options from, under their headings in the help.
OPTION_SOURCES: dict[str, Source] = {
    "Options": "cepmd.decode.networks",
    "Listening": "cepmd.decode.loading",
    "Rejection": "cepmd.decode.rejection",
    "Noise": "cepmd.decode.decoder",
    "Rules": RULES,
    "Adaptations": ADAPTATIONS,
    "The mask that a rule estimates from the audio": "cepmd.decode.masking",
    "Mask methods": OWN_MASKS,
}


class DecodeOptions(NamedTuple):
    """The decoder's own options; `choices` has those of the methods. None leaves `subtract` to the methods.

    `enhance` puts the learned mask before the automatic adaptation, unless the configuration or `choices` say.
    `segment` is None where only long audio is decoded a stretch at a time. `live` is for audio that is still arriving.
    An empty `beam` is the default one, or `as_htk` none.
    """

    rule: str = "gauss"
    adapt: str = "none"
    penalty: float | None = None
    grammar_scale: float | None = None
    pronunciation_scale: float = 1.0
    beam: tuple[float, ...] = ()
    hypotheses: int = 1
    subtract: bool | None = None
    choices: Choices = Choices()
    enhance: bool = False
    segment: bool | None = False
    live: bool = False
    as_htk: bool = False
