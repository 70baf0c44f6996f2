"""The array types that the library passes around."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Arithmetic on float32 arrays is typed loosely by NumPy, so the width is enforced where arrays enter a kernel.
Floats = NDArray[np.floating[Any]]
Doubles = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Flags = NDArray[np.bool_]
Array = NDArray[Any]


def as_floats(values: ArrayLike) -> Floats:
    return np.ascontiguousarray(values, np.float32)


def as_ints(values: ArrayLike) -> Ints:
    return np.ascontiguousarray(values, np.int32)


def widened(flags: Flags, reach: int) -> Flags:
    """True within `reach` places of one that is."""
    return np.asarray(np.convolve(flags, np.ones(2 * reach + 1))[reach:-reach] > 0)


def percentiles(values: Floats, *percents: float) -> list[Floats]:
    """Each column's percentiles. `np.percentile` takes ten times as long, and imports `numpy.ma`."""
    ordered, found = np.sort(values, axis=0), []
    for percent in percents:
        low, share = divmod(percent / 100 * (len(values) - 1), 1)
        below, above = ordered[int(low)], ordered[min(int(low) + 1, len(values) - 1)]
        found.append(below + share * (above - below))
    return found
