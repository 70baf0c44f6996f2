"""The mean of the channels, as HTK takes it; or the loudest of them, if the mean would cancel."""

from __future__ import annotations

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.audio.samples import Audio, notice
from cepmd.frontend.mask_grid import MaskGrid
from cepmd.frontend.steps import Join

CANCELLING = 0.75  # The sum of unrelated channels has all their power; with under this share of it, they cancel.
_AT_ONCE = 2**16  # samples in float64


class Mean(Join):
    def whole(self, audio: Audio, where: str, mask: MaskGrid | None = None) -> list[Audio]:
        mixed = self.stream(audio.rate, audio.channels, where).feed(audio.samples, last=True)
        return [audio._replace(samples=mixed[:, 0])]

    def stream(self, rate: float, channels: int, where: str, live: bool = False) -> RunningMean:
        return RunningMean(channels, where)


class RunningMean:
    """Whether the channels cancel is judged by all that has been fed so far."""

    def __init__(self, channels: int, where: str) -> None:
        self.labels = [0]
        self._where = where
        self._noticed = False
        self._count = 0
        self._sums = np.zeros(channels + 1)  # for each channel, and then for their sum
        self._squares = np.zeros(channels + 1)

    def feed(self, block: Floats, last: bool) -> Floats:
        self._count += len(block)
        for start in range(0, len(block), _AT_ONCE):
            channels = np.ascontiguousarray(block[start : start + _AT_ONCE].T, np.float64)
            rows = np.vstack([channels, channels.sum(0)])
            self._sums += rows.sum(1)
            self._squares += np.einsum("ij,ij->i", rows, rows)

        power = self._squares - self._sums**2 / max(self._count, 1)
        each, mixed = power[:-1], power[-1]
        are_constant = each.sum() <= 1e-9 * self._squares[:-1].sum()
        if mixed >= CANCELLING * each.sum() or are_constant:
            return as_floats(block.mean(1, dtype=np.float64, keepdims=True))
        if not self._noticed:
            self._noticed = True
            notice(self._where, "has channels that cancel when mixed", "the loudest is used; --channel takes another")
        loudest = int(np.argmax(each >= 0.9 * each.max()))  # the first that is about as loud as any
        return as_floats(block[:, [loudest]])
