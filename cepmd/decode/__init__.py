"""Decoding: the search over a word network, its results, and their verification. Here are its options."""

from collections.abc import Sequence
from typing import Any

from cepmd.acoustic.gmm.adapt import ADAPT, ADAPTATIONS
from cepmd.acoustic.gmm.rules import RULE, RULES, SUBTRACT
from cepmd.masks import ENHANCE, MASK_METHOD, MASKS, OWN_MASKS
from cepmd.options import Option

NETWORK = Option("network", None, "A word network in SLF.  [default: the model's]", path=True, short="-w")
GRAMMAR = Option("grammar", None, "A grammar, such as JSGF, or a list of phrases.", path=True, or_text=True)
LM = Option("lm", None, "A language model as ARPA, or plain text to estimate one from.", path=True)
DICT = Option("dict", None, "Pronunciations to add to the model's, or to replace them.", path=True, repeats=True)
LANGUAGE: Option[str | None] = Option(
    "language", None, "Pronounce words as in this language: de, fr, pt-BR...  [default: the grammar's or the model's]",
    kind=str,
)  # fmt: skip
NORMALISE = Option("normalise", False, "Spell the words of -I, --grammar and --lm as the dictionary does.")
PENALTY: Option[float | None] = Option(
    "penalty", None, "Added for each word.  [default: 0; on a grammar's loops, the model's]", kind=float, short="-p"
)
GRAMMAR_SCALE: Option[float | None] = Option(
    "grammar_scale", None, "Scales the network's log probabilities.  [default: 1; for JSGF and --lm, 5 to 10]",
    kind=float, short="-s",
)  # fmt: skip
PRONUNCIATION_SCALE = Option("pronunciation_scale", 1.0, "Scales the dictionary's.", short="-r")
SEGMENT: Option[bool | None] = Option(
    "segment", None, "Find the sentences, and decode each alone.  [default: over 30 s, but see the manual]",
    kind=bool,
)  # fmt: skip
PAUSE = Option(
    "pause", 0.36, "Seconds without a word that end the words; longer while a sentence could go on.", low=0.05, high=10
)
REJECT: Option[bool | None] = Option(
    "reject", None, "Give no word for other speech, or for noise.  [default: with --live; en with --grammar]", kind=bool
)
THRESHOLD = Option("reject_threshold", 0.0, "Higher rejects more; try -1 to 2.")
WAKE: Option[str | None] = Option("wake", None, "Give a sentence only within 5 s after this phrase.", kind=str)

# Those of mdrecog and `Recognizer.load`, under their headings in the help.
OPTIONS: dict[str, Sequence[Option[Any]]] = {
    "Options": (NETWORK, GRAMMAR, LM, LANGUAGE, DICT, NORMALISE, RULE, ADAPT, MASKS),
    "Search": (PENALTY, GRAMMAR_SCALE, PRONUNCIATION_SCALE),
    "Listening": (SEGMENT, PAUSE, WAKE),
    "Rejection": (REJECT, THRESHOLD),
    "Noise": (ENHANCE,),
    "Rules": (SUBTRACT, *RULES.options()),
    "Adaptations": ADAPTATIONS.options(),
    "The mask that a rule estimates from the audio": (MASK_METHOD,),
    "Mask methods": OWN_MASKS.options(),
}
