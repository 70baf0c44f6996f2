"""Questions from clustered phones, and decision trees over triphone states (Young, Odell and Woodland, 1994).

Both work on rows of Σγx, Σγx² and Σγ, and judge a group by its likelihood under one Gaussian.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Doubles, Flags, Floats, Ints
from cepmd.values.trees import Node, Question, Roots, Split, any_of, centre_phone

LEAST_FRAMES = 100  # of a tied state that a split makes


def mean_and_variance(sums: Doubles) -> tuple[Doubles, Doubles]:
    first, second = np.split(sums[..., :-1] / np.maximum(sums[..., -1:], 1e-10), 2, -1)
    return first, second - first**2


def log_likelihood(sums: Doubles, floor: Floats) -> Doubles:
    """The log likelihood of the frames of each row under their own Gaussian, less a constant for each frame."""
    _, variance = mean_and_variance(sums)
    floored = np.maximum(variance, floor)
    return np.asarray(-0.5 * sums[..., -1] * (np.log(floored) + variance / floored).sum(-1))


def phone_classes(sums: Mapping[str, Doubles], floor: Floats) -> list[tuple[str, ...]]:
    """Each phone, and each group on the way as the two most alike are merged. A phone has a row for each state.

    All phones count equally, or the rare ones would be merged first whatever they sound like.
    """
    left: dict[tuple[str, ...], Doubles] = {(p,): rows / np.maximum(rows[:, -1:], 1e-10) for p, rows in sums.items()}
    classes = list(left)
    while len(left) > 2:
        names, rows = list(left), np.stack(list(left.values()))
        alone = log_likelihood(rows, floor).sum(1)
        firsts, seconds = np.triu_indices(len(rows), 1)
        losses = alone[firsts] + alone[seconds] - log_likelihood(rows[firsts] + rows[seconds], floor).sum(1)
        first, second = names[firsts[losses.argmin()]], names[seconds[losses.argmin()]]
        classes.append(tuple(sorted(first + second)))
        left[classes[-1]] = left.pop(first) + left.pop(second)
    return classes


def questions_from(triphones: Mapping[str, Doubles], floor: Floats) -> list[Question]:
    """Questions about neighbours, grouped by their whole sound, their middle, and the end that touches the phone."""
    phones: dict[str, Doubles] = {}
    for name, rows in triphones.items():
        phones[centre_phone(name)] = phones.get(centre_phone(name), 0) + rows
    middle = len(next(iter(phones.values()))) // 2
    whole, centre, last, first = (
        phone_classes({phone: phones[phone][part] for phone in sorted(phones)}, floor)
        for part in (slice(None), slice(middle, middle + 1), slice(-1, None), slice(1))
    )
    sides = ("L", "{}-*", last), ("R", "*+{}", first)
    # No to these two is silence, or for word-internal triphones the edge of a word.
    questions = [Question(f"{side}_any", tuple(sorted(map(pattern.format, phones)))) for side, pattern, _ in sides]
    for side, pattern, nearest in sides:
        for number, members in enumerate(dict.fromkeys(whole + centre + nearest), 1):
            questions.append(Question(f"{side}_{number}", tuple(sorted(map(pattern.format, members)))))
    return questions


def answers_to(questions: Sequence[Question], names: Sequence[str]) -> Flags:
    """Whether each question (a row) is true of each triphone (a column)."""
    patterns = {pattern for question in questions for pattern in question.patterns}
    matches = {p: np.fromiter(map(bool, map(any_of(p).fullmatch, names)), bool, len(names)) for p in patterns}
    return np.array([np.any([matches[pattern] for pattern in question.patterns], 0) for question in questions])


@dataclass
class _Cluster:
    """One state of some triphones, which are given by their places in the list."""

    state: int
    members: Ints
    question: int = -1
    children: tuple[_Cluster, ...] = ()


class Tying(NamedTuple):
    roots: Roots
    sums: dict[str, Doubles]  # of each leaf


def grow_trees(
    triphones: Mapping[str, Doubles], questions: Sequence[Question], floor: Floats, leaves: int | None = None
) -> Tying:
    """A tree for each state of each phone. The best split of all is made next, until there are so many `leaves`.

    With no number, a split must pay for its Gaussian by the Bayesian information criterion: a gain of D log N, for D
    dimensions and N frames in all.
    """
    names, sums = list(triphones), np.stack(list(triphones.values()))
    answers = answers_to(questions, names)
    phones = np.array([centre_phone(name) for name in names])
    least_gain = 0.0 if leaves else len(floor) * math.log(max(sums[..., -1].sum(), 2))
    candidates: list[tuple[float, int, _Cluster]] = []
    order = itertools.count()

    def cluster(state: int, members: Ints) -> _Cluster:
        made = _Cluster(state, members)
        rows = sums[members, state]
        whole, yes = rows.sum(0), answers[:, members] @ rows
        gains = log_likelihood(yes, floor) + log_likelihood(whole - yes, floor) - log_likelihood(whole, floor)
        gains[np.minimum(yes[:, -1], whole[-1] - yes[:, -1]) < LEAST_FRAMES] = -np.inf
        # Of questions that part these triphones alike, the first is taken, whatever the rounding.
        made.question = int(np.argmax(gains >= gains.max() - 1e-4))
        if gains[made.question] > least_gain:
            heapq.heappush(candidates, (-gains[made.question], next(order), made))
        return made

    tops = {
        phone: [cluster(state, np.flatnonzero(phones == phone)) for state in range(sums.shape[1])]
        for phone in sorted(set(phones.tolist()))
    }
    count = len(tops) * sums.shape[1]
    while candidates and count < (leaves or math.inf):
        _, _, best = heapq.heappop(candidates)
        count += 1
        yes = answers[best.question, best.members]
        best.children = cluster(best.state, best.members[~yes]), cluster(best.state, best.members[yes])

    leaf_sums: dict[str, Doubles] = {}

    def node(part: _Cluster, phone: str, numbers: itertools.count[int]) -> Node:
        if part.children:
            return Split(questions[part.question], *(node(child, phone, numbers) for child in part.children))
        name = f"ST_{phone}_{part.state + 2}_{next(numbers)}"
        leaf_sums[name] = sums[part.members, part.state].sum(0)
        return name

    roots = {phone: tuple(node(top, phone, itertools.count(1)) for top in trees) for phone, trees in tops.items()}
    return Tying(roots, leaf_sums)
