"""The recent samples of a stream."""

from __future__ import annotations

import copy

import numpy as np

from cepmd.arrays import Floats
from cepmd.audio.samples import Audio
from cepmd.frontend.utterance import Utterance
from cepmd.values.config import Config


class Tape:
    """It takes them at its own `rate`, which is the front end's for audio at the one given.

    Its places are the front end's frames, from the stream's start.
    """

    def __init__(self, config: Config, rate: float) -> None:
        self._samples: Floats = np.empty(0, np.float32)
        self._first = 0  # the place of `_samples[0]` in the stream
        empty = Utterance(Audio(self._samples, rate), config)
        self._config, self.rate, self.times = config, empty.audio.rate, empty.times

    def blank(self) -> Tape:
        """One that has recorded as much, all of it silence."""
        other = copy.copy(self)
        other._samples = np.zeros_like(self._samples)
        return other

    @property
    def frames(self) -> int:
        """Recorded so far."""
        return int((self._first + len(self._samples)) / (self.times.period * self.rate) + 1e-6)

    def frames_in(self, seconds: float) -> int:
        return round(seconds / self.times.period)

    def record(self, samples: Floats) -> None:
        self._samples = np.concatenate([self._samples, samples])

    def forget(self, before: int) -> None:
        spent = max(self._place(before), 0)
        self._samples, self._first = self._samples[spent:], self._first + spent

    def utterance(self, start: int, stop: int) -> Utterance:
        return Utterance(Audio(self._samples[self._place(start) : self._place(stop)], self.rate), self._config)

    def _place(self, frame: int) -> int:
        return round(frame * self.times.period * self.rate) - self._first
