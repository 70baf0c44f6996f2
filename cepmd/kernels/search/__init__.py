"""The one search: it sees a graph and a matrix of state scores, and nothing else."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cepmd import limits
from cepmd.arrays import Array, Doubles, Floats, Ints, as_floats, as_ints
from cepmd.errors import CepmdError
from cepmd.kernels import vector
from cepmd.kernels.emission import Scores, StateScores

LEAST_OCCUPANCY = 1e-7

# So far along a path: the steps, the node, the frames, and the sums of emissions, transitions and other weights.
Totals = tuple[int, int, int, float, float, float]


class Posteriors(NamedTuple):
    """Forward-backward: the occupancy `weights[i]` of `nodes[i]` at `frames[i]`, and how often each arc is taken.

    `depth` is the furthest that any of these visits fell under a frame's best: a beam of less would have lost it.
    """

    log_likelihood: float
    frames: Ints
    nodes: Ints
    weights: Floats
    arc_counts: Doubles
    depth: float


class Path(NamedTuple):
    """`nodes` has the one that emits each frame. `depth` is the furthest that it fell under a frame's best.

    `near(margin)` marks the scores on any path that is less than `margin` under this one; and `near(margin, flags)`
    also marks its arcs there.
    """

    log_likelihood: float
    arcs: Ints
    nodes: Ints
    depth: float = 0.0
    near: Callable[..., Array] | None = None


class Graph:
    """Paths run from node 0 to the last, both null. Node j emits with row `rows[j]` of the scores, or is null (−1).

    Arcs are sorted by target, and carry log weights. An arc into a null node comes from a lower node.
    A beam drops whatever enters a frame that far under the best of the frame before. The searches return None where no
    path fits.
    """

    def __init__(self, rows: Ints, sources: Ints, targets: Ints, weights: Doubles) -> None:
        self.rows, self.sources, self.targets, self.weights = rows, sources, targets, weights
        self._search = vector.Search(as_ints(rows), as_ints(sources), as_ints(targets), np.ascontiguousarray(weights))

    def __reduce__(self) -> tuple[Any, ...]:
        return Graph, (self.rows, self.sources, self.targets, self.weights)

    def best_path(
        self, scores: Scores, beam: float = math.inf, cells: int = 0, within: Array | None = None, keep: bool = False
    ) -> Path | None:
        """It may take up to `cells` of memory. With `keep`, the path holds on to them, and has `near`.

        A search `within` what that gives uses no other scores.
        """
        trellis = vector.Trellis(self._search, _source(scores), within, 1.0, cells := cells or limits.TRELLIS_CELLS)
        total, arcs, nodes, depth = vector.best_path(trellis, beam)
        if not _found(total, cells):
            return None
        return Path(total, arcs, nodes, depth, partial(vector.near_best, trellis) if keep else None)

    def posteriors(
        self, scores: Scores, beam: float = math.inf, cells: int = 0, scale: float = 1.0, least: float = LEAST_OCCUPANCY
    ) -> Posteriors | None:
        """`scale` multiplies the scores. Visits with an occupancy under `least` are left out."""
        trellis = vector.Trellis(self._search, _source(scores), None, scale, cells := cells or limits.TRELLIS_CELLS)
        result = Posteriors(*vector.posteriors(trellis, beam, least))
        return result if _found(result.log_likelihood, cells) else None

    def totals(self, path: Path, scores: Scores, cells: Ints, marks: Ints | None = None) -> list[Totals]:
        """At the start, and after each step or each that reaches a marked node. Transitions have `cells` from 0 up."""
        found: list[Totals] = vector.add_up(self._search, _source(scores), path.arcs, cells, marks)
        return found

    def best_paths(self, scores: Floats, words: Ints, count: int) -> list[Path]:
        """Up to `count` paths that differ in their words: the positive values of `words` at their nodes."""
        if 2 * count * len(self.rows) * (scores.shape[1] + 1) > limits.TRELLIS_CELLS:
            raise CepmdError(None, f"too long for a {count}-best search", "cut it into shorter parts, or ask for fewer")
        found = vector.best_paths(self._search, as_floats(scores), as_ints(words), count)
        paths = [(total, as_ints(arcs[::-1]), self.targets[arcs[::-1]]) for total, arcs in found]
        return [Path(total, arcs, nodes[self.rows[nodes] >= 0]) for total, arcs, nodes in paths]

    def close_paths(self, path: Path, scores: Scores, words: Ints, margin: float, count: int) -> list[Path]:
        """Those of `best_paths` within `margin` of `path`, which are searched for only among the arcs near it."""
        if path.near is None:
            return []
        is_near = np.zeros(len(self.targets), np.uint8)
        path.near(margin, is_near)
        arcs = np.flatnonzero(is_near)
        if {*words[self.targets[arcs]].tolist()} == {*words[self.targets[path.arcs]].tolist()} | {0}:  # no other word
            return []
        nodes = np.union1d(self.sources[arcs], self.targets[arcs])
        sources, targets = (as_ints(nodes.searchsorted(ends[arcs])) for ends in (self.sources, self.targets))
        part = Graph(self.rows[nodes], sources, targets, self.weights[arcs])
        return [
            other._replace(arcs=as_ints(arcs[other.arcs]), nodes=nodes[other.nodes])
            for other in part.best_paths(as_floats(scores), words[nodes], count + 1)[1:]
            if other.log_likelihood > path.log_likelihood - margin
        ]


class RunningSearch:
    """The Viterbi search of frames that are still arriving. Each is searched once, whatever the blocks they come in."""

    def __init__(self, graph: Graph, rows: int, beam: float = math.inf) -> None:
        no_frames = _source(np.empty((rows, 0), np.float32))
        self._trellis = vector.Trellis(graph._search, no_frames, None, 1.0, limits.TRELLIS_CELLS)
        self._beam = beam

    def go_on(self, scores: Scores) -> bool:
        """Takes more frames, and returns whether any path goes through them."""
        return _found(self._trellis.go_on(_source(scores), self._beam), limits.TRELLIS_CELLS)

    def best_so_far(self) -> Path:
        """It ends at the emitting node that is now the best, wherever in the graph that lies."""
        return Path(*vector.best_so_far(self._trellis))


class TooWideError(CepmdError):
    """A search would take more memory than it may."""


def _source(scores: Scores) -> Any:
    return scores.source if isinstance(scores, StateScores) else vector.Scores(as_floats(scores))


def _found(total: float, cells: int) -> bool:
    if total == math.inf:
        cause = f"the search needs more than {cells:,} cells"
        raise TooWideError(None, cause, "leave out -t or lower it, or cut the recording into shorter parts")
    return total > -math.inf
