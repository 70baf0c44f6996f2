"""A matrix of features, with its kind and frame period."""

from __future__ import annotations

from typing import NamedTuple

from cepmd.arrays import Floats
from cepmd.values.kinds import Kind


class Features(NamedTuple):
    """Frames by dimensions, `period` units of 100 ns apart. A waveform has one dimension."""

    values: Floats
    kind: Kind
    period: int
