"""Makes a word network fit to search, with the same sentences at the same scores.

It then has no dead ends and no loops that take no time, and its sentences share their endings.
"""

from __future__ import annotations

import heapq
import math
import operator
from collections.abc import Iterable
from itertools import compress

from cepmd import limits
from cepmd.errors import CepmdError
from cepmd.values.network import WordNetwork

_Pairs = list[tuple[int, int]]


def sorted_nodes(size: int, pairs: Iterable[tuple[int, int]]) -> list[int]:
    """The nodes in an order in which each pair goes forward, without those on a loop or after one.

    Unlike graphlib's, it goes depth first, which keeps a sentence's words together for the search, and allows loops.
    """
    following: list[list[int]] = [[] for _ in range(size)]
    waiting = [0] * size
    for source, target in pairs:
        following[source].append(target)
        waiting[target] += 1
    ready, order = [node for node in range(size) if not waiting[node]], []
    while ready:
        order.append(ready.pop())
        for target in reversed(following[order[-1]]):
            waiting[target] -= 1
            if not waiting[target]:
                ready.append(target)
    return order


def has_loops(network: WordNetwork) -> bool:
    if all(source < target for source, target, _ in network.arcs):
        return False
    return len(sorted_nodes(len(network.words), (arc[:2] for arc in network.arcs))) < len(network.words)


def on_loops(size: int, pairs: _Pairs) -> set[int]:
    """The nodes that lie on a loop, or between two loops."""
    after = set(range(size)).difference(sorted_nodes(size, pairs))
    return after and after.difference(sorted_nodes(size, ((target, source) for source, target in pairs)))


def in_order(network: WordNetwork) -> WordNetwork:
    """The network with every arc going upward, so that its states need no sorting. One with a loop stays as it is."""
    order = sorted_nodes(len(network.words), (arc[:2] for arc in network.arcs))
    if len(order) < len(network.words):
        return network
    return _renumbered(network.words, network.arcs, order)


def _renumbered(words: list[str | None], arcs: list[tuple[int, int, float]], order: list[int]) -> WordNetwork:
    """A network of the nodes in `order`, which has all those that the arcs join."""
    places = [0] * len(words)
    for place, node in enumerate(order):
        places[node] = place
    arcs = [(places[source], places[target], score) for source, target, score in arcs]
    return WordNetwork([words[node] for node in order], arcs)


def _reached(first: int, following: list[list[int]]) -> list[bool]:
    """For each node, whether a path leads to it from `first`."""
    found, waiting = [False] * len(following), [first]
    while waiting:
        if not found[node := waiting.pop()]:
            found[node] = True
            waiting += following[node]
    return found


def connected(network: WordNetwork, start: int, end: int) -> WordNetwork:
    """Only what lies on a path from `start` to `end`, which become the first node and the last."""
    arcs = [arc for arc in network.arcs if arc[2] > -math.inf]
    following: list[list[int]] = [[] for _ in network.words]
    preceding: list[list[int]] = [[] for _ in network.words]
    for source, target, _ in arcs:
        following[source].append(target)
        preceding[target].append(source)
    kept = list(map(operator.and_, _reached(start, following), _reached(end, preceding)))
    if not any(compress(network.words, kept)):
        raise CepmdError(None, "it allows no sentence with a word in it", "give it a way from its start to its end")
    order = [start, *(node for node in compress(range(len(kept)), kept) if node != start and node != end), end]
    return _renumbered(network.words, [arc for arc in arcs if kept[arc[0]] and kept[arc[1]]], order)


def without_null_loops(network: WordNetwork) -> WordNetwork:
    """Each null node on a loop gets one arc to everything that it can reach through the loop, at the best score.

    No score may be above 0. It leaves nodes that lead nowhere, for `connected`.
    """
    nulls = [arc[:2] for arc in network.arcs if network.words[arc[0]] is None and network.words[arc[1]] is None]
    looped = on_loops(len(network.words), nulls) if nulls else set()
    if not looped:
        return network
    leaving: dict[int, list[tuple[int, float]]] = {node: [] for node in looped}
    arcs = [arc for arc in network.arcs if arc[0] not in looped]
    for source, target, score in network.arcs:
        if source in looped:
            leaving[source].append((target, score))
    steps = 0
    for first in sorted(looped & {arc[1] for arc in arcs}):
        seen, waiting = set(), [(0.0, first)]
        while waiting:
            cost, node = heapq.heappop(waiting)
            if node not in seen:
                seen.add(node)
                if node not in looped:
                    arcs.append((first, node, 0.0 - cost))
                for target, score in leaving.get(node, ()):
                    heapq.heappush(waiting, (cost - score, target))
            steps += 1
            limits.check(None, "ways through repeats of optional parts", steps, limits.NETWORK_NODES)
    return WordNetwork(network.words, arcs)


def with_shared_endings(network: WordNetwork) -> WordNetwork:
    """Nodes with the same word and the same ways on become one, from the end backward. Loops stay as they are.

    The first and the last node keep their places.
    """
    size = len(network.words)
    leaving: list[list[tuple[int, float]]] = [[] for _ in range(size)]
    for source, target, score in network.arcs:
        leaving[source].append((target, score))
    same = list(range(size))
    seen: dict[object, int] = {}
    for node in sorted_nodes(size, ((target, source) for source, target, _ in reversed(network.arcs))):
        if node:
            ways = sorted({(same[target], score) for target, score in leaving[node]})
            same[node] = seen.setdefault((network.words[node], *ways), node)
    places = {node: place for place, node in enumerate(node for node in range(size) if same[node] == node)}
    arcs = ((places[source], places[same[target]], score) for source, target, score in network.arcs if source in places)
    return WordNetwork([network.words[node] for node in places], list(dict.fromkeys(arcs)))
