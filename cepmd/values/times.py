"""The map from the frames that are decoded to the times of their recording."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cepmd.arrays import Array, Ints


class TimeMap(NamedTuple):
    """Frames are `period` seconds apart, which is a whole number of samples.

    HTK's label files count in `nominal_period`: at 22,050 Hz a nominal 10 ms is 220 samples, or 9.977 ms. If silence
    was cut out, the frames that are left are the recording's at `kept`, and so many were `removed`.
    """

    period: float
    nominal_period: float
    kept: Ints | None = None
    removed: int = 0

    def places(self, frames: Ints) -> Ints:
        """Where decoded frames lie among the recording's."""
        return frames if self.kept is None else self.kept[frames]

    def span(self, start: int, stop: int) -> tuple[int, int]:
        """The recording's frames for decoded frames `start` to `stop` − 1. Cuts at either end stay outside it."""
        if self.kept is None:
            return start, stop
        end = self.kept.item(stop - 1) + 1 if stop else self.kept.item(0)
        return (self.kept.item(start), end) if stop > start else (end, end)

    def select(self, rows: Array) -> Array:
        """From a row for each of the recording's frames, those of the decoded frames."""
        return rows if self.kept is None else rows[self.kept]

    def spread(self, rows: Array, filler: int) -> Array:
        """The reverse of `select`. The frames that were cut out take row `filler`."""
        if self.kept is None:
            return rows
        numbers = np.full(len(self.kept) + self.removed, filler)
        numbers[self.kept] = np.arange(len(self.kept))
        return rows.take(numbers, 0)
