"""The classifier file: a neural model's phones and weights, as NumPy's .npz with no pickle.

Each row of a matrix is 8-bit integers and the size of their step. Since version 2, `up.NAME` and `down.NAME` are the
update to each of the encoder's maps, in 16-bit floats.
"""

from __future__ import annotations

import numpy as np

from cepmd.arrays import Array, as_floats, as_ints
from cepmd.errors import CepmdError, Place
from cepmd.io import npz
from cepmd.io.stored.encoder import SOURCE_TEXTS, source_arrays, source_of
from cepmd.values.classifier import STATES_A_PHONE, Classifier, ClassifierWeights
from cepmd.values.encoder import Layer, Update

VERSION = 2
FILE = "classifier.npz"
_LAYERS = "first", "inner", "outer", "last"
_NUMBERS = "layers", "dilations", "taps", "log_priors", *(a + b for a in _LAYERS for b in ("", "_steps", "_bias"))


def format_classifier(classifier: Classifier) -> bytes:
    arrays: dict[str, Array] = source_arrays(classifier.source) | {"phones": np.array(classifier.phones)}
    for name, part in classifier.weights._asdict().items():
        if isinstance(part, Layer):
            steps = as_floats(np.maximum(np.abs(part.weights).max(-1) / 127, 1e-30))
            whole = np.rint(part.weights / steps[..., None]).astype(np.int8)
            arrays |= {name: whole, f"{name}_steps": steps, f"{name}_bias": part.bias}
        else:
            arrays[name] = part
    for name, update in classifier.updates.items():
        arrays |= {f"{part}.{name}": matrix.astype(np.float16) for part, matrix in update._asdict().items()}
    return npz.format_arrays(VERSION, arrays)


def read_classifier(path: Place) -> Classifier:
    damaged = CepmdError(path, "this is not a classifier file, or it is damaged", "copy or install it again")
    found = npz.read_arrays(path, VERSION, _NUMBERS, damaged, ["phones", *SOURCE_TEXTS])
    if any(found[name].shape[:-1] != found[f"{name}_steps"].shape for name in _LAYERS):
        raise damaged
    first, inner, outer, last = (
        Layer(as_floats(found[name] * found[f"{name}_steps"][..., None]), as_floats(found[f"{name}_bias"]))
        for name in _LAYERS
    )
    taps, priors, phones = as_floats(found["taps"]), as_floats(found["log_priors"]), found["phones"]
    weights = ClassifierWeights(first, as_ints(found["dilations"]), taps, inner, outer, last, priors)
    if not weights.is_whole() or phones.ndim != 1 or priors.size != 1 + STATES_A_PHONE * phones.size:
        raise damaged
    changed = [name.removeprefix("up.") for name in found if name.startswith("up.")]
    updates = {
        name: Update(as_floats(found[f"up.{name}"]), as_floats(found.get(f"down.{name}", []))) for name in changed
    }
    if any(up.ndim != 2 or down.ndim != 2 or up.shape[1] != len(down) for up, down in updates.values()):
        raise damaged
    return Classifier(source_of(found, damaged), tuple(map(str, phones)), weights, updates)
