"""Makes a word network smaller, with the same sentences at the same scores."""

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
