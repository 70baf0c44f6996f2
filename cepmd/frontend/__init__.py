"""From audio to features. A new step is a file with a `Step`, and a line in `ENHANCEMENTS`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cepmd.options import Table

if TYPE_CHECKING:
    from cepmd.frontend.front_end import Step

# The values of ENHANCE and --enhance.
ENHANCEMENTS: Table[type[Step]] = Table(
    "enhancement",
    __name__,
    {
        "learned": ("enhancement:LearnedMask",),
    },
)
