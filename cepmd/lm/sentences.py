"""What a word network says of the words so far: whether they are a sentence, and whether it could go on."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from typing import NamedTuple

from cepmd.values.network import WordNetwork


class Progress(NamedTuple):
    finished: bool
    can_go_on: bool


class Sentences:
    """The sentences of a network, whose `silences` count for nothing."""

    def __init__(self, network: WordNetwork, silences: Container[str]) -> None:
        self._words = [None if word is None or word in silences else word for word in network.words]
        start, self._end = network.ends()
        self._following: dict[int, list[int]] = defaultdict(list, {-1: [start]})
        self._preceding: dict[int, list[int]] = defaultdict(list, {-1: [self._end]})
        for source, target, score in network.arcs:
            if score > -math.inf:
                self._following[source].append(target)
                self._preceding[target].append(source)
        self._first, self._last = self._next([-1], self._following), self._next([-1], self._preceding)

    def _next(self, nodes: Iterable[int], arcs: Mapping[int, list[int]]) -> set[int]:
        """What lies after `nodes`, up to the next words and with them."""
        found, waiting = set[int](), list(nodes)
        while waiting:
            fresh = set(arcs.get(waiting.pop(), ())) - found
            found |= fresh
            waiting += [node for node in fresh if not self._words[node]]
        return found

    @property
    def are_words(self) -> bool:
        """Whether each word is a sentence by itself, as in a list or a loop of words."""
        return {self._words[node] for node in self._first & self._last} >= set(filter(None, self._words))

    def progress(self, words: Iterable[str]) -> Progress:
        ahead, finished = self._first, self._end in self._first and not self._words[self._end]
        for word in words:
            here = {node for node in ahead if self._words[node] == word}
            ahead, finished = self._next(here, self._following), bool(here & self._last)
        return Progress(finished, any(self._words[node] for node in ahead))
