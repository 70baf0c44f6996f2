"""The parts of a transformer's encoder."""

from __future__ import annotations

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.kernels import vector

_SET, _GELU, _ADD = range(3)


class Dense:
    """x Wᵀ + b, for weights of outputs by inputs. They are packed once, which BLAS would do at every call.

    If it is `quantised`, each output's weights are rounded to 127 steps each side of 0, each row of x is rounded to
    255 steps from its least value to its largest, and the products are of integers.
    """

    def __init__(self, weights: Floats, bias: Floats, quantised: bool = False) -> None:
        arrays = as_floats(weights), as_floats(bias)
        self._packed = vector.Quantised(*arrays, vector.PER_WORD) if quantised else vector.Packed(*arrays)
        self.outputs, self.inputs = weights.shape

    def _new(self, values: Floats, ending: int) -> Floats:
        out = np.empty((len(values), self.outputs), np.float32)
        self._packed.apply(as_floats(values), out, ending)
        return out

    def __call__(self, values: Floats) -> Floats:
        return self._new(values, _SET)

    def gelu(self, values: Floats) -> Floats:
        """y Φ(y), of the result y."""
        return self._new(values, _GELU)

    def add_to(self, out: Floats, values: Floats) -> None:
        self._packed.apply(as_floats(values), out, _ADD)


def attend(parts: Floats, heads: int) -> Floats:
    """softmax(Q Kᵀ / √d) V for each head. A row of `parts` is a frame's queries, keys and values, side by side."""
    out = np.empty((len(parts), parts.shape[1] // 3), np.float32)
    vector.attend(as_floats(parts), heads, out)
    return out


def standardised(values: Floats) -> Floats:
    """Each row with a mean of 0 and a variance of 1."""
    out = np.empty(values.shape, np.float32)
    vector.standardise_rows(as_floats(values), out)
    return out
