"""A mask with the times and frequencies of its cells, so that it can be carried over to any others."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cepmd.arrays import Doubles, Floats, as_floats
from cepmd.frontend.filterbank import Analyser

WINDOW = 0.032  # seconds: of the STFT that a mask on mel channels is applied in


class MaskGrid(NamedTuple):
    """Speech's `shares` of the power. Row t is centred at `first` + t `period` seconds, and columns at `hertz`."""

    shares: Floats
    hertz: Floats
    first: float
    period: float
    window: float = WINDOW  # seconds: of an STFT that resolves it

    @classmethod
    def on_channels(cls, shares: Floats, bank: Analyser, rate: float) -> MaskGrid:
        return cls(shares, bank.centres, bank.window / 2 / rate, bank.step / rate)

    @property
    def last(self) -> float:
        """The centre of its last row."""
        return self.first + (len(self.shares) - 1) * self.period

    def at(self, times: Doubles, hertz: Floats) -> Floats:
        """Times by frequencies: linear between its cells, and level beyond them."""
        rows = _between(self.shares, (times - self.first) / self.period, axis=0)
        return _between(rows, np.interp(hertz, self.hertz, np.arange(len(self.hertz))), axis=1)

    def since(self, time: float) -> MaskGrid:
        """The grid without the rows that only earlier times need."""
        spent = int(np.clip((time - self.first) // self.period, 0, max(len(self.shares) - 1, 0)))
        return self._replace(shares=self.shares[spent:], first=self.first + spent * self.period)


def _between(values: Floats, places: Floats, axis: int) -> Floats:
    below = np.floor(places).astype(int)
    low, high = values.take(below, axis, mode="clip"), values.take(below + 1, axis, mode="clip")
    high -= low
    high *= np.expand_dims(as_floats(places - below), 1 - axis)
    return as_floats(low + high)
