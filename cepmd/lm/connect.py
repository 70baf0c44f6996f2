"""Makes a compiled word network fit to search: no dead ends, and no loops that take no time."""

from __future__ import annotations

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterable

from cepmd import limits
from cepmd.errors import CepmdError
from cepmd.values.network import WordNetwork

_Pairs = Iterable[tuple[int, int]]


def _following(pairs: _Pairs) -> dict[int, list[int]]:
    found = defaultdict(list)
    for source, target in pairs:
        found[source].append(target)
    return found


def _reached(first: int, pairs: _Pairs) -> set[int]:
    following, found, waiting = _following(pairs), {first}, [first]
    while waiting:
        for node in following[waiting.pop()]:
            if node not in found:
                found.add(node)
                waiting.append(node)
    return found


def connected(network: WordNetwork, start: int = 0, end: int | None = None) -> WordNetwork:
    """Only what lies on a path from `start` to `end`, which become the first node and the last, and default to them."""
    end = len(network.words) - 1 if end is None else end
    arcs = [arc for arc in network.arcs if arc[2] > -math.inf]
    kept = _reached(start, (arc[:2] for arc in arcs)) & _reached(end, ((arc[1], arc[0]) for arc in arcs))
    if not any(network.words[node] for node in kept):
        raise CepmdError(None, "it allows no sentence with a word in it", "give it a way from its start to its end")
    places = {node: place for place, node in enumerate([start, *sorted(kept - {start, end}), end])}
    arcs = [(places[source], places[target], score) for source, target, score in arcs if {source, target} <= kept]
    return WordNetwork([network.words[node] for node in places], arcs)


def after_loops(pairs: list[tuple[int, int]]) -> set[int]:
    """The nodes that a topological sort never reaches."""
    following, waiting = _following(pairs), Counter(target for _, target in pairs)
    ready = [node for node in following if node not in waiting]
    while ready:
        for node in following[ready.pop()]:
            waiting[node] -= 1
            ready += [node] * (not waiting[node])
    return set(+waiting)


def on_loops(pairs: list[tuple[int, int]]) -> set[int]:
    """And those between two loops."""
    return after_loops(pairs) & after_loops([(target, source) for source, target in pairs])


def without_null_loops(network: WordNetwork) -> WordNetwork:
    """Each null node on a loop gets one arc to everything that it can reach through the loop, at the best score.

    No score may be above 0. It leaves nodes that lead nowhere, for `connected`.
    """
    nulls = [arc[:2] for arc in network.arcs if network.words[arc[0]] is None and network.words[arc[1]] is None]
    looped = on_loops(nulls)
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
            limits.check(None, "ways through repeats of optional parts", steps := steps + 1, limits.NETWORK_NODES)
    return WordNetwork(network.words, arcs)
