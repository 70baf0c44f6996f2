"""The two dynamic programmes that need no graph."""

from __future__ import annotations

import numpy as np

from cepmd import limits
from cepmd.arrays import Floats, Ints, as_floats, as_ints
from cepmd.kernels import require, vector


def codeword_posteriors(logs: Floats, priors: Floats, transitions: tuple[Floats, Floats] | None) -> Floats:
    """Frames by codewords, like the log likelihoods. `transitions`, the matrix and its transpose, link the frames."""
    size = len(priors)
    require(size and logs.shape[1] == size and all(m.shape == (size, size) for m in transitions or ()), "codewords")
    out, links = np.empty(logs.shape, np.float32), map(as_floats, transitions) if transitions else (None, None)
    vector.codeword_posteriors(np.array(logs, np.float32, order="C"), as_floats(priors), *links, out)
    return out


def edit_steps(reference: Ints, hypothesis: Ints, substitution: int, gap: int, deletions_first: bool) -> list[int]:
    """The cheapest alignment, in order: 0 pairs two words, 1 inserts one, 2 deletes one."""
    limits.check(None, "word pairs to align", len(reference) * len(hypothesis), limits.TRELLIS_CELLS)
    return list(vector.edit_steps(as_ints(reference), as_ints(hypothesis), substitution, gap, deletions_first))[::-1]
