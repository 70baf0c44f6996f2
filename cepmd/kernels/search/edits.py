"""The cheapest alignment of two sequences of words."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from cepmd import limits
from cepmd.arrays import Array, Ints, as_ints
from cepmd.kernels import require, vector

HIT, DELETION, SUBSTITUTION, INSERTION = range(4)


class Costs(NamedTuple):
    """The cost of a substitution, and of a deletion or an insertion.

    Going back from the end, equal steps are preferred in the order of `ties`, where SUBSTITUTION is a hit too.
    """

    substitution: int
    gap: int
    ties: tuple[int, int, int]


class NumberedWords(NamedTuple):
    """Sentences as the numbers of their words, end to end. Sentence n is `words[offsets[n] : offsets[n + 1]]`."""

    words: Ints
    offsets: Ints

    @classmethod
    def of(cls, sentences: Iterable[Iterable[str]], numbers: dict[str, int]) -> NumberedWords:
        """Words that `numbers` lacks are added to it."""
        return cls(*vector.number_words(sentences, numbers))

    @property
    def lengths(self) -> Ints:
        return self.offsets[1:] - self.offsets[:-1]


@cache
def _preferred(ties: tuple[int, int, int]) -> bytes:
    """The step to take, for each set of steps as bits."""
    return bytes(next((step for step in ties if steps >> step & 1), ties[0]) for steps in range(16))


def edit_steps(references: NumberedWords, hypotheses: NumberedWords, costs: Costs) -> tuple[Array, Ints]:
    """The steps of each pair's cheapest alignment, end to end; and how many of each kind it has, as pairs by 4."""
    said, heard = references.lengths, hypotheses.lengths
    require(len(said) == len(heard) and 0 < costs.substitution < 2 * costs.gap < 256, "sizes and costs")
    for side, lengths in ((references, said), (hypotheses, heard)):
        require(side.offsets[0] == 0 and side.offsets[-1] == len(side.words) and lengths.min(initial=0) >= 0, "offsets")
    limits.check(None, "word pairs to align", int((said.astype(np.int64) * heard).max(initial=0)), limits.WORD_PAIRS)
    counts = np.zeros((len(said), 4), np.int32)
    steps = vector.edit_steps(*references, *hypotheses, costs.substitution, costs.gap, _preferred(costs.ties), counts)
    return steps, counts


def edit_costs(row: Ints, across: Ints, words: Ints, costs: Costs) -> Ints:
    """`row` has the cost of an alignment with each beginning of `across`. This is the row after some more `words`."""
    row = np.array(row, np.int32)
    vector.edit_costs(row, as_ints(across), as_ints(words), costs.substitution, costs.gap)
    return row
