"""From audio that comes a block at a time to the front end's candidates."""

from __future__ import annotations

import numpy as np

from cepmd.arrays import Floats
from cepmd.frontend import join_of
from cepmd.frontend.steps import JoinedStream
from cepmd.values.config import Config


class CandidateStream:
    """Takes `Audio.samples` at `rate`, and gives samples by candidates at the `wanted` rate.

    The first block says how many channels there are.
    """

    def __init__(self, config: Config, rate: float, wanted: float, live: bool, where: str) -> None:
        self._config, self._rate, self._wanted, self._live, self._where = config, rate, wanted, live, where
        self._nothing: Floats | None = None  # a block with no samples
        self._resampler = None
        self._joined: JoinedStream | None = None

    @property
    def labels(self) -> list[int]:
        """For each candidate, the channel from 1 if it is one person's, and else 0."""
        return self._joined.labels if self._joined else [0]

    def feed(self, block: Floats, last: bool = False) -> Floats:
        block = block[:, None] if block.ndim == 1 else block
        if self._nothing is None:
            self._start(block.shape[1])
        if self._resampler:
            block = self._resampler.resample_chunk(block, last)
        return self._joined.feed(block, last) if self._joined else block

    def finish(self) -> Floats:
        """What was still held back."""
        return self.feed(np.empty(0, np.float32) if self._nothing is None else self._nothing, last=True)

    def _start(self, channels: int) -> None:
        self._nothing = np.empty((0, channels), np.float32)
        if self._wanted != self._rate:
            import soxr

            self._resampler = soxr.ResampleStream(self._rate, self._wanted, channels)
        if channels > 1:
            self._joined = join_of(self._config).stream(self._wanted, channels, self._where, self._live)
