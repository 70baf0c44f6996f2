"""Codebooks of clean Gaussians, in HDF5."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.errors import CepmdError, Place
from cepmd.io import hdf5

FORMAT, VERSION = "cepmd-codebook", 1
_ARRAYS = ("means", "variances", "priors", "transitions", "metric")


@dataclass(frozen=True, eq=False)
class Codebook:
    """Gaussians over the static cepstra. `transitions[i, j]` is the probability that codeword j follows i.

    An `mq` book gives a frame to the likeliest Gaussian; a `vq` book to the nearest mean, by Σ metric (x − μ)².
    `config` is the front end, as text.
    """

    kind: str
    config: str
    means: Floats
    variances: Floats
    priors: Floats
    transitions: Floats
    metric: Floats
    source: str = ""

    @cached_property
    def reversed(self) -> Floats:
        return as_floats(self.transitions.T)


def write_codebook(path: Place, book: Codebook) -> None:
    with hdf5.creating(path, format=FORMAT, version=VERSION, kind=book.kind, config=book.config) as file:
        for name in _ARRAYS:
            hdf5.add_dataset(file, name, as_floats(getattr(book, name)))


def read_codebook(path: Place) -> Codebook:
    damaged = CepmdError(path, f"expected a codebook with valid {', '.join(_ARRAYS)}", "make it with cepmd codebook")
    with hdf5.open_file(path, FORMAT, VERSION) as file, hdf5.reading(path):
        arrays = [array for name in _ARRAYS if (array := hdf5.read_dataset(file, name)) is not None]
        kind, config = hdf5.attribute(file, "kind"), hdf5.attribute(file, "config")
    shapes = [array.shape for array in arrays]
    size, width = shapes[0] if shapes and len(shapes[0]) == 2 else (0, 0)
    if not size * width or shapes != [(size, width), (size, width), (size,), (size, size), (width,)]:
        raise damaged
    means, variances, priors, transitions, metric = arrays
    finite = all(np.isfinite(array).all() for array in arrays)
    if kind not in ("mq", "vq") or not finite or min(variances.min(), priors.min(), transitions.min()) <= 0:
        raise damaged
    return Codebook(kind, config, means, variances, priors, transitions, metric, os.fspath(path))
