"""What a sentence means under a grammar with intents: the public rule that it matches, and the words under each tag.

The words are parsed after the search, so the network that is searched need not keep the grammar's shape.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from cepmd.lm.spelling import normal_forms
from cepmd.values.network import GARBAGE, Meaning, Slots, Times, WordNetwork

_NEW_SENTENCE = 1e6  # the cost of taking the words for more sentences than they need be


class Bracket(NamedTuple):
    """Stands round a `rule`, or round a `Tag`'s part. `number` tells it from all others."""

    number: int
    rule: str | None = None
    slot: str | None = None
    value: str | None = None
    needs_words: bool = True


class Marked(NamedTuple):
    """A network from its first node to `end`, and the nodes at which brackets open and close."""

    network: WordNetwork
    end: int
    opens: dict[int, Bracket]
    closes: dict[int, Bracket]


class _Step(NamedTuple):
    """A node of the marked network, reached after so many `words`."""

    node: int
    words: int


class _Opened(NamedTuple):
    """A bracket, with the step of the path at which it opened and the number of words before it."""

    bracket: Bracket
    step: int
    words: int


class SentenceParser:
    """Gives a grammar's `Meanings`. Of several parses, it takes the best by its weights, and then the first written.

    It passes over the `silent` words, such as !SIL, which results do not show. The network is built when first needed.
    """

    def __init__(self, build: Callable[[], Marked], silent: Collection[str] = ()) -> None:
        self._build, self._silent = build, silent

    @cached_property
    def _marked(self) -> Marked:
        return self._build()

    @cached_property
    def _following(self) -> dict[int, list[tuple[int, float]]]:
        following = defaultdict(list)
        for source, target, score in self._marked.network.arcs:
            if score > -math.inf:
                following[source].append((target, -score))
        following[self._marked.end].append((0, _NEW_SENTENCE))
        return dict(following)

    def sentences(
        self, words: Sequence[str], outputs: Sequence[str] | None = None, times: Times | None = None
    ) -> list[tuple[slice, Meaning]]:
        paths: list[list[_Step]] = []
        for step in self._parse(words):
            if step.node == 0:
                paths.append([])
            paths[-1].append(step)
        return [(slice(path[0].words, path[-1].words), self._meaning(path, outputs or words, times)) for path in paths]

    def _parse(self, words: Sequence[str]) -> list[_Step]:
        """The best path, by Dijkstra's search. Among paths of equal cost, the last to be found goes on first."""
        names, wanted = self._marked.network.words, [*map(_key, words), None]
        before: dict[_Step, _Step | None] = {}
        waiting: list[tuple[float, int, _Step, _Step | None]] = [(0.0, 0, _Step(0, 0), None)]
        turn, last = 0, _Step(self._marked.end, len(words))
        while waiting and last not in before:
            cost, _, here, origin = heapq.heappop(waiting)
            if here in before:
                continue
            before[here] = origin
            for target, own in reversed(self._following.get(here.node, ())):
                name, turn = names[target], turn - 1
                if name is None or name in self._silent:
                    heapq.heappush(waiting, (cost + own, turn, _Step(target, here.words), here))
                elif _key(name) == wanted[here.words]:
                    heapq.heappush(waiting, (cost + own, turn, _Step(target, here.words + 1), here))
        path, step = [], last if last in before else None
        while step:
            path.append(step)
            step = before[step]
        return path[::-1]

    def _brackets(self, path: list[_Step]) -> Iterator[tuple[_Opened, int]]:
        """Each bracket on the path, with the step at which it closes, in that order.

        A recursive rule leaves brackets open, which close with the rule; or closes one that it never opened.
        """
        stack: list[_Opened] = []
        for step, (node, words) in enumerate(path):
            if bracket := self._marked.opens.get(node):
                stack.append(_Opened(bracket, step, words))
            elif bracket := self._marked.closes.get(node):
                if all(opened.bracket != bracket for opened in stack):
                    stack.append(stack[-1]._replace(bracket=bracket))
                while (opened := stack.pop()).bracket != bracket:
                    yield opened, step
                yield opened, step

    def _meaning(self, path: list[_Step], outputs: Sequence[str], times: Times | None) -> Meaning:
        # What each step of the path writes into a slot round it, and what each slot has from each step.
        written = ["", *(outputs[one.words] if other.words > one.words else "" for one, other in pairwise(path))]
        filled: dict[str, dict[int, str]] = defaultdict(dict)
        timed: Slots = {}
        intent = ""
        for (bracket, start, first_word), stop in self._brackets(path):
            words = range(first_word, path[stop].words)
            intent = bracket.rule or intent  # The outermost closes last.
            if bracket.rule is not None or (bracket.needs_words and not words):
                continue
            own = written[start:stop] if bracket.value is None else [bracket.value, *[""] * (stop - start - 1)]
            if bracket.slot is None:
                written[start:stop] = own
            elif any(own) or bracket.value is not None:
                filled[bracket.slot].update(enumerate(own, start))
                names = (self._marked.network.words[step.node] for step in path[start:stop])
                if times and bracket.value is None and GARBAGE in names:
                    (began, _), (_, ended) = times[words[0]], times[words[-1]]
                    timed[bracket.slot] = {"start": began, "end": ended}
        slots: Slots = {name: " ".join(filter(None, map(own.get, sorted(own)))) for name, own in filled.items()}
        return Meaning(intent, slots | timed)


def _key(word: str) -> tuple[str, ...]:
    return normal_forms(word) or (word,)
