"""The encoder file: which pretrained network makes the features, and how its hidden frames are projected."""

from __future__ import annotations

import os

import numpy as np

from cepmd.arrays import as_floats
from cepmd.errors import CepmdError, Place
from cepmd.io import npz
from cepmd.values.encoder import Encoder, Source

VERSION = 1
_TEXTS = "name", "revision", "checksum"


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
