"""The posteriors of a sequence of codewords, which need no graph."""

from __future__ import annotations

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.kernels import require, vector


def codeword_posteriors(logs: Floats, priors: Floats, transitions: tuple[Floats, Floats] | None) -> Floats:
    """Frames by codewords, like the log likelihoods. `transitions`, the matrix and its transpose, link the frames."""
    size = len(priors)
    require(size and logs.shape[1] == size and all(m.shape == (size, size) for m in transitions or ()), "codewords")
    out, links = np.empty(logs.shape, np.float32), map(as_floats, transitions) if transitions else (None, None)
    vector.codeword_posteriors(np.array(logs, np.float32, order="C"), as_floats(priors), *links, out)
    return out
