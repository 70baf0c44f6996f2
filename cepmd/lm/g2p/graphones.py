"""Which phones each letter of a dictionary's words stands for, found by expectation-maximisation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Doubles, Ints
from cepmd.io.dictionary import Phones

Graphone = tuple[str, Phones]

ITERATIONS = 8
SAMPLE = 10_000  # words. More hardly change the probabilities.
WIDEST = 4  # phones to a letter
MOST_PAIRS = 2**24  # of a letter and a run of phones
_FLOOR = 1e-9


class _Group(NamedTuple):
    """Words with as many letters and as many phones. `runs[k][:, j]` numbers the k phones from phone j on."""

    letters: Ints
    runs: list[Ints]

    def every(self, step: int) -> _Group:
        return _Group(self.letters[::step], [run[::step] for run in self.runs])

    def cells(self, run_count: int) -> list[Ints]:
        """For each width, the place in the table of each letter with each run: letters by words by phones."""
        return [self.letters.T[:, :, None] * run_count + run for run in self.runs]


def _forward(steps: list[Doubles], best: bool = False) -> Doubles:
    """[i, word, j]: the probability that the first i letters give the first j phones, by all ways or the best."""
    letters, words, places = steps[0].shape
    table, join = np.zeros((letters + 1, words, places)), np.maximum if best else np.add
    table[0, :, 0] = 1
    for i in range(letters):
        for width, step in enumerate(steps):
            join(table[i + 1, :, width:], table[i, :, : places - width] * step[i], out=table[i + 1, :, width:])
    return table


def _expected_counts(cells: list[Ints], table: Doubles) -> tuple[Ints, Doubles]:
    steps = [table[part] for part in cells]
    before, after = _forward(steps), _forward([step[::-1, :, ::-1] for step in steps])[::-1, :, ::-1]
    before /= np.maximum(before[-1, :, -1:], 1e-300)
    shares = [before[:-1, :, : step.shape[2]] * step * after[1:, :, width:] for width, step in enumerate(steps)]
    return np.concatenate(cells, axis=None), np.concatenate(shares, axis=None)


def _best_cells(cells: list[Ints], table: Doubles) -> Ints:
    """Words by letters."""
    steps = [table[part] for part in cells]
    before = _forward(steps, best=True)
    letters, count, places = steps[0].shape
    words = np.arange(count)
    place = np.full(count, places - 1)
    found = np.zeros((count, letters), int)
    for i in reversed(range(letters)):
        starts = [np.maximum(place - width, 0) for width in range(len(steps))]
        ways = [np.where(place >= k, before[i, words, j] * steps[k][i, words, j], -1) for k, j in enumerate(starts)]
        width = np.argmax(ways, axis=0)
        found[:, i] = np.choose(width, [part[i, words, j] for part, j in zip(cells, starts, strict=True)])
        place -= width
    return found[before[-1, :, -1] > 0]


def _grouped(entries: Sequence[tuple[str, Phones]], widest: int) -> tuple[list[str], list[Phones], list[_Group]]:
    """The letters, the runs of phones, and the words that are not too short for their phones."""
    letters: dict[str, int] = defaultdict(lambda: len(letters))
    phones: dict[str, int] = defaultdict(lambda: len(phones) + 1)
    rows = defaultdict(list)
    for word, said in entries:
        if len(said) <= widest * len(word):
            rows[len(word), len(said)].append([*map(letters.__getitem__, word), *map(phones.__getitem__, said)])
    base, groups = len(phones) + 1, []
    for (length, count), some in rows.items():
        numbers = np.array(some)
        runs = [np.zeros((len(some), count + 1), int)]  # Each run is a number, with its phones as the digits.
        for width in range(min(widest, count)):
            runs.append(runs[-1][:, :-1] * base + numbers[:, length + width :])
        groups.append(_Group(numbers[:, :length], runs))
    codes = np.unique(np.concatenate([[0], *(run for group in groups for run in group.runs[1:])], axis=None))
    names, digits = ["", *phones], codes[:, None] // base ** np.arange(widest)[::-1] % base
    named = [tuple(names[digit] for digit in row if digit) for row in digits.tolist()]
    return list(letters), named, [_Group(group.letters, [*map(codes.searchsorted, group.runs)]) for group in groups]


def align(entries: Sequence[tuple[str, Phones]]) -> tuple[list[Graphone], list[Ints]]:
    """The graphones; and the words as their numbers, in arrays that each hold words of one length."""
    if 2 * sum(len(phones) > 1 for _, phones in entries) <= len(entries):
        return [], []
    ratios = sorted(-(-len(phones) // len(word)) for word, phones in entries)
    letters, runs, groups = _grouped(entries, min(max(ratios[len(ratios) * 9 // 10], 2), WIDEST))
    if not groups or len(letters) * len(runs) > MOST_PAIRS:
        return [], []
    # A letter is first taken to stand for one phone, or else few letters would take all the phones.
    table = np.tile([1.0 if len(run) == 1 else 0.1 for run in runs], len(letters))
    sample = [group.every(len(entries) // SAMPLE + 1).cells(len(runs)) for group in groups]
    for _ in range(ITERATIONS):
        cells, shares = map(np.concatenate, zip(*(_expected_counts(some, table) for some in sample), strict=True))
        counts = np.bincount(cells, shares, len(table)).reshape(len(letters), -1) + _FLOOR
        table = (counts / counts.sum(1, keepdims=True)).ravel()
    best = [_best_cells(group.cells(len(runs)), table) for group in groups]
    used = np.unique(np.concatenate(best, axis=None))
    graphones = [(letters[cell // len(runs)], runs[cell % len(runs)]) for cell in used.tolist()]
    return graphones, [used.searchsorted(cells) for cells in best]
