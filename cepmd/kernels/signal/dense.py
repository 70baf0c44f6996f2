"""A dense layer, in floats or in integers."""

from __future__ import annotations

import os

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.errors import UsageError
from cepmd.kernels import vector

_SET, _GELU, _ADD = range(3)


def in_integers() -> bool:
    """Whether the networks are quantised, as they are unless the environment has CEPMD_PRECISION=float32."""
    precision = os.environ.get("CEPMD_PRECISION") or "int8"
    if precision not in ("int8", "float32"):
        raise UsageError("CEPMD_PRECISION", f"there is no precision '{precision}'", "use int8 or float32")
    return precision == "int8"


class Dense:
    """x Wᵀ + b, for weights of outputs by inputs. They are packed once, which BLAS would do at every call.

    If it is `quantised`, each output's weights are rounded to 127 steps each side of 0, each row of x is rounded to
    254 steps from its least value to its largest, of which one is 0, and the products are of integers. A `fine`
    one has over a thousand steps each side, and takes twice as long.
    """

    def __init__(self, weights: Floats, bias: Floats, quantised: bool = False, fine: bool = False) -> None:
        arrays = as_floats(weights), as_floats(bias)
        self.matrix = vector.Quantised(*arrays, vector.PER_WORD, fine) if quantised else vector.Packed(*arrays)
        self.outputs, self.inputs = weights.shape

    def _new(self, values: Floats, ending: int) -> Floats:
        out = np.empty((len(values), self.outputs), np.float32)
        self.matrix.apply(as_floats(values), out, ending)
        return out

    def __call__(self, values: Floats) -> Floats:
        return self._new(values, _SET)

    def gelu(self, values: Floats) -> Floats:
        """y Φ(y), of the result y."""
        return self._new(values, _GELU)

    def add_to(self, out: Floats, values: Floats) -> None:
        self.matrix.apply(as_floats(values), out, _ADD)
