"""The encoder file: which pretrained network makes the features, and how its hidden frames are projected."""

from __future__ import annotations

import os

import numpy as np

from cepmd.arrays import Array, as_floats
from cepmd.errors import CepmdError, Place
from cepmd.io import npz
from cepmd.values.encoder import Encoder, Source

VERSION = 1
SOURCE_TEXTS = "name", "revision", "checksum"


def source_arrays(source: Source) -> dict[str, Array]:
    return {name: np.array(value) for name, value in source._asdict().items()}


def source_of(arrays: dict[str, Array], damaged: CepmdError) -> Source:
    layers = arrays["layers"]
    if layers.ndim != 1 or layers.dtype.kind == "f" or not layers.size or layers.min() < 1:
        raise damaged
    name, revision, checksum = (str(arrays[key]) for key in SOURCE_TEXTS)
    return Source(name, revision, checksum, tuple(layers.tolist()))


def format_encoder(encoder: Encoder) -> bytes:
    own = {"mean": encoder.mean, "projection": encoder.projection}
    return npz.format_arrays(VERSION, source_arrays(encoder.source) | own)


def read_encoder(path: Place) -> Encoder:
    remedy = "copy it again from the folder that mdtrain --encoder wrote, or train again"
    if not os.path.exists(path):
        raise CepmdError(path, "the encoder file that the configuration names is missing", remedy)
    damaged = CepmdError(path, "this is not an encoder file, or it is damaged", remedy)
    found = npz.read_arrays(path, VERSION, ["layers", "mean", "projection"], damaged, SOURCE_TEXTS)
    mean, projection = found["mean"], found["projection"]
    if projection.ndim != 2 or mean.shape != projection.shape[:1] or not projection.size:
        raise damaged
    return Encoder(source_of(found, damaged), as_floats(mean), as_floats(projection))
