"""Which pretrained network makes the features, and how its hidden frames are projected."""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from cepmd.arrays import Floats

FILE = "encoder.npz"


class Layer(NamedTuple):
    weights: Floats  # outputs by inputs
    bias: Floats


class Update(NamedTuple):
    """A change of low rank, `up` times `down`, that is added to a layer's weights (Hu et al., 2022)."""

    up: Floats  # outputs by rank
    down: Floats  # rank by inputs


class Source(NamedTuple):
    """`name` is on the hub, or is a folder and has no `revision`. The outputs of `layers`, from 1, are used."""

    name: str
    revision: str
    checksum: str
    layers: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Encoder:
    """With h the layers' outputs side by side, a frame is (h − mean) projection, scaled to a mean square of 1."""

    source: Source
    mean: Floats
    projection: Floats

    @cached_property
    def _key(self) -> str:
        return f"{self.source.checksum[:8]} {zlib.crc32(self.mean.tobytes() + self.projection.tobytes()):08x}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Encoder) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __str__(self) -> str:
        """The value of the key ENCODER. The comment tells one encoder's configuration from another's."""
        return f"{FILE}  # {self._key}"
