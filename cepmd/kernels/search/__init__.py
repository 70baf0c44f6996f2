"""The one search: it sees a graph and a matrix of state scores, and nothing else."""

from __future__ import annotations

import math
from typing import Any, Final, NamedTuple

import numpy as np

from cepmd import limits
from cepmd.arrays import Array, Doubles, Floats, Ints, as_floats, as_ints
from cepmd.errors import CepmdError
from cepmd.kernels import vector
from cepmd.kernels.emission import Scores, StateScores
from cepmd.kernels.search.lattices import Lattice

LEAST_OCCUPANCY = 1e-7

# So far along a path: the steps, the node, the frames, and the sums of emissions, transitions and other weights.
# There is one for each step, and named tuples would take longer to make than the sums.
Totals = tuple[int, int, int, float, float, float]
STEPS: Final = 0
NODE: Final = 1
FRAMES: Final = 2
EMISSIONS: Final = 3
TRANSITIONS: Final = 4
OTHER_WEIGHTS: Final = 5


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
    """`nodes` has the one that emits each frame. `depth` is the furthest that it fell under a frame's best."""

    log_likelihood: float
    arcs: Ints
    nodes: Ints
    depth: float = 0.0
    trellis: Trellis | None = None  # if it is the best path, and its search was told to keep that


class Trellis(NamedTuple):
    """All that a search had in its beam, from which the paths other than the best can be read."""

    graph: Graph
    filled: Any
    log_likelihood: float  # the best path's

    def near(self, margin: float) -> Array:
        """Marks the scores on any path that is less than `margin` under the best."""
        marks: Array = vector.near_best(self.filled, margin)
        return marks

    def distinct_paths(self, words: Ints, count: int, margin: float = math.inf) -> list[Path]:
        """The `count` best within `margin` that differ in their words: the positive `words` at their nodes."""
        found = vector.distinct_paths(self.filled, as_ints(words), margin, count, limits.NBEST_STEPS)
        if found is None:
            raise TooWideError(None, f"too long for a {count}-best search", "cut it into parts, or ask for fewer")
        paths = []
        for loss, arcs in found:
            nodes = self.graph.targets[arcs]
            paths.append(Path(self.log_likelihood - loss, arcs, nodes[self.graph.rows[nodes] >= 0]))
        return paths

    def lattice(self, joints: Ints, cells: Ints, margins: tuple[float, float], most_steps: int) -> Lattice:
        """Paths, the best first until the steps run out, cut into links at the null nodes that are `joints`.

        They part at joints within the first margin of the best path, and inside links within the second. `cells` are
        those of `Graph.totals`.
        """
        return Lattice.of_links(vector.lattice_links(self.filled, as_ints(joints), cells, *margins, most_steps))


class Graph:
    """Paths run from node 0 to the last, both null. Node j emits with row `rows[j]` of the scores, or is null (−1).

    Arcs are sorted by target, and carry log weights. An arc into a null node comes from a lower node.
    A beam drops whatever enters a frame that far under the best of the frame before; unless `most_live` is 0, it
    narrows wherever more nodes than that are in it. The searches return None where no path fits.
    """

    def __init__(self, rows: Ints, sources: Ints, targets: Ints, weights: Doubles) -> None:
        self.rows, self.sources, self.targets, self.weights = rows, sources, targets, weights
        self._search = vector.Search(as_ints(rows), as_ints(sources), as_ints(targets), np.ascontiguousarray(weights))

    def __reduce__(self) -> tuple[Any, ...]:
        return Graph, (self.rows, self.sources, self.targets, self.weights)

    def best_path(
        self, scores: Scores, beam: float = math.inf, cells: int = 0, most_live: int = 0, within: Array | None = None,
        keep: bool = False,
    ) -> Path | None:  # fmt: skip
        """The Viterbi path, which may take up to `cells` of memory.

        With `keep`, the path holds on to them, as its `trellis`. A search `within` what `Trellis.near` gives uses no
        other scores.
        """
        cells = cells or limits.TRELLIS_CELLS
        trellis = vector.Trellis(self._search, _source(scores), within, 1.0, cells, most_live)
        total, arcs, nodes, depth = vector.best_path(trellis, beam)
        if not _found(total, cells):
            return None
        return Path(total, arcs, nodes, depth, Trellis(self, trellis, total) if keep else None)

    def posteriors(
        self, scores: Scores, beam: float = math.inf, cells: int = 0, most_live: int = 0, scale: float = 1.0,
        least: float = LEAST_OCCUPANCY,
    ) -> Posteriors | None:  # fmt: skip
        """`scale` multiplies the scores. Visits with an occupancy under `least` are left out."""
        cells = cells or limits.TRELLIS_CELLS
        trellis = vector.Trellis(self._search, _source(scores), None, scale, cells, most_live)
        result = Posteriors(*vector.posteriors(trellis, beam, least))
        return result if _found(result.log_likelihood, cells) else None

    def totals(self, path: Path, scores: Scores, cells: Ints, marks: Ints | None = None) -> list[Totals]:
        """A path's scores so far, at the start and after each step or each that reaches a marked node.

        Transitions have `cells` from 0 up.
        """
        found: list[Totals] = vector.add_up(self._search, _source(scores), path.arcs, cells, marks)
        return found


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
