"""The one search: it sees a graph and a matrix of state scores, and nothing else."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from cepmd import limits
from cepmd.arrays import Doubles, Floats, Ints, as_floats, as_ints
from cepmd.errors import CepmdError
from cepmd.kernels import vector
from cepmd.kernels.emission import OnDemand

LEAST_OCCUPANCY = 1e-7

# So far along a path: the steps, the node, the frames, and the sums of emissions, transitions and other weights.
Totals = tuple[int, int, int, float, float, float]


class Posteriors(NamedTuple):
    """Forward-backward: the occupancy `weights[i]` of `nodes[i]` at `frames[i]`, and how often each arc is taken."""

    log_likelihood: float
    frames: Ints
    nodes: Ints
    weights: Floats
    arc_counts: Doubles


class Path(NamedTuple):
    log_likelihood: float
    arcs: Ints


class Graph:
    """Paths run from node 0 to the last, both null. Node j emits with row `rows[j]` of the scores, or is null (−1).

    Arcs are sorted by target, and carry log weights. An arc into a null node comes from a lower node.
    A beam drops whatever enters a frame more than that far under the best. The searches return None where no path fits.
    """

    def __init__(self, rows: Ints, sources: Ints, targets: Ints, weights: Doubles) -> None:
        self.rows, self.sources, self.targets, self.weights = rows, sources, targets, weights
        self._search = vector.Search(as_ints(rows), as_ints(sources), as_ints(targets), np.ascontiguousarray(weights))

    def __reduce__(self) -> tuple[Any, ...]:
        return Graph, (self.rows, self.sources, self.targets, self.weights)

    def _trellis(self, given: Floats | OnDemand) -> Any:
        scores, source = (given.scores, given.source) if isinstance(given, OnDemand) else (as_floats(given), None)
        limits.check(None, "state scores", scores.size, limits.TRELLIS_CELLS)
        return vector.Trellis(self._search, scores, source, limits.TRELLIS_CELLS)

    def best_path(self, scores: Floats | OnDemand, beam: float = math.inf) -> Path | None:
        path = Path(*vector.best_path(self._trellis(scores), beam))
        return path if _found(path.log_likelihood) else None

    def posteriors(self, scores: Floats, beam: float = math.inf) -> Posteriors | None:
        result = Posteriors(*vector.posteriors(self._trellis(scores), beam, LEAST_OCCUPANCY))
        return result if _found(result.log_likelihood) else None

    def totals(self, path: Path, scores: Floats, cells: Ints, marks: Ints | None = None) -> list[Totals]:
        """At the start, and after each step or each that reaches a marked node. Transitions have `cells` from 0 up."""
        found: list[Totals] = vector.add_up(self._search, as_floats(scores), path.arcs, cells, marks)
        return found

    def best_paths(self, scores: Floats, words: Ints, count: int) -> list[Path]:
        """Up to `count` paths that differ in their words: the positive values of `words` at their nodes."""
        if 2 * count * len(self.rows) * (scores.shape[1] + 1) > limits.TRELLIS_CELLS:
            raise CepmdError(None, f"too long for a {count}-best search", "cut it into shorter parts, or ask for fewer")
        found = vector.best_paths(self._search, as_floats(scores), as_ints(words), count)
        return [Path(total, as_ints(arcs[::-1])) for total, arcs in found]


def _found(total: float) -> bool:
    if total == math.inf:
        cause = f"the search needs more than {limits.TRELLIS_CELLS:,} cells"
        raise CepmdError(None, cause, "set a beam with -t 250, or cut the recording into shorter parts")
    return total > -math.inf
