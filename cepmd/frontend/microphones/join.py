"""`--array auto`, `beamform` and `separate`: what each makes of a recording's channels."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from cepmd.arrays import as_floats
from cepmd.audio.samples import Audio, rate_of_period
from cepmd.frontend.mask_grid import MaskGrid
from cepmd.frontend.mean import Mean
from cepmd.frontend.microphones.combiner import LIVE, STORED, Combiner
from cepmd.frontend.microphones.filters import Outputs, hop_at
from cepmd.frontend.microphones.steering import Given, Learned
from cepmd.frontend.microphones.survey import Layout, Survey
from cepmd.frontend.steps import Join

SURVEYED = 30.0  # seconds at a time
# Fewer seconds than this are little to fit filters to. They get frames of half the length and two voices, and `auto`
# keeps a plain microphone among its candidates. Of 95 lone words with a talker 5 dB under, that took 52 to 62.
SHORT = 2.5
LIVE_OUTPUTS = 3  # Each costs a search. The beamformer's gives way to a third voice, which gains more.


class Auto(Join):
    """The voices, the loudest first, and the beamformer's output; or each person's channel; or the one signal."""

    beamforms = True
    voices = 3  # for a speaker and two others

    def whole(self, audio: Audio, where: str, mask: MaskGrid | None = None) -> list[Audio]:
        channels, apart = self.layout(audio)
        if not channels:
            return Mean(self.config).whole(audio, where)
        if len(channels) == 1:
            return [_column(audio, channels[0])]
        if apart:
            return self._loudest_first([_column(audio, n)._replace(channel=n + 1) for n in channels])
        array = audio._replace(samples=audio.samples[:, list(channels)])
        if self.config.sourcerate:  # The filters need no band that the front end drops.
            array = array.resampled(min(rate_of_period(self.config.sourcerate), audio.rate))
        return self._filtered(array, where, mask)

    def stream(self, rate: float, channels: int, where: str, live: bool = False) -> Combiner:
        outputs = self._outputs(Learned(rate, self.config.maskweights), hop_at(rate), channels)
        if live and outputs.width > LIVE_OUTPUTS:
            outputs = outputs._replace(masker=None)
        return Combiner(hop_at(rate), channels, outputs, LIVE if live else STORED, self._survey(rate), where)

    def layout(self, audio: Audio) -> Layout:
        survey = self._survey(audio.rate)
        for stretch in np.array_split(audio.samples, max(math.ceil(len(audio.samples) / audio.rate / SURVEYED), 1)):
            survey.observe(stretch)
        return survey.layout

    def _survey(self, rate: float) -> Survey:
        learned = Learned(rate, self.config.maskweights)
        return Survey(rate, lambda samples: learned.hear(samples).speech_probability)

    def _outputs(self, steering: Learned | Given, hop: int, most_voices: int) -> Outputs:
        return Outputs(partial(steering.cells, hop) if self.beamforms else None, min(self.voices, most_voices))

    def _filtered(self, array: Audio, where: str, mask: MaskGrid | None) -> list[Audio]:
        is_short = len(array.samples) < SHORT * array.rate
        hop = hop_at(array.rate) // 2 if is_short else hop_at(array.rate)
        steering = Learned(array.rate, self.config.maskweights) if mask is None else Given(mask, array.rate)
        outputs = self._outputs(steering, hop, 2 if is_short else array.channels)
        combiner = Combiner(hop, array.channels, outputs, STORED, None, where)
        filtered = array._replace(samples=combiner.feed(array.samples, last=True))
        found = [_column(filtered, number) for number in range(len(combiner.labels))]
        beams = found[:1] if self.beamforms else []
        plain = [_column(array, 0)] if is_short and self.beamforms and self.voices else []
        return self._loudest_first(found[len(beams) :]) + beams + plain

    def _loudest_first(self, candidates: list[Audio]) -> list[Audio]:
        """By the power of the speech in each, over the frames within 20 dB of its loudest."""

        def level(audio: Audio) -> float:
            speech = Learned(audio.rate, self.config.maskweights).hear(audio.samples).powers[:, 0]
            return float(speech[speech >= speech.max() / 100].mean())

        return sorted(candidates, key=level, reverse=True)


class Beamform(Auto):
    voices = 0


class Separate(Auto):
    beamforms = False


def _column(audio: Audio, number: int) -> Audio:
    return audio._replace(samples=as_floats(audio.samples[:, number]))
