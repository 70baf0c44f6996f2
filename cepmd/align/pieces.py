"""Cuts a recording, of audio or of features, into pieces that are utterances of their own."""

from __future__ import annotations

from cepmd.audio.samples import Audio
from cepmd.frontend.utterance import Utterance


class Pieces:
    """`duration` and all times are in seconds."""

    def __init__(self, utterance: Utterance) -> None:
        self.utterance = utterance
        source = utterance.source
        if isinstance(source, Audio):
            self._rate = source.rate
            self.duration = len(source.samples) / source.rate
        else:
            self._rate = 1 / utterance.times.period
            self.duration = round(len(source.values) * utterance.times.period, 7)

    def between(self, start: float, end: float) -> Utterance:
        whole = self.utterance
        if start <= 0 and end >= self.duration:
            return whole
        span = slice(round(min(start, self.duration) * self._rate), round(min(end, self.duration) * self._rate))
        if isinstance(source := whole.source, Audio):
            return Utterance(source._replace(samples=source.samples[span]), whole.config, whole.entry)
        return Utterance(source._replace(values=source.values[span]), whole.config, whole.entry)
