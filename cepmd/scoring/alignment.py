"""Aligns a hypothesis with its reference, with the weights and the choices of HResults or sclite."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cepmd import limits
from cepmd.arrays import Ints, as_ints
from cepmd.kernels.search.sequences import edit_costs, edit_steps

Pair = tuple[str | None, str | None]  # the reference's word and the hypothesis's


class Counts(NamedTuple):
    hits: int = 0
    deletions: int = 0
    substitutions: int = 0
    insertions: int = 0
    sentences: int = 0
    right_sentences: int = 0

    @property
    def words(self) -> int:
        return self.hits + self.deletions + self.substitutions

    @property
    def errors(self) -> int:
        return self.deletions + self.substitutions + self.insertions

    def percent(self, count: int) -> float:
        """Of the reference's words. Where it has none, each insertion counts as a whole error."""
        return 100 * count / max(self.words, 1)

    @property
    def correct(self) -> float:
        return self.percent(self.hits) if self.words else 100.0

    @property
    def accuracy(self) -> float:
        return self.percent(self.hits - self.insertions) if self.words else 100 - self.percent(self.insertions)

    @property
    def sentences_correct(self) -> float:
        return 100 * self.right_sentences / max(self.sentences, 1)


@dataclass(frozen=True)
class Scored:
    """One utterance. `name` is its hypothesis's file, as the MLF has it."""

    id: str
    name: str
    pairs: tuple[Pair, ...]
    counts: Counts
    speaker: str | None = None  # from utt2spk


def _costs(nist: bool) -> tuple[int, int]:
    """Of a substitution and of a gap."""
    return (4, 3) if nist else (10, 7)


def align(
    reference: Sequence[str], hypothesis: Sequence[str], nist: bool = False, as_sclite: bool = False
) -> tuple[Pair, ...]:
    """Among equal alignments, sclite takes an insertion where HResults takes a deletion."""
    if as_sclite:
        return tuple((said, heard) for heard, said in _aligned(hypothesis, reference, _costs(True), False))
    return _aligned(reference, hypothesis, _costs(nist), nist)


def _aligned(
    reference: Sequence[str], hypothesis: Sequence[str], costs: tuple[int, int], deletions_first: bool
) -> tuple[Pair, ...]:
    if reference == hypothesis:
        return tuple((word, word) for word in reference)
    numbers: dict[str, int] = {}
    codes = [as_ints([numbers.setdefault(word, len(numbers)) for word in words]) for words in (reference, hypothesis)]
    said, heard = iter(reference), iter(hypothesis)
    steps = edit_steps(codes[0], codes[1], *costs, deletions_first)
    return tuple((None if step == 1 else next(said), None if step == 2 else next(heard)) for step in steps)


def nearest_wording(slots: Sequence[Sequence[Sequence[str]]], hypothesis: Sequence[str], nist: bool) -> list[str]:
    """The run of words from each slot that makes the cheapest alignment; of equal runs the longest, as in sclite.

    A row holds the cost of the words so far against each beginning of the hypothesis. Rows from the other end tell
    what the rest will cost at best, so each choice can be made in turn.
    """
    limits.check(None, "alternatives by words", sum(bool(slot[1:]) for slot in slots) * len(hypothesis), 2**25)
    numbers: dict[str, int] = {}
    heard = as_ints([numbers.setdefault(word, len(numbers)) for word in hypothesis])
    substitution, gap = _costs(nist)

    def after(row: Ints, run: Sequence[str], heard: Ints) -> Ints:
        return edit_costs(row, heard, as_ints([numbers.get(word, -1) for word in run]), substitution, gap)

    row = start = as_ints(gap * np.arange(len(heard) + 1))
    rests, backwards = [], as_ints(heard[::-1])
    for slot in reversed(slots):
        rests += [row[::-1]] * bool(slot[1:])
        row = np.minimum.reduce([after(row, run[::-1], backwards) for run in slot])
    row, chosen = start, list[str]()
    for slot in slots:
        rest = rests.pop() if slot[1:] else start
        tried = [(after(row, run, heard), run) for run in slot]
        row, run = min(tried, key=lambda pair: (int((pair[0] + rest).min()), -len(pair[1])))
        chosen += run
    return chosen


def count(pairs: Sequence[Pair]) -> Counts:
    hits = sum(said == heard for said, heard in pairs)
    deletions, insertions = sum(heard is None for _, heard in pairs), sum(said is None for said, _ in pairs)
    return Counts(hits, deletions, len(pairs) - hits - deletions - insertions, insertions, 1, int(hits == len(pairs)))


def total(scored: Iterable[Scored]) -> Counts:
    return Counts(*map(sum, zip(*(item.counts for item in scored), strict=True)))
