"""Makes a large word network cheaper to search, with the same sentences at the same scores."""

from __future__ import annotations

from cepmd.values.network import WordNetwork


def with_shared_endings(network: WordNetwork) -> WordNetwork:
    """Nodes with the same word and the same ways on become one, from the end backward. Loops stay as they are.

    The first and the last node keep their places.
    """
    size = len(network.words)
    leaving: list[list[tuple[int, float]]] = [[] for _ in range(size)]
    entering: list[list[int]] = [[] for _ in range(size)]
    for source, target, score in network.arcs:
        leaving[source].append((target, score))
        entering[target].append(source)
    same, waiting, ready = list(range(size)), [len(arcs) for arcs in leaving], [size - 1]
    seen: dict[object, int] = {}
    while ready:
        node = ready.pop()
        if node:
            ways = sorted({(same[target], score) for target, score in leaving[node]})
            same[node] = seen.setdefault((network.words[node], *ways), node)
        for source in entering[node]:
            waiting[source] -= 1
            if not waiting[source]:
                ready.append(source)
    places = {node: place for place, node in enumerate(node for node in range(size) if same[node] == node)}
    arcs = ((places[source], places[same[target]], score) for source, target, score in network.arcs if source in places)
    return WordNetwork([network.words[node] for node in places], list(dict.fromkeys(arcs)))


def in_order(network: WordNetwork) -> WordNetwork:
    """With every arc going upward, so that its states need no sorting. One with a loop stays as it is."""
    following: list[list[int]] = [[] for _ in network.words]
    waiting = [0] * len(network.words)
    for source, target, _ in network.arcs:
        following[source].append(target)
        waiting[target] += 1
    ready, order = [node for node, count in enumerate(waiting) if not count], []
    while ready:
        order.append(ready.pop())
        for target in reversed(following[order[-1]]):
            waiting[target] -= 1
            ready += [target] * (not waiting[target])
    if len(order) < len(waiting):
        return network
    places = [0] * len(order)
    for place, node in enumerate(order):
        places[node] = place
    arcs = [(places[source], places[target], score) for source, target, score in network.arcs]
    return WordNetwork([network.words[node] for node in order], arcs)
