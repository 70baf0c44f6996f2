"""Decoding the stretches of speech as they end."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.audio.samples import Audio, rate_of_period
from cepmd.decode.decoder import Decoder
from cepmd.decode.hypothesis import Hypothesis
from cepmd.errors import NoPathError, log
from cepmd.frontend.utterance import Utterance
from cepmd.listening.endpointer import LEAST_SPEECH, Detector, Stretch, Stretches
from cepmd.listening.foreground import Foreground

MARGIN = 18  # frames of noise that are decoded on each side of a stretch
LONGEST = 1500  # frames; speech with no pause is cut within the last half of these
UNSETTLED = 1.5  # seconds before such an end, in which the words may yet change
_MOST_AT_ONCE = 2**18  # samples


class Part(NamedTuple):
    """A stretch's hypotheses, whose times count from `start` seconds."""

    start: float
    hypotheses: list[Hypothesis]


class Listener:
    """Takes one channel on the 16-bit scale, in blocks of any size, and keeps only the stretch that is under way."""

    def __init__(self, decoder: Decoder, rate: float) -> None:
        self._decoder, self._resampler, period = decoder, None, decoder.config.sourcerate
        self.rate = rate_of_period(period) if period and abs(1e7 / rate - period) >= 1 else rate
        if self.rate != rate:
            import soxr

            log.warning(f"audio at {rate:g} Hz is resampled to {self.rate:g} Hz, the front end's rate")
            self._resampler = soxr.ResampleStream(rate, self.rate, 1)
        self._detector = Detector(period or 1e7 / self.rate, decoder.config.maskweights)
        self._stretches, self._is_speech = Stretches(LONGEST), Foreground()
        self._samples: Floats = np.empty(0, np.float32)
        self._first = 0  # the place of `_samples` in the whole
        self._resume: int | None = None  # the sample at which speech with no pause was cut

    @property
    def seconds(self) -> float:
        """Heard so far."""
        return (self._first + len(self._samples)) / self.rate

    def hear(self, blocks: Iterable[Floats]) -> Iterator[Part]:
        for block in blocks:
            yield from self.feed(block)
        yield from self.finish()

    def feed(self, samples: Floats) -> Iterator[Part]:
        for start in range(0, len(samples), _MOST_AT_ONCE):
            yield from self._take(as_floats(samples[start : start + _MOST_AT_ONCE]), False)

    def finish(self) -> Iterator[Part]:
        return self._take(np.empty(0, np.float32), True)

    def _take(self, samples: Floats, last: bool) -> Iterator[Part]:
        if self._resampler:
            samples = self._resampler.resample_chunk(samples, last)
        self._samples = np.concatenate([self._samples, samples])
        for stretch in self._stretches.feed(self._detector.feed(samples, last), last):
            yield from self._decode(stretch)
        needed = (self._stretches.earliest - MARGIN) * self._detector.step if self._resume is None else self._resume
        if needed > self._first:
            self._samples, self._first = self._samples[needed - self._first :], needed

    def _decode(self, stretch: Stretch) -> Iterator[Part]:
        step = self._detector.step
        start = max(stretch.start - MARGIN, 0) * step if self._resume is None else self._resume
        stop, self._resume = (stretch.stop + MARGIN * stretch.ended) * step, None
        if not stretch.ended:
            stop = self._resume = start + self._place_to_cut(self._utterance(start, stop))
        utterance = self._utterance(start, stop)
        if self._has_speech(utterance) and (hypotheses := self._recognise(utterance)):
            yield Part(start / self.rate, hypotheses)

    def _utterance(self, start: int, stop: int) -> Utterance:
        return Utterance(
            Audio(self._samples[start - self._first : stop - self._first], self.rate), self._decoder.config
        )

    def _has_speech(self, utterance: Utterance) -> bool:
        long_enough = len(utterance.audio.samples) >= self._detector.window + LEAST_SPEECH * self._detector.step
        return long_enough and self._is_speech(utterance.without_silence().heard)

    def _recognise(self, utterance: Utterance) -> list[Hypothesis]:
        try:
            return self._decoder.decode(utterance)
        except NoPathError:  # too short to be anything that the network allows
            return []

    def _place_to_cut(self, utterance: Utterance) -> int:
        """The quietest sample between two words, since the quietest of all may be a closure inside one."""
        samples, step = utterance.audio.samples, self._detector.step
        power = np.convolve(samples[: len(samples) // step * step].reshape(-1, step).var(1), np.ones(5), "same")
        allowed = np.zeros(len(power), bool)
        for best in self._recognise(utterance)[:1]:
            scale = best.period / 1e7 * self.rate / step
            spans = [best.spoken(word.segment) for word in best.words if word.output]
            for (_, end), (begin, _) in pairwise([(0, 0), *spans, (best.frames, 0)]):
                allowed[round(end * scale) : round(begin * scale) + 1] = True
        first, last = len(power) // 2, len(power) - round(UNSETTLED * self.rate / step)
        places = np.flatnonzero(allowed[first:last]) + first if allowed[first:last].any() else np.arange(first, last)
        return int(places[power[places].argmin()]) * step
