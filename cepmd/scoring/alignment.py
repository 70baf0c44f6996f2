"""Aligns a hypothesis with its reference, with HResults' weights and its choice among equal alignments."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cepmd.arrays import as_ints
from cepmd.kernels.search.sequences import edit_steps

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


def align(reference: Sequence[str], hypothesis: Sequence[str], nist: bool = False) -> tuple[Pair, ...]:
    """A substitution costs 10 and a gap 7; or 4 and 3 under NIST's weights."""
    if reference == hypothesis:
        return tuple((word, word) for word in reference)
    numbers: dict[str, int] = {}
    codes = [as_ints([numbers.setdefault(word, len(numbers)) for word in words]) for words in (reference, hypothesis)]
    said, heard = iter(reference), iter(hypothesis)
    steps = edit_steps(codes[0], codes[1], 4 if nist else 10, 3 if nist else 7, nist)
    return tuple((None if step == 1 else next(said), None if step == 2 else next(heard)) for step in steps)


def count(pairs: Sequence[Pair]) -> Counts:
    hits = sum(said == heard for said, heard in pairs)
    deletions, insertions = sum(heard is None for _, heard in pairs), sum(said is None for said, _ in pairs)
    return Counts(hits, deletions, len(pairs) - hits - deletions - insertions, insertions, 1, int(hits == len(pairs)))


def total(scored: Iterable[Scored]) -> Counts:
    return Counts(*map(sum, zip(*(item.counts for item in scored), strict=True)))
