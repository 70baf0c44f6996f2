"""The two dynamic programmes that need no graph."""

from __future__ import annotations

import math

import numpy as np

from cepmd import limits
from cepmd.arrays import Floats, Ints, as_floats, as_ints
from cepmd.kernels import require, vector

_LEAST_ROWS = 256


def codeword_posteriors(logs: Floats, priors: Floats, transitions: tuple[Floats, Floats] | None) -> Floats:
    """Frames by codewords, like the log likelihoods. `transitions`, the matrix and its transpose, link the frames."""
    size = len(priors)
    require(size and logs.shape[1] == size and all(m.shape == (size, size) for m in transitions or ()), "codewords")
    out, links = np.empty(logs.shape, np.float32), map(as_floats, transitions) if transitions else (None, None)
    vector.codeword_posteriors(np.array(logs, np.float32, order="C"), as_floats(priors), *links, out)
    return out


def edit_costs(row: Ints, across: Ints, words: Ints, substitution: int, gap: int) -> Ints:
    """`row` has the cost of an alignment with each beginning of `across`. This is the row after some more `words`."""
    vector.edit_costs(row := np.array(row, np.int32), as_ints(across), as_ints(words), substitution, gap)
    return row


def edit_steps(reference: Ints, hypothesis: Ints, substitution: int, gap: int, deletions_first: bool) -> list[int]:
    """The cheapest alignment, in order: 0 pairs two words, 1 inserts one, 2 deletes one.

    Only every so many rows of costs are kept, and the steps between two of them are worked out again on the way back.
    So memory grows as the words to the power 1.5, and the result is that of the whole table.
    """
    limits.check(None, "word pairs to align", len(reference) * len(hypothesis), limits.WORD_PAIRS)
    reference, hypothesis, size = as_ints(reference), as_ints(hypothesis), max(math.isqrt(len(hypothesis)), _LEAST_ROWS)
    row, kept = as_ints(gap * np.arange(len(reference) + 1)), []
    for start in range(0, len(hypothesis), size):
        row = edit_costs(row, reference, hypothesis[start - size : start], substitution, gap) if start else row
        kept.append(np.diff(row, prepend=row[0]).astype(np.int8))  # Neighbours differ by a gap at most.
    steps, end = list[int](), len(reference)
    for start in reversed(range(0, len(hypothesis), size)):
        row, words = np.cumsum(kept.pop()[: end + 1], dtype=np.int32), hypothesis[start : start + size]
        # A path from column c pays for at least end − c − len(words) deletions, and one from `end` for len(words) gaps.
        first = int(np.argmax(row + gap * (np.arange(end, -1, -1) - len(words)) <= row[end] + gap * len(words)))
        back = vector.edit_steps(row[first:], reference[first:end], words, substitution, gap, deletions_first).tolist()
        steps, end = steps + back, end - len(back) + back.count(1)
    return (steps + [2] * end)[::-1]
