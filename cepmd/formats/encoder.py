"""The encoder file: which pretrained network makes the features, and how its hidden frames are projected."""

from __future__ import annotations

import os
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.errors import CepmdError, Place
from cepmd.formats import npz

VERSION = 1
FILE = "encoder.npz"
_TEXTS = "name", "revision", "checksum"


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
        """As the value of ENCODER. The comment tells one encoder's configuration from another's."""
        return f"{FILE}  # {self._key}"


def format_encoder(encoder: Encoder) -> bytes:
    source = {name: np.array(value) for name, value in encoder.source._asdict().items()}
    return npz.format_arrays(VERSION, source | {"mean": encoder.mean, "projection": encoder.projection})


def read_encoder(path: Place) -> Encoder:
    remedy = "copy it again from the folder that mdtrain --encoder wrote, or train again"
    if not os.path.exists(path):
        raise CepmdError(path, "the encoder file that the configuration names is missing", remedy)
    damaged = CepmdError(path, "this is not an encoder file, or it is damaged", remedy)
    found = npz.read_arrays(path, VERSION, ["layers", "mean", "projection"], damaged, _TEXTS)
    layers, mean, projection = found["layers"], found["mean"], found["projection"]
    if projection.ndim != 2 or mean.shape != projection.shape[:1] or not projection.size:
        raise damaged
    if layers.ndim != 1 or layers.dtype.kind == "f" or not layers.size or layers.min() < 1:
        raise damaged
    name, revision, checksum = (str(found[key]) for key in _TEXTS)
    return Encoder(Source(name, revision, checksum, tuple(layers.tolist())), as_floats(mean), as_floats(projection))
