"""The classifier file: a neural model's phones and weights, as NumPy's .npz with no pickle.

Each row of a matrix is 8-bit integers, and `NAME_steps` has the size of their step. Since version 2, the matrices
`up.MAP` and `down.MAP` are the update to each of the encoder's maps.
"""

from __future__ import annotations

import numpy as np

from cepmd.arrays import Array, Floats, as_floats, as_ints
from cepmd.errors import CepmdError, Place
from cepmd.io import npz
from cepmd.io.stored.encoder import SOURCE_TEXTS, source_arrays, source_of
from cepmd.values.classifier import STATES_A_PHONE, Classifier, ClassifierWeights
from cepmd.values.encoder import Layer, Update

VERSION = 2
FILE = "classifier.npz"
_LAYERS = "first", "inner", "outer", "last"
_NUMBERS = "layers", "dilations", "taps", "log_priors", *(f"{name}_bias" for name in _LAYERS)


def _in_bytes(name: str, matrix: Floats) -> dict[str, Array]:
    steps = as_floats(np.maximum(np.abs(matrix).max(-1) / 127, 1e-30))
    return {name: np.rint(matrix / steps[..., None]).astype(np.int8), f"{name}_steps": steps}


def format_classifier(classifier: Classifier) -> bytes:
    arrays: dict[str, Array] = source_arrays(classifier.source) | {"phones": np.array(classifier.phones)}
    for name, part in classifier.weights._asdict().items():
        if isinstance(part, Layer):
            arrays |= _in_bytes(name, part.weights) | {f"{name}_bias": part.bias}
        else:
            arrays[name] = part
    for name, update in classifier.updates.items():
        arrays |= _in_bytes(f"up.{name}", update.up) | _in_bytes(f"down.{name}", update.down)
    return npz.format_arrays(VERSION, arrays)


def read_classifier(path: Place) -> Classifier:
    damaged = CepmdError(path, "this is not a classifier file, or it is damaged", "copy or install it again")
    found = npz.read_arrays(path, VERSION, _NUMBERS, damaged, ["phones", *SOURCE_TEXTS])

    def matrix(name: str) -> Floats:
        whole, steps = found.get(name), found.get(f"{name}_steps")
        if whole is None or steps is None or whole.ndim < 2 or whole.shape[:-1] != steps.shape:
            raise damaged
        return as_floats(whole * steps[..., None])

    first, inner, outer, last = (Layer(matrix(name), as_floats(found[f"{name}_bias"])) for name in _LAYERS)
    taps, priors, phones = as_floats(found["taps"]), as_floats(found["log_priors"]), found["phones"]
    weights = ClassifierWeights(first, as_ints(found["dilations"]), taps, inner, outer, last, priors)
    if not weights.is_whole() or phones.ndim != 1 or priors.size != 1 + STATES_A_PHONE * phones.size:
        raise damaged
    maps = {name.removeprefix("up.").removesuffix("_steps") for name in found if name.startswith("up.")}
    updates = {name: Update(matrix(f"up.{name}"), matrix(f"down.{name}")) for name in maps}
    if any(up.shape[1:] != down.shape[:-1] for up, down in updates.values()):
        raise damaged
    return Classifier(source_of(found, damaged), tuple(map(str, phones)), weights, updates)
