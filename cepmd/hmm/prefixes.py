"""Where a network offers hundreds of words at once, those that begin alike share their first models, in a tree.

The score of the best word in each branch is paid on entering it, and the rest as the words part. So every path keeps
its score, and the beam drops unlikely words early.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from cepmd.hmm.pieces import PronunciationGraph
from cepmd.lm.lexicon import is_silence
from cepmd.values.network import WordNetwork

FEWEST_WORDS = 500  # With fewer, a tree saves less than it takes to build.


class _Branch(NamedTuple):
    """One pronunciation, with the score of the arc into its word, and that word's node."""

    which: int  # of its word's
    shareable: tuple[str, ...]  # its models before the last that is no pause: a word's confidence rests on that one
    score: float
    node: int


def with_shared_beginnings(
    network: WordNetwork,
    ways: list[list[PronunciationGraph]],
    cut: Callable[[PronunciationGraph, int, int | None], PronunciationGraph],
) -> tuple[WordNetwork, list[list[PronunciationGraph]]]:
    """`ways` are the pronunciations at each node. `cut` gives the models of one between two places, or to its end."""
    if len(network.words) < FEWEST_WORDS:
        return network, ways
    entries = Counter(target for _, target, _ in network.arcs)
    arcs = [
        (source, node, score)
        for source, node, score in network.arcs
        if ways[node] and entries[node] == 1 and score > -float("inf")
    ]
    widths = Counter(source for source, _, _ in arcs)
    fans: dict[int, list[_Branch]] = {source: [] for source, width in widths.items() if width >= FEWEST_WORDS}
    result = WordNetwork(list(network.words))
    choices = list(ways)
    moved = set()
    for source, node, score in arcs:
        if source in fans:
            fans[source] += [_Branch(n, _shareable(way.names), score, node) for n, way in enumerate(ways[node])]
            result.words[node], choices[node] = None, []  # Its pronunciations will meet there.
            moved.add(node)
    result.arcs = [arc for arc in network.arcs if arc[1] not in moved]

    waiting = [(source, 0, 0.0, branches) for source, branches in fans.items()]
    while waiting:  # Branches that part at one place become neighbours, since the search tends to visit them together.
        parent, depth, paid, branches = waiting.pop()
        for group in _by_model(branches, depth):
            best, stop = max(branch.score for branch in group), None
            node = result.add(None, parent, best - paid)
            if len(group) > 1:
                stop = depth + 1
                while len(_by_model(group, stop)) == 1:
                    stop += 1
                waiting.append((node, stop, best, group))
            else:
                result.link(node, group[0].node)
            choices.append([cut(ways[group[0].node][group[0].which], depth, stop)])
    return result, choices


def _shareable(names: tuple[str, ...]) -> tuple[str, ...]:
    return names[: max((place for place, name in enumerate(names) if not is_silence(name)), default=0)]


def _by_model(branches: Sequence[_Branch], depth: int) -> list[list[_Branch]]:
    """The branches, in groups that can share their model at `depth`."""
    groups: dict[str | int, list[_Branch]] = {}
    for place, branch in enumerate(branches):
        groups.setdefault(branch.shareable[depth] if depth < len(branch.shareable) else place, []).append(branch)
    return list(groups.values())
