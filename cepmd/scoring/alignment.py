"""Aligns hypotheses with their references, with the weights and the choices of HResults or sclite."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cepmd import limits
from cepmd.arrays import Array, Ints, as_ints
from cepmd.kernels.search.edits import DELETION, INSERTION, SUBSTITUTION, Costs, NumberedWords, edit_costs, edit_steps

HRESULTS = Costs(10, 7, (SUBSTITUTION, DELETION, INSERTION))
HRESULTS_NIST = Costs(4, 3, (DELETION, SUBSTITUTION, INSERTION))
SCLITE = Costs(4, 3, (SUBSTITUTION, INSERTION, DELETION))

Pair = tuple[str | None, str | None]  # the reference's word and the hypothesis's


class Counts(NamedTuple):
    hits: int = 0
    deletions: int = 0
    substitutions: int = 0
    insertions: int = 0
    sentences: int = 0
    right_sentences: int = 0

    @classmethod
    def of_sentence(cls, hits: int, deletions: int, substitutions: int, insertions: int) -> Counts:
        is_right = not (deletions or substitutions or insertions)
        return cls(hits, deletions, substitutions, insertions, 1, int(is_right))

    @property
    def words(self) -> int:
        return self.hits + self.deletions + self.substitutions

    @property
    def errors(self) -> int:
        return self.deletions + self.substitutions + self.insertions

    def percent(self, count: int) -> float:
        """A count as a percentage of the reference's words.

        Where it has none, each insertion counts as a whole error.
        """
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


def total(counts: Iterable[Counts]) -> Counts:
    return Counts(*map(sum, zip(*counts, strict=True)))


class Alignments(NamedTuple):
    """Many sentences aligned at once. `vocabulary` has the word of each number, and the rest is from `edit_steps`."""

    vocabulary: list[str]
    said: NumberedWords
    heard: NumberedWords
    steps: Array
    counts: Ints

    @classmethod
    def of(cls, vocabulary: Iterable[str], said: NumberedWords, heard: NumberedWords, costs: Costs) -> Alignments:
        return cls(list(vocabulary), said, heard, *edit_steps(said, heard, costs))

    @property
    def total(self) -> Counts:
        hits = self.counts[:, 0]
        right = (hits == self.said.lengths) & (hits == self.heard.lengths)
        return Counts._make([*self.counts.sum(0).tolist(), len(right), int(right.sum())])

    def each(self) -> Iterator[tuple[tuple[Pair, ...], Counts]]:
        """Each sentence's pairs of words, and its counts."""
        said = (self.vocabulary[number] for number in self.said.words.tolist())
        heard = (self.vocabulary[number] for number in self.heard.words.tolist())
        pairs = [
            (None if step == INSERTION else next(said), None if step == DELETION else next(heard))
            for step in self.steps.tolist()
        ]
        start = 0
        for counts in self.counts.tolist():
            yield tuple(pairs[start : start + sum(counts)]), Counts.of_sentence(*counts)
            start += sum(counts)

    def substitutions(self, within: int) -> list[tuple[str, str]]:
        """The word said and the word heard, for those among the first `within` steps."""
        steps = self.steps[:within]
        said = self.said.words[np.flatnonzero(steps[steps != INSERTION] == SUBSTITUTION)]
        heard = self.heard.words[np.flatnonzero(steps[steps != DELETION] == SUBSTITUTION)]
        return [(self.vocabulary[a], self.vocabulary[b]) for a, b in zip(said.tolist(), heard.tolist(), strict=True)]


def _aligned(reference: Sequence[str], hypothesis: Sequence[str], costs: Costs) -> Alignments:
    numbers: dict[str, int] = {}
    said, heard = NumberedWords.of([reference], numbers), NumberedWords.of([hypothesis], numbers)
    return Alignments.of(numbers, said, heard, costs)


def align(reference: Sequence[str], hypothesis: Sequence[str], costs: Costs = HRESULTS) -> tuple[Pair, ...]:
    """The cheapest alignment of one sentence. None stands opposite a deleted or an inserted word."""
    pairs, _ = next(_aligned(reference, hypothesis, costs).each())
    return pairs


def count(reference: Sequence[str], hypothesis: Sequence[str], costs: Costs = HRESULTS) -> Counts:
    """The hits and errors of one sentence."""
    return _aligned(reference, hypothesis, costs).total


def nearest_wording(places: Sequence[Sequence[Sequence[str]]], hypothesis: Sequence[str], costs: Costs) -> list[int]:
    """Which run of words, at each place in a reference, makes the cheapest alignment; of equal runs the longest.

    That is sclite's choice. A row holds the cost of the words so far against each beginning of the hypothesis. Rows
    from the other end tell what the rest will cost at best, so each choice can be made in turn.
    """
    limits.check(None, "alternatives by words", sum(len(runs) > 1 for runs in places) * len(hypothesis), 2**25)
    numbers: dict[str, int] = {}
    heard = NumberedWords.of([hypothesis], numbers).words

    def after(row: Ints, run: Sequence[str], across: Ints) -> Ints:
        return edit_costs(row, across, as_ints([numbers.get(word, -1) for word in run]), costs)

    start = as_ints(costs.gap * np.arange(len(heard) + 1))
    row, rests, backwards = start, [], as_ints(heard[::-1])
    for runs in reversed(places):
        if len(runs) > 1:
            rests.append(row[::-1])
        row = np.minimum.reduce([after(row, run[::-1], backwards) for run in runs])
    row, chosen = start, []
    for runs in places:
        rows, best = [after(row, run, heard) for run in runs], 0
        if len(runs) > 1:
            rest = rests.pop()
            ranks = [(int((own + rest).min()), -len(run)) for own, run in zip(rows, runs, strict=True)]
            best = ranks.index(min(ranks))
        row = rows[best]
        chosen.append(best)
    return chosen
