"""Boundaries at their posterior means, which lie nearer the truth than those of the one best path."""

from __future__ import annotations

import numpy as np

from cepmd.arrays import as_ints
from cepmd.decode.hypothesis import Hypothesis
from cepmd.kernels.search import Graph

SHARPNESS = 3.0  # nats to the unit of `Evidence`. Frames are far from independent, so their scores are scaled down.
MOST_CELLS = 2**25


def at_posterior_means(hypothesis: Hypothesis, unit: float) -> Hypothesis:
    """The same states in the same order, each for as long as forward-backward expects, to the nearest frame."""
    graph, path = hypothesis.expansion.graph, hypothesis.path
    moves = path.arcs[graph.sources[path.arcs] != graph.targets[path.arcs]]
    emits = graph.rows[graph.targets[moves]] >= 0
    nodes, loops = graph.targets[moves[emits]], np.full(len(graph.rows), -1)
    if len(nodes) * len(path.nodes) > MOST_CELLS:
        return hypothesis
    staying = np.flatnonzero(graph.sources == graph.targets)
    loops[graph.targets[staying]] = staying
    places = np.arange(1, len(nodes) + 2)
    looped = places[:-1][loops[nodes] >= 0]
    sources, targets = np.append(places - 1, looped), np.append(places, looped)
    order = np.argsort(targets, kind="stable")
    row = Graph(as_ints([-1, *graph.rows[nodes], -1]), sources[order], targets[order], np.zeros(len(order)))
    if (found := row.posteriors(hypothesis.scores, scale=SHARPNESS / unit)) is None:
        return hypothesis
    # The frames beyond each state's first, summed, so that rounding leaves no state without one.
    beyond = np.maximum(np.bincount(found.nodes, found.weights, len(nodes) + 1)[1:] - 1, 0)
    beyond[loops[nodes] < 0] = 0  # A state with no loop cannot stay.
    ends = np.round(np.cumsum(beyond) * (len(path.nodes) - len(nodes)) / max(beyond.sum(), 1e-9)).astype(int)
    stays = np.zeros(len(moves), int)
    stays[emits] = np.diff(ends, prepend=0)
    arcs = np.repeat(
        np.column_stack([moves, loops[graph.targets[moves]]]), np.column_stack([np.ones_like(stays), stays]).ravel()
    )
    path = path._replace(arcs=as_ints(arcs), nodes=np.repeat(nodes, stays[emits] + 1))
    return Hypothesis(hypothesis.expansion, path, hypothesis.scores, hypothesis.times)
