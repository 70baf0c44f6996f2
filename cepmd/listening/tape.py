"""The recent samples of a stream, with what the learned mask heard in them."""

from __future__ import annotations

import numpy as np

from cepmd.arrays import Floats
from cepmd.audio.samples import Audio, rate_of_period
from cepmd.errors import log
from cepmd.frontend.filterbank import analyser
from cepmd.frontend.masknet.inputs import BLOCKS_AHEAD
from cepmd.frontend.masknet.network import Heard, Hearing, joined
from cepmd.frontend.spectra import Known
from cepmd.frontend.utterance import Utterance
from cepmd.values.config import Config

LIVE_AHEAD = 2  # blocks that the mask waits for. With one, more first sounds of words are lost.


class Tape:
    """Its places are frames of `step` samples, from the stream's start. If `live`, the mask looks less far ahead."""

    def __init__(self, config: Config, rate: float, live: bool) -> None:
        self._config, self._resampler, period = config, None, config.sourcerate
        self.rate = rate_of_period(period) if period and abs(1e7 / rate - period) >= 1 else rate
        if self.rate != rate:
            import soxr

            log.warning(f"audio at {rate:g} Hz is resampled to {self.rate:g} Hz, the front end's rate")
            self._resampler = soxr.ResampleStream(rate, self.rate, 1)
        period, ahead = period or 1e7 / self.rate, LIVE_AHEAD if live else BLOCKS_AHEAD
        self._hearing = Hearing(period, analyser(config, period), config.maskweights, ahead)
        self.step, self._first = self._hearing.step, 0
        self._samples: Floats = np.empty(0, np.float32)
        self._heard: Heard | None = None

    @property
    def seconds(self) -> float:
        """Recorded so far."""
        return (self._first * self.step + len(self._samples)) / self.rate

    def record(self, samples: Floats, last: bool) -> Floats:
        """The probability of speech in the frames that are now ready. Digital silence has none."""
        samples = self._resampler.resample_chunk(samples, last) if self._resampler else samples.copy()
        self._samples = np.concatenate([self._samples, samples])
        if (fresh := self._hearing.feed(samples, last)) is None:
            return np.empty(0, np.float32)
        self._heard = joined([self._heard, fresh])
        return np.asarray(fresh.speech_probability * (fresh.powers[:, 0] > 0))

    def forget(self, before: int) -> None:
        if self._heard and (spent := before - self._first) > 0:
            self._samples, self._heard = self._samples[spent * self.step :], Heard(*(a[spent:] for a in self._heard))
            self._first = before

    def utterance(self, start: int, stop: int) -> Utterance:
        assert self._heard
        start, stop = start - self._first, stop - self._first
        samples = self._samples[start * self.step : stop * self.step]
        heard = self._hearing.on_frames(Heard(*(part[start:stop] for part in self._heard)), len(samples))
        return Utterance(Audio(samples, self.rate), self._config, known=Known(heard=heard))
