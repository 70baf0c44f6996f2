"""Noisy copies of the training recordings, made in memory from a seed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cepmd.arrays import Floats, as_floats, widened
from cepmd.audio.samples import Audio, rate_of_period
from cepmd.corpus.level import loud_power
from cepmd.corpus.mix import recorded_noise
from cepmd.corpus.noises import GENERATED
from cepmd.corpus.sets import generator
from cepmd.errors import UsageError
from cepmd.frontend.utterance import Utterance
from cepmd.io.lists import Entry
from cepmd.training import AUTO
from cepmd.values.config import Config

COPIES, CLEAN_COPIES = 4, 1
SNRS = 2.0, 16.0  # dB
STRETCH = 0.1  # Each copy is up to this much faster or slower, as another voice might be.
SPEAKING, NEAR, LEAST_FRAMES = 0.3, 5, 20  # Frames so near to that probability of speech are kept, if there are enough.
COLOURING = 5.0  # dB: the deviation of the random filter on a made-up noise
_TRACK_SECONDS, _VOICES, _SAMPLED = 20, 16, 120


def _babble(voices: Sequence[Floats], length: int, random: np.random.Generator) -> Floats:
    total = np.zeros(length, np.float32)
    for _ in range(_VOICES):
        talk = np.concatenate([voices[place] for place in random.permutation(len(voices))[:40]])
        total += talk.take(np.arange(length) + random.integers(len(talk)), mode="wrap")
    return total


def _coloured(noise: Floats, rate: float, random: np.random.Generator) -> Floats:
    size = 1 << len(noise).bit_length()
    mels = np.log1p(np.fft.rfftfreq(size, 1 / rate) / 700)
    decibels = np.interp(mels, np.linspace(0, mels[-1], 6), random.normal(0, COLOURING, 6))
    return np.fft.irfft(np.fft.rfft(noise, size) * 10 ** (decibels / 20), size)[: len(noise)]


@dataclass(frozen=True, eq=False)
class Augmentation:
    """Noisy ones are brought to the corpus's usual `power`, since the decoder finds the level."""

    tracks: tuple[Floats, ...]
    made_up: bool
    power: float
    seed: int

    @classmethod
    def of(cls, noises: Sequence[str], entries: Sequence[Entry], config: Config, seed: int) -> Augmentation:
        """Each of `noises` is a recording, or AUTO."""
        random, rate = generator(seed, "noises"), rate_of_period(config.sourcerate or 1)
        sampled = [Utterance.read(entries[place], config) for place in random.permutation(len(entries))[:_SAMPLED]]
        if not config.sourcerate or not all(utterance.is_audio for utterance in sampled):
            raise UsageError(None, "--noise is added to audio, and these are features", "train on the recordings")
        voices = [one.audio._replace(samples=one.audio.samples[: round(_TRACK_SECONDS * rate)]) for one in sampled]
        powers, length = [loud_power(voice) for voice in voices], round(_TRACK_SECONDS * rate)
        tracks = [recorded_noise(noise, rate) for noise in noises if noise != AUTO]
        if AUTO in noises:
            alike = [voice.samples / math.sqrt(power) for voice, power in zip(voices, powers, strict=True)]
            tracks += [_babble(alike, length, random) for _ in range(2)]
            tracks += [as_floats(GENERATED[name](length, rate, random)) for name in ("pink", "bursts", "swell")]
        return cls(tuple(tracks), AUTO in noises, float(np.median(powers)), seed)

    def features(self, utterance: Utterance, copy: int, name: str) -> Floats:
        """The same for the same `copy` and `name`, wherever it is made.

        A noisy copy loses its pauses. Silence must stay clean, since the decoder adds each utterance's noise to it.
        """
        audio, random = utterance.sounding()[0].audio, generator(self.seed, f"{copy} {name}")
        audio = audio.resampled(audio.rate * math.exp(random.uniform(-STRETCH, STRETCH)))._replace(rate=audio.rate)
        clean = Utterance(audio, utterance.config)
        if copy <= CLEAN_COPIES:
            return clean.features().values
        values = Utterance(self._noisy(audio, random), utterance.config).features().values
        if utterance.config.encoder:  # whose decoder adds none
            return values
        speech = clean.heard.speech_probability
        near = widened(speech.take(np.arange(len(values)) * len(speech) // len(values)) >= SPEAKING, NEAR)
        return values[near] if np.count_nonzero(near) >= LEAST_FRAMES else values

    def _noisy(self, audio: Audio, random: np.random.Generator) -> Audio:
        track = self.tracks[random.integers(len(self.tracks))]
        noise = track.take(np.arange(len(audio.samples)) + random.integers(len(track)), mode="wrap")
        noise = _coloured(noise, audio.rate, random) if self.made_up else noise
        noise = (noise - noise.mean()) * 10 ** (-random.uniform(*SNRS) / 20) / max(float(noise.std()), 1e-6)
        samples = (audio.samples / math.sqrt(loud_power(audio)) + noise) * math.sqrt(self.power)
        return audio._replace(samples=as_floats(samples))
