"""Attention and normalisation, for a transformer's encoder."""

from __future__ import annotations

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.kernels import vector


def attend(parts: Floats, heads: int, quantised: bool = False) -> Floats:
    """softmax(Q Kᵀ / √d) V for each head. A row of `parts` is a frame's queries, keys and values, side by side.

    If it is `quantised`, both products are those of a fine `Dense`.
    """
    out = np.empty((len(parts), parts.shape[1] // 3), np.float32)
    vector.attend(as_floats(parts), heads, out, vector.PER_WORD * quantised)
    return out


def standardised(values: Floats) -> Floats:
    """Each row with a mean of 0 and a variance of 1."""
    out = np.empty(values.shape, np.float32)
    vector.standardise_rows(as_floats(values), out)
    return out
