"""One channel of audio through the filter bank: the stages of analysis that all methods share, in their order."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats
from cepmd.audio.samples import Audio
from cepmd.errors import CepmdError
from cepmd.frontend import noise, steps_of
from cepmd.frontend.filterbank import Analyser, analyser
from cepmd.frontend.masknet import gain
from cepmd.frontend.masknet.network import Heard, hear
from cepmd.kernels.signal import logarithms
from cepmd.values.config import Config


class Known(NamedTuple):
    """What a caller knows of some audio, beyond its samples."""

    mask: Floats | None = None  # frames by channels, in the learned mask's place
    is_masked: bool = False  # whether the user's mask has been taken: as `mask`, or into the samples themselves
    heard: Heard | None = None  # by the learned mask, if that has run already
    noise: Callable[[], Audio] | None = None  # reads the true noise, with any late echo
    recording: Callable[[], Audio] | None = None  # gives all the channels that were joined, at the same rate


NOTHING_KNOWN = Known()


def sample_period(audio: Audio, config: Config) -> float:
    """The sample period in HTK's units, as its filter bank sees it. An HTK waveform's header holds a whole number."""
    if config.sourcerate:
        return config.sourcerate
    return math.floor(audio.period + 1e-6) if audio.container == "HTK" else audio.period


class Spectra:
    """Each stage is worked out once, when it is first asked for."""

    def __init__(self, audio: Audio, config: Config, known: Known = NOTHING_KNOWN) -> None:
        self.audio, self.config, self.known = audio, config, known
        self.sample_period = sample_period(audio, config)

    @cached_property
    def analyser(self) -> Analyser:
        return analyser(self.config, self.sample_period)

    @cached_property
    def waveform(self) -> Audio:
        """The audio, after the steps."""
        audio = self.audio
        for step in steps_of(self.config):
            audio = step.waveform(audio)
        return audio

    @cached_property
    def raw(self) -> Floats:
        """The filter bank's outputs: frames by channels, and then the frame's energy."""
        return self.analyser(self.waveform.samples)

    @cached_property
    def heard(self) -> Heard:
        """What the learned mask makes of it, or the mask that was given."""
        if self.known.mask is not None:
            return Heard.of_mask(self.known.mask, self.raw[:, :-1] ** (1 if self.config.usepower else 2))
        if self.known.heard is not None:
            return self.known.heard
        return hear(self.waveform.samples, self.sample_period, self.analyser, self.config.maskweights)

    @cached_property
    def noise_left(self) -> Floats:
        """The share of each output's power that is noise, and that ENHANCE = LEARNED leaves."""
        mask = self.heard.mask
        return gain.residue(self.raw, mask, self.config.usepower, is_learned=self.known.mask is None) * (1 - mask)

    @cached_property
    def outputs(self) -> Floats:
        """The filter bank's outputs, after the steps."""
        outputs = self.raw
        for step in steps_of(self.config):
            outputs = step.filter_bank(outputs, lambda: self.heard.mask + self.noise_left)
        return outputs

    @cached_property
    def linear(self) -> Floats:
        """Y: frames by channels, floored at 1, with the energy as one more channel if the kind has `_E`."""
        return np.maximum(self.outputs if "E" in self.config.targetkind else self.outputs[:, :-1], 1)

    @cached_property
    def logs(self) -> Floats:
        """log Y."""
        return logarithms(self.linear)

    @cached_property
    def loudness(self) -> Floats:
        """Each frame's mean log power over the channels."""
        channels = self.config.numchans
        weight = (1 if self.config.usepower else 2) / channels
        return self.logs[:, :channels] @ np.full(channels, weight, np.float32)

    @cached_property
    def true_noise(self) -> Audio:
        if self.known.noise is None:
            raise CepmdError(None, "the true noise is not known", "give a file, or give estimate_mask the noise")
        return self.known.noise().resampled(self.audio.rate)

    def noise_alone(self) -> Spectra:
        """The spectra of the true noise for NOISEEST = ORACLE, and else of what the learned mask takes to be noise."""
        return Spectra(self.true_noise, self.config) if self.config.noiseest == "ORACLE" else _LearnedNoise(self)

    @cached_property
    def linear_noise(self) -> Floats:
        """N̂, by NOISEEST."""
        name, frames = self.config.noiseest, self.config.noiseframes
        if name == "LEARNED":
            return noise.steadied(self.noise_alone().linear, frames)
        if name == "ORACLE":
            return noise.moving(self.noise_alone().linear, frames).mean
        return noise.from_pauses("LEAD" if name == "AUTO" else name, self.linear, self.loudness, frames).mean

    @cached_property
    def subtracted(self) -> Floats:
        """X̂."""
        return noise.subtract(self.linear, self.linear_noise, self.config.ssfloor)

    @cached_property
    def subtracted_logs(self) -> Floats:
        """log X̂."""
        return logarithms(self.subtracted)


class _LearnedNoise(Spectra):
    """The part of the `noisy` outputs that is noise, by the learned mask."""

    def __init__(self, noisy: Spectra) -> None:
        super().__init__(noisy.audio, noisy.config)
        self._noisy = noisy

    @cached_property
    def outputs(self) -> Floats:
        noisy = self._noisy
        shares = noisy.noise_left if "LEARNED" in self.config.enhance else 1 - noisy.heard.mask
        return gain.applied(noisy.raw, shares, self.config.usepower)
