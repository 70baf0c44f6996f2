"""Decoding: emission rules, adaptations, the search over a word network, and its results."""

from typing import NamedTuple

from cepmd.masks import MaskOptions


class DecodeOptions(NamedTuple):
    """None leaves a choice to the method. `adapt` may also be `auto`: `vts` where that applies, else `none`."""

    rule: str = "gauss"
    adapt: str = "none"
    penalty: float = 0.0
    grammar_scale: float = 1.0
    pronunciation_scale: float = 1.0
    beam: tuple[float, ...] = ()
    hypotheses: int = 1
    subtract: bool | None = None
    masks: MaskOptions = MaskOptions()
    impute: str = "plain"
    correction: str = "none"
    uncertainty: str = "added"
    passes: int | None = None
    posteriors: str = "viterbi"
    classes: int = 1
    phase: float = 0.0
    outliers: float = 0.01
    widen: float = 1.0
