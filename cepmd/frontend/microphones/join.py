"""`--array auto`, `beamform` and `separate`: what each makes of a recording's channels."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cepmd.arrays import Floats, as_floats
from cepmd.audio.samples import Audio, rate_of_period
from cepmd.frontend.mask_grid import MaskGrid
from cepmd.frontend.mean import Mean
from cepmd.frontend.microphones.combiner import LIVE, STORED, Combiner
from cepmd.frontend.microphones.filters import Outputs, hop_at
from cepmd.frontend.microphones.steering import Given, Learned
from cepmd.frontend.microphones.survey import ChannelLayout, Survey
from cepmd.frontend.steps import Join

SURVEYED = 30.0  # seconds at a time
# Fewer seconds than this are little to fit filters to. They get frames of half the length and two voices, and `auto`
# keeps a plain microphone among its candidates. Of 95 lone words with a talker 5 dB under, that took 52 to 62.
SHORT = 2.5
LIVE_OUTPUTS = 3  # Each costs a search. The beamformer's gives way to a third voice, which gains more.
# There is a second source if, for longer than a syllable in frames of 10 ms, the other outputs exceed the loudest voice
# by this share of its level. With none, they are only its parts and its echo, and are no candidates. That takes AN4's
# development speakers alone from 78.6 to 81.6, and costs nothing against a kitchen or a talker.
SYLLABLE, SECOND_SOURCE = 10, 0.01


class _Voice(NamedTuple):
    audio: Audio
    power: Floats  # in each frame
    level: float  # the power of its speech, over the frames within 20 dB of the loudest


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
            people = self._loudest_first([_column(audio, n)._replace(channel=n + 1) for n in channels])
            return [voice.audio for voice in people]
        array = audio._replace(samples=audio.samples[:, list(channels)])
        if self.config.sourcerate:  # The filters need no band that the front end drops.
            array = array.resampled(min(rate_of_period(self.config.sourcerate), audio.rate))
        return self._candidates(array, where, mask)

    def stream(self, rate: float, channels: int, where: str, live: bool = False) -> Combiner:
        outputs = self._outputs(Learned(rate, self.config.maskweights), hop_at(rate), channels)
        if live and outputs.width > LIVE_OUTPUTS:
            outputs = outputs._replace(masker=None)
        return Combiner(hop_at(rate), channels, outputs, LIVE if live else STORED, self._survey(rate), where)

    def layout(self, audio: Audio) -> ChannelLayout:
        survey = self._survey(audio.rate)
        for stretch in np.array_split(audio.samples, max(math.ceil(len(audio.samples) / audio.rate / SURVEYED), 1)):
            survey.observe(stretch)
        return survey.layout

    def _survey(self, rate: float) -> Survey:
        learned = Learned(rate, self.config.maskweights)
        return Survey(rate, lambda samples: learned.hear(samples).speech_probability)

    def _outputs(self, steering: Learned | Given, hop: int, most_voices: int) -> Outputs:
        return Outputs(partial(steering.cells, hop) if self.beamforms else None, min(self.voices, most_voices))

    def _candidates(self, array: Audio, where: str, mask: MaskGrid | None) -> list[Audio]:
        is_short, half_hop = len(array.samples) < SHORT * array.rate, hop_at(array.rate) // 2
        hop = half_hop if is_short else hop_at(array.rate)
        steering = Learned(array.rate, self.config.maskweights) if mask is None else Given(mask, array.rate)
        found = _filtered(array, hop, self._outputs(steering, hop, 2 if is_short else array.channels), where)
        if not self.voices:
            return found
        if not self.beamforms:
            return [voice.audio for voice in self._loudest_first(found)]
        beam, voices = found[0], self._loudest_first(found[1:])
        plain = [_column(array, 0)] if is_short else []
        if not _is_one_source(voices):
            return [*(voice.audio for voice in voices), beam, *plain]
        if is_short:
            return [beam, *plain]
        # With nothing to separate, shorter frames let WPE take out earlier echo. AN4 gains 1.2 in development.
        return _filtered(array, half_hop, self._outputs(steering, half_hop, 0), where)

    def _loudest_first(self, candidates: list[Audio]) -> list[_Voice]:
        voices = []
        for audio in candidates:
            speech, noise = Learned(audio.rate, self.config.maskweights).hear(audio.samples).powers.T
            voices.append(_Voice(audio, speech + noise, float(speech[speech >= speech.max() / 100].mean())))
        return sorted(voices, key=lambda voice: voice.level, reverse=True)


class Beamform(Auto):
    voices = 0


class Separate(Auto):
    beamforms = False


def _filtered(array: Audio, hop: int, outputs: Outputs, where: str) -> list[Audio]:
    samples = Combiner(hop, array.channels, outputs, STORED, None, where).feed(array.samples, last=True)
    return [_column(array._replace(samples=samples), number) for number in range(outputs.width)]


def _is_one_source(voices: list[_Voice]) -> bool:
    """Whether nothing sounds but the first of them."""
    first, *others = (np.convolve(voice.power, np.ones(SYLLABLE) / SYLLABLE) for voice in voices)
    with_echo = sliding_window_view(np.pad(first, SYLLABLE // 2), SYLLABLE + 1).max(1)
    excess = np.sum(others, 0) - with_echo
    return bool(np.count_nonzero(excess > SECOND_SOURCE * voices[0].level) <= SYLLABLE)


def _column(audio: Audio, number: int) -> Audio:
    return audio._replace(samples=as_floats(audio.samples[:, number]))
