"""What a sentence means under a JSGF grammar: the public rule that it matches, and the words under each tag.

The words are parsed after the search, so the network that is searched need not keep the grammar's shape.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import NamedTuple

from cepmd.lm.spelling import normal_forms
from cepmd.values.network import WordNetwork

_NEW_SENTENCE = 1e6  # the cost of taking the words for more sentences than they need be


class Meaning(NamedTuple):
    intent: str
    slots: dict[str, str]


class Bracket(NamedTuple):
    """Stands round a rule or a tagged part. `number` tells it from all others; `value` is that of {name=value}."""

    number: int
    name: str
    is_tag: bool = False
    value: str | None = None
    needs_words: bool = True


class Marked(NamedTuple):
    """A network from its first node to `end`, and the nodes at which brackets open and close."""

    network: WordNetwork
    end: int
    opens: dict[int, Bracket]
    closes: dict[int, Bracket]


class Meanings:
    """Of several parses, it takes the one with the best weights, and then the one that is written first."""

    def __init__(self, build: Callable[[], Marked], silent: Collection[str] = ()) -> None:
        self._build, self._silent = build, silent

    def passing_over(self, silent: Collection[str]) -> Meanings:
        """For a grammar with words, such as !SIL, that results do not show."""
        return Meanings(self._build, silent)

    @cached_property
    def _marked(self) -> Marked:
        return self._build()

    @cached_property
    def _following(self) -> dict[int, list[tuple[int, float]]]:
        following = defaultdict(list)
        for source, target, score in self._marked.network.arcs:
            if score > -float("inf"):
                following[source].append((target, -score))
        following[self._marked.end].append((0, _NEW_SENTENCE))
        return dict(following)

    def of(self, words: Sequence[str], outputs: Sequence[str] | None = None) -> list[Meaning]:
        """One for each sentence in `words`; none if the grammar does not allow them. Slots hold the `outputs`."""
        return [meaning for _, meaning in self.sentences(words, outputs)]

    def sentences(self, words: Sequence[str], outputs: Sequence[str] | None = None) -> list[tuple[slice, Meaning]]:
        """What `of` gives, each with the part of `words` that it is the meaning of."""
        sentences: list[list[tuple[int, int]]] = []
        for node, place in self._parse(words):
            sentences += [[]] * (node == 0)
            sentences[-1].append((node, place))
        return [(slice(path[0][1], path[-1][1]), self._meaning(path, outputs or words)) for path in sentences]

    def _parse(self, words: Sequence[str]) -> list[tuple[int, int]]:
        """The nodes of the best path, each with the number of words so far."""
        names, wanted = self._marked.network.words, [*map(_key, words), None]
        before: dict[tuple[int, int], tuple[int, int] | None] = {}
        waiting: list[tuple[float, int, tuple[int, int], tuple[int, int] | None]] = [(0.0, 0, (0, 0), None)]
        count, last = 0, (self._marked.end, len(words))
        while waiting and last not in before:
            cost, _, (node, place), origin = heapq.heappop(waiting)
            if (node, place) in before:
                continue
            before[node, place] = origin
            for target, own in reversed(self._following.get(node, ())):  # Among equals, the last in comes out first.
                name = names[target]
                said = name is not None and name not in self._silent
                if not said or _key(name or "") == wanted[place]:
                    heapq.heappush(waiting, (cost + own, count := count - 1, (target, place + said), (node, place)))
        path, step = [], last if last in before else None
        while step:
            path.append(step)
            step = before[step]
        return path[::-1]

    def _meaning(self, path: list[tuple[int, int]], words: Sequence[str]) -> Meaning:
        """A recursive rule leaves brackets open, which close with the rule; or closes one that it never opened."""
        intent, stack = "", list[tuple[Bracket, int]]()
        covered: dict[str, dict[tuple[int, int], str]] = defaultdict(dict)
        for node, place in path:
            if bracket := self._marked.opens.get(node):
                intent = intent or bracket.name
                stack.append((bracket, place))
            elif bracket := self._marked.closes.get(node):
                if all(bracket != other for other, _ in stack):
                    stack.append((bracket, stack[-1][1]))
                closed = None
                while closed != bracket:
                    closed, start = stack.pop()
                    if closed.value is not None and (place > start or not closed.needs_words):
                        covered[closed.name][start, place] = closed.value
                    elif closed.is_tag and place > start:
                        covered[closed.name] |= {(i, i + 1): words[i] for i in range(start, place)}
        return Meaning(intent, {name: " ".join(map(some.__getitem__, sorted(some))) for name, some in covered.items()})


def _key(word: str) -> tuple[str, ...]:
    return normal_forms(word) or (word,)
