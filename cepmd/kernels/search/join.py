"""Joins pieces of graph into one."""

from __future__ import annotations

from typing import NamedTuple

from numpy.typing import ArrayLike

from cepmd.arrays import Doubles, Ints, as_ints
from cepmd.kernels import vector


class Piece(NamedTuple):
    """Nodes that are entered at the first, for `cost`, and left from the last. They are packed for `join`."""

    states: bytes
    arcs: bytes
    cost: float

    @classmethod
    def of(cls, states: ArrayLike, arcs: ArrayLike, cost: float) -> Piece:
        """Each node's state, or −1 if it is null; and for each arc, its source, its target and its cell or −1."""
        return cls(as_ints(states).tobytes(), as_ints(arcs).tobytes(), cost)


def join(
    pieces: list[Piece], links: Ints, scores: Doubles, log_cells: Doubles, state_count: int
) -> tuple[Ints, Ints, Doubles, Ints]:
    """The pieces end to end, with an arc for each pair of pieces in `links`. It gives:

    - five rows for the nodes: the place of its state among those in use, its state, its piece, its place in that, and
      1 if it ends a piece of several nodes;
    - three rows for the arcs, sorted by target: source, target and cell;
    - each arc's weight: its cell's, or for a link its score and the cost of the piece that it enters;
    - the states in use.
    """
    joined: tuple[Ints, Ints, Doubles, Ints] = vector.join(pieces, links, scores, log_cells, state_count)
    return joined


def upward_order(size: int, sources: Ints, targets: Ints) -> Ints:
    """The nodes in the order nearest to their own in which each arc goes upward, without any on a loop or after one."""
    order: Ints = vector.upward_order(size, as_ints(sources), as_ints(targets))
    return order
