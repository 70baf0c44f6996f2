"""The two kinds of step in a front end: those that join a recording's channels, and those that work on one channel."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

from cepmd.arrays import Floats
from cepmd.audio.samples import Audio
from cepmd.frontend.mask_grid import MaskGrid
from cepmd.frontend.masknet import gain
from cepmd.values.config import Config


class JoinedStream(Protocol):
    labels: list[int]  # for each candidate, the channel from 1 if it is one person's, and else 0

    def feed(self, block: Floats, last: bool) -> Floats:
        """Takes samples by channels, and gives samples by candidates. Those may lag behind, until the `last` block."""


class Join(ABC):
    """Makes candidates of one channel each from several channels, for the decoder to choose among.

    `where` names the audio in any notice.
    """

    def __init__(self, config: Config) -> None:
        self.config = config

    @abstractmethod
    def whole(self, audio: Audio, where: str, mask: MaskGrid | None = None) -> list[Audio]:
        """The likeliest comes first, for those who have no decoder to choose. A `mask` may steer a beamformer."""

    @abstractmethod
    def stream(self, rate: float, channels: int, where: str, live: bool = False) -> JoinedStream:
        """The candidates of audio that comes a block at a time.

        A candidate is 0 for as long as there is no use for it.
        """


class Step:
    """A step of the front end overrides the stages that it works on.

    Stored features take only the last, perhaps for a second time.
    """

    def __init__(self, config: Config) -> None:
        self.config = config

    def waveform(self, audio: Audio) -> Audio:
        """The changed audio, of the same length and rate."""
        return audio

    def filter_bank(self, outputs: Floats, gains: Callable[[], Floats]) -> Floats:
        """`outputs` are frames by channels, and then the frame's energy. `gains` gives the mask's, of power."""
        return outputs

    def features(self, values: Floats) -> Floats:
        return values


class LearnedMask(Step):
    """ENHANCE = LEARNED turns the noise down in the filter bank's outputs, or with none in the audio."""

    def waveform(self, audio: Audio) -> Audio:
        if self.config.has_filter_bank:
            return audio
        from cepmd.frontend.enhancement import enhanced

        return enhanced(audio, weights=self.config.maskweights)

    def filter_bank(self, outputs: Floats, gains: Callable[[], Floats]) -> Floats:
        return gain.applied(outputs, gains(), self.config.usepower)
