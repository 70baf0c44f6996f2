"""`--array auto`, `beamform` and `separate`: what each makes of a recording's channels."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.audio.samples import Audio, rate_of_period
from cepmd.frontend.filterbank import analyser
from cepmd.frontend.mean import Mean
from cepmd.frontend.microphones.combiner import LIVE, STORED, Combiner
from cepmd.frontend.microphones.filters import Outputs, hop_at
from cepmd.frontend.microphones.steering import Given, Learned
from cepmd.frontend.microphones.survey import Layout, Survey
from cepmd.frontend.steps import Join
from cepmd.values.config import DEFAULT

SURVEYED = 30.0  # seconds at a time
SHORT = 3.0  # seconds. Less is little to fit filters to, so `auto` keeps a plain microphone among the candidates.


class Auto(Join):
    """The voices, the loudest first, and the beamformer's output."""

    beamforms = True
    voices = 3  # for a speaker and two others. A fourth gained nothing.

    def whole(self, audio: Audio, where: str, mask: Floats | None = None) -> list[Audio]:
        layout = self.layout(audio)
        if not layout.channels:
            return Mean(self.config).whole(audio, where)
        if layout.apart:
            own = [audio._replace(samples=as_floats(audio.samples[:, n]), channel=n + 1) for n in layout.channels]
            return self._loudest_first(own) if len(own) > 1 else [own[0]._replace(channel=0)]

        array = audio._replace(samples=audio.samples[:, list(layout.channels)])
        rate = rate_of_period(self.config.sourcerate) if self.config.sourcerate else audio.rate
        array = array.resampled(min(rate, audio.rate))  # The filters need no band that the front end drops.
        outputs = self._outputs(array.rate, array.channels, None if mask is None else self._given(array, mask))
        columns = Combiner(array.rate, array.channels, outputs, STORED, None, where).feed(array.samples, last=True)
        found = [array._replace(samples=as_floats(column)) for column in columns.T[: outputs.count]]
        beams = found[: outputs.count - outputs.voices]
        found = self._loudest_first(found[len(beams) :]) + beams
        if beams and outputs.voices and len(array.samples) < SHORT * array.rate:
            found.append(array._replace(samples=as_floats(array.samples[:, 0])))
        return found

    def stream(self, rate: float, channels: int, where: str, live: bool = False) -> Combiner:
        outputs = self._outputs(rate, channels, None)
        return Combiner(rate, channels, outputs, LIVE if live else STORED, self._survey(rate), where)

    def layout(self, audio: Audio) -> Layout:
        survey = self._survey(audio.rate)
        for stretch in np.array_split(audio.samples, max(math.ceil(len(audio.samples) / audio.rate / SURVEYED), 1)):
            survey.observe(stretch)
        return survey.layout

    def _survey(self, rate: float) -> Survey:
        learned = Learned(rate, self.config.maskweights)
        return Survey(rate, lambda samples: learned.hear(samples).speech_probability)

    def _outputs(self, rate: float, channels: int, given: Given | None) -> Outputs:
        steering = given or Learned(rate, self.config.maskweights)
        return Outputs(partial(steering.cells, hop_at(rate)) if self.beamforms else None, min(self.voices, channels))

    def _given(self, audio: Audio, mask: Floats) -> Given:
        """A neural model has no filter bank, so its masks are on the default one, with any number of channels."""
        bank = DEFAULT if self.config.targetkind.base == "USER" else self.config
        given = Given(mask, analyser(bank.with_values(numchans=mask.shape[1]), audio.period), audio.rate)
        given.check(len(audio.samples))
        return given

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
