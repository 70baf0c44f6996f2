"""Mixtures of Gaussians: their emission rules and adaptations."""

from cepmd.acoustic.gmm.adapt import ADAPTATIONS
from cepmd.acoustic.gmm.rules import RULES
from cepmd.frontend import ENHANCEMENTS
from cepmd.options import Option

GIVEN = "masks"  # as --enhance: the learned mask's step, with other masks

RULE = Option("rule", "gauss", "How states score features.", choices=tuple(RULES))
ADAPT: Option[str | None] = Option(
    "adapt", None, f"none, or {' or '.join(ADAPTATIONS)}; with commas, one after another."
    "  [default: vts with --model and gauss, else none]", kind=str,
)  # fmt: skip
MASKS: Option[str | None] = Option("masks", None, "Masks from mdmask.  [default: estimated from the audio]", path=True)
ENHANCE: Option[str | None] = Option(
    "enhance", None, "Turn the noise down with the learned mask, or with --masks on the filter bank."
    "  [default: with --model, and no --rule or --adapt]",
    choices=(*ENHANCEMENTS, GIVEN, "none"), kind=str,
)  # fmt: skip
SUBTRACT: Option[bool | None] = Option(
    "subtract", None, "Subtract the noise.  [default: for marginal and soft]", kind=bool
)
MASK_METHOD: Option[str | None] = Option(
    "mask_method", None, "The mdmask --method that estimates it.  [default: the rule's own]", kind=str
)
