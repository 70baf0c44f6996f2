"""Linear transforms that adapt Gaussians to a speaker, as HTK's files hold them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from cepmd.arrays import Doubles, Floats, Ints

MLLRMEAN, CMLLR = KINDS = "MLLRMEAN", "CMLLR"


def block_slices(blocks: Sequence[int]) -> list[slice]:
    return list(itertools.starmap(slice, itertools.pairwise([0, *itertools.accumulate(blocks)])))


class Linear(NamedTuple):
    """Ax + b, where A is zero outside square `blocks` along its diagonal."""

    matrix: Doubles
    bias: Doubles | None
    blocks: tuple[int, ...]

    def __call__(self, rows: Floats) -> Doubles:
        return rows @ self.matrix.T + (0.0 if self.bias is None else self.bias)


class BaseClasses(NamedTuple):
    """`members` has the class, from 0, of each Gaussian of a model set's `mixtures`."""

    name: str
    size: int
    members: Ints


class RegressionNode(NamedTuple):
    """`classes` are all the base classes under it."""

    classes: tuple[int, ...]
    children: tuple[RegressionNode, ...] = ()


class RegressionTree(NamedTuple):
    base: BaseClasses
    root: RegressionNode


class Transform(NamedTuple):
    """MLLRMEAN transforms the means, and CMLLR the features. Class c takes `linears[assignment[c] − 1]`; 0 is none."""

    kind: str
    base: BaseClasses
    linears: tuple[Linear, ...]
    assignment: tuple[int, ...]
    by_tree: bool = False
