"""From channels to candidates, a block at a time: the one mechanism for short files, long ones and live audio."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats
from cepmd.frontend.mean import RunningMean
from cepmd.frontend.microphones.filters import FROM_NOTHING, Filters, Outputs, Rounds
from cepmd.frontend.microphones.survey import ChannelLayout, Survey
from cepmd.frontend.stft import OVERLAP, Stft
from cepmd.kernels.spatial import Matrices


class Pace(NamedTuple):
    """When, in frames, the filters are fitted to the `first`, and again after each `block`.

    They have seen so many frames `ahead` of those that they are used on. The channels are surveyed over a `window`.
    """

    first: int
    block: int
    ahead: int
    window: int
    rounds: Rounds


STORED = Pace(first=500, block=64, ahead=48, window=320, rounds=Rounds(wpe=1, mvdr=1, iva=8))
# A sample waits for at most block + ahead + 3 frames, which is 0.42 s.
LIVE = Pace(first=8, block=8, ahead=2, window=160, rounds=Rounds(wpe=1, mvdr=1, iva=2))
SURVEY_FRAMES = 64  # between two surveys, once there is an array, or somebody in every channel


class Combiner:
    """Takes samples by channels, in blocks of any size, and gives samples by candidates.

    The first columns are the `outputs`, and then there is one for each channel. Those that the channels' layout has no
    use for are 0. An array fills the outputs, one signal only the first of them, and channels that are apart their
    own. With no `survey`, all the channels are an array, and there are only the outputs.
    """

    def __init__(
        self, hop: int, channels: int, outputs: Outputs, pace: Pace, survey: Survey | None, where: str
    ) -> None:
        self._hop, self._outputs, self._pace, self._survey = hop, outputs, pace, survey
        self._mean = RunningMean(channels, where)
        self.labels = [0] * outputs.width  # each column's channel, if it is one
        if survey:
            self.labels += range(1, channels + 1)
        self._layout = ChannelLayout() if survey else ChannelLayout(tuple(range(channels)))
        self._array: _Array | None = None
        self._waiting: Floats = np.empty((0, channels), np.float32)
        self._recent: Floats = self._waiting  # the samples of the window
        self._taken = self._given = self._surveyed = 0

    def feed(self, block: Floats, last: bool) -> Floats:
        waiting = np.concatenate([self._waiting, block]) if len(self._waiting) else block
        parts: list[Floats] = [np.empty((0, len(self.labels)), np.float32)]
        while len(waiting) > (size := self._hop * (self._pace.block if self._taken else self._pace.first)):
            parts.append(self._step(waiting[:size], last=False))
            waiting = waiting[size:]
        if last and len(waiting):
            parts.append(self._step(waiting, last=True))
        self._waiting = waiting.copy()
        return np.concatenate(parts)

    def _step(self, samples: Floats, last: bool) -> Floats:
        recent = self._recent = np.concatenate([self._recent[-self._pace.window * self._hop :], samples])
        self._taken += len(samples)
        lag = 0 if last else (self._pace.ahead + OVERLAP - 1) * self._hop
        due = max(self._taken - lag - self._given, 0)
        self._given += due
        self._look()

        out, channels = np.zeros((due, len(self.labels)), np.float32), list(self._layout.channels)
        plain = recent[len(recent) - lag - due :][:due]
        if not channels:
            out[:, :1] = self._mean.feed(plain, last)
        elif self._layout.apart:
            out[:, self._outputs.width + np.array(channels)] = plain[:, channels]
        else:
            if not self._array:
                frames = len(recent) // self._hop if last else self._pace.window
                self._array, samples = _Array(self._hop, len(channels), frames, self._outputs, self._pace), recent
            found = self._array.feed(samples[:, channels], last)
            out[:, : found.shape[1]] = found[len(found) - due :]
        return out

    def _look(self) -> None:
        """If the layout has changed, the filters start again from the recent samples."""
        is_settled = self._array or len(self._layout.channels) == self._recent.shape[1]
        if not self._survey or (is_settled and self._taken - self._surveyed < SURVEY_FRAMES * self._hop):
            return
        self._surveyed = self._taken
        self._survey.observe(self._recent)
        if self._survey.layout != self._layout:
            self._layout, self._array = self._survey.layout, None


class _Array:
    """Each call fits the filters once more, and returns the outputs but for the frames ahead."""

    def __init__(self, hop: int, channels: int, frames: int, outputs: Outputs, pace: Pace) -> None:
        self._stft = Stft(hop)
        self._filters = Filters(channels, frames, outputs)
        self._pace = pace
        self._taken = self._given = 0  # frames

    def feed(self, samples: Floats, last: bool) -> Floats:
        spectra = Matrices.of(self._stft.analyse(samples, last))
        rounds = self._pace.rounds if self._taken else FROM_NOTHING
        self._filters.take(spectra, rounds, self._pace.ahead)
        self._taken += spectra.rows
        start, self._given = self._given, self._taken - (0 if last else self._pace.ahead)
        outputs = self._filters.outputs(self._taken, start, self._given, rounds)
        return self._stft.synthesise(outputs.array(self._stft.bins))
