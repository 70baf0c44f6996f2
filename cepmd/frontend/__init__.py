"""From audio to features, one way: channels are joined, silence is cut, and then come the spectra and the features.

A new step is a file with a `Join` or a `Step`, and a line in `JOINS` or `ENHANCEMENTS`.
"""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

from cepmd.options import Table

if TYPE_CHECKING:
    from cepmd.frontend.steps import Join, Step
    from cepmd.values.config import Config

# The values of ARRAY and --array.
JOINS: Table[type[Join]] = Table(
    "way to join channels",
    __name__,
    {
        "auto": ("microphones.join:Auto",),
        "beamform": ("microphones.join:Beamform",),
        "separate": ("microphones.join:Separate",),
        "mean": ("mean:Mean",),
    },
)

# The values of ENHANCE and --enhance.
ENHANCEMENTS: Table[type[Step]] = Table(
    "enhancement",
    __name__,
    {
        "learned": ("steps:LearnedMask",),
    },
)


def join_of(config: Config) -> Join:
    return JOINS[config.array.lower() or "mean"](config)


@lru_cache(maxsize=16)
def steps_of(config: Config) -> tuple[Step, ...]:
    return tuple(ENHANCEMENTS[name](config) for name in config.enhance.lower().split(",") if name != "none")
