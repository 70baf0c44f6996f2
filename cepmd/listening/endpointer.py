"""Where the speech is, in samples that come in blocks. Nothing here depends on the sizes of the blocks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats
from cepmd.frontend.masknet import inputs
from cepmd.frontend.masknet.inputs import BLOCK, BLOCKS_AHEAD_LIVE, BLOCKS_BEHIND, FRAMES_A_STEP
from cepmd.frontend.masknet.network import network

LIKELY = 0.6
LEAST_SPEECH = 4  # frames, of 10 ms
PAUSE = 36  # frames without speech that end a stretch


class Detector:
    """Each frame's probability of speech, about a third of a second after the frame."""

    def __init__(self, period: float, weights: str) -> None:
        self._period, self._network = period, network(weights)
        found, _ = inputs.fine_analyser(period)
        self.window, self.step = len(found.bank.window), found.step
        self._samples: Floats = np.empty(0, np.float32)
        self._spectrum: Floats = np.empty((0, inputs.CHANNELS), np.float32)
        self._given = 0  # the frames of `_spectrum` that are there only as context

    def feed(self, samples: Floats, last: bool) -> Floats:
        self._samples = np.concatenate([self._samples, samples])
        if len(self._samples) < self.window + (BLOCK - 1 - len(self._spectrum) % BLOCK) * self.step and not last:
            return np.empty(0, np.float32)
        if len(self._samples) >= self.window:
            fresh = inputs.fine_spectrum(self._samples, self._period)
            self._samples = self._samples[len(fresh) * self.step :]
            self._spectrum = np.concatenate([self._spectrum, fresh])
        usable = len(self._spectrum) if last else len(self._spectrum) // BLOCK * BLOCK
        stop = usable if last else usable - self._network.ahead - BLOCKS_AHEAD_LIVE * BLOCK
        if stop <= self._given:
            return np.empty(0, np.float32)
        start = max(self._given - self._network.behind, 0)
        seen = inputs.network_inputs(self._spectrum[:usable], BLOCKS_AHEAD_LIVE)
        _, speaking = self._network.layers(seen[start // FRAMES_A_STEP : (stop + self._network.ahead) // FRAMES_A_STEP])
        found = speaking[self._given - start : stop - start] * self._spectrum[self._given : stop].any(1)
        spent = max(stop - self._network.behind - BLOCKS_BEHIND * BLOCK, 0)
        self._spectrum, self._given = self._spectrum[spent:], stop - spent
        return np.asarray(found)


class Stretch(NamedTuple):
    """Frames `start` to `stop` − 1. If it has not `ended`, the speech goes on in the next stretch."""

    start: int
    stop: int
    ended: bool


class Stretches:
    """From the frames' probabilities to stretches of at most `longest` frames."""

    def __init__(self, longest: int) -> None:
        self.frames, self._longest = 0, longest
        self._start: int | None = None
        self._stop = self._count = 0

    @property
    def earliest(self) -> int:
        """No stretch to come starts before this frame."""
        return self.frames if self._start is None else self._start

    def feed(self, speaking: Floats, last: bool) -> list[Stretch]:
        found = []
        for frame, spoken in enumerate((speaking > LIKELY).tolist(), self.frames):
            if spoken:
                self._start = frame if self._start is None else self._start
                self._stop, self._count = frame + 1, self._count + 1
                if self._stop - self._start >= self._longest:
                    found.append(Stretch(self._start, self._stop, False))
                    self._start = self._stop
            elif self._start is not None and frame + 1 - self._stop >= PAUSE:
                found += self._close()
        self.frames += len(speaking)
        return found + (self._close() if last else [])

    def _close(self) -> list[Stretch]:
        start, count, self._start, self._count = self._start, self._count, None, 0
        return [Stretch(start, self._stop, True)] if start is not None and count >= LEAST_SPEECH else []
