"""Copies of the training recordings in noise and in rooms, made in memory from a seed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats, as_floats, widened
from cepmd.audio.samples import Audio, rate_of_period
from cepmd.corpus.level import loud_power
from cepmd.corpus.mix import recorded_noise
from cepmd.corpus.noises import GENERATED
from cepmd.corpus.rooms import MADE_UP, RoomName, check_rooms, convolved, files_of, measured_room, response_of
from cepmd.corpus.sets import generator
from cepmd.errors import UsageError
from cepmd.frontend.utterance import Utterance
from cepmd.io.entries import Entry
from cepmd.training import AUTO, TrainOptions
from cepmd.values.config import Config

STRETCH = 0.1  # Each copy is up to this much faster or slower, as another voice might be.
SPEAKING, NEAR, LEAST_FRAMES = 0.3, 5, 20  # Frames so near to that probability of speech are kept, if there are enough.
COLOURING = 5.0  # dB: the deviation of the random filter on a made-up noise
_TRACK_SECONDS, _VOICES, _SAMPLED = 20, 16, 120


class Copy(NamedTuple):
    """`snrs` are the least and the most, in dB."""

    snrs: tuple[float, float] | None = None
    in_room: bool = False


_CLEAN, _NOISY = Copy(), Copy((2.0, 16.0))
_IN_ROOMS = Copy(None, True), Copy((8.0, 25.0), True)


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

    copies: tuple[Copy, ...]
    tracks: tuple[Floats, ...]
    rooms: tuple[RoomName | Floats, ...]  # Measured ones are held, so that remote workers need no files.
    made_up: bool
    power: float
    seed: int

    @classmethod
    def of(cls, options: TrainOptions, entries: Sequence[Entry], config: Config) -> Augmentation:
        noises, seed = options.noise, options.seed
        rooms = tuple(dict.fromkeys([*options.rooms, *[MADE_UP] * (AUTO in noises)]))
        check_rooms(rooms)
        random, rate = generator(seed, "noises"), rate_of_period(config.sourcerate or 1)
        sampled = [Utterance.read(entries[place], config) for place in random.permutation(len(entries))[:_SAMPLED]]
        if not config.sourcerate or not all(utterance.is_audio for utterance in sampled):
            cause = f"{'--noise' if noises else '--room'} is added to audio, and these are features"
            raise UsageError(None, cause, "train on the recordings")
        voices = [one.audio._replace(samples=one.audio.samples[: round(_TRACK_SECONDS * rate)]) for one in sampled]
        powers, length = [loud_power(voice) for voice in voices], round(_TRACK_SECONDS * rate)
        tracks = [recorded_noise(noise, rate) for noise in noises if noise != AUTO]
        if AUTO in noises:
            alike = [voice.samples / math.sqrt(power) for voice, power in zip(voices, powers, strict=True)]
            tracks += [_babble(alike, length, random) for _ in range(2)]
            tracks += [as_floats(GENERATED[name](length, rate, random)) for name in ("pink", "bursts", "swell")]
        copies = (_CLEAN, *[_NOISY] * 3 * bool(noises), *_IN_ROOMS * bool(rooms))
        held = tuple(measured_room(str(room), rate) if room in files_of(rooms) else room for room in rooms)
        return cls(copies, tuple(tracks), held, AUTO in noises, float(np.median(powers)), seed)

    def features(self, utterance: Utterance, copy: int, name: str) -> Floats:
        """The same for the same `copy` and `name`, wherever it is made.

        A noisy copy loses its pauses. Silence must stay clean, since the decoder adds each utterance's noise to it.
        """
        audio, random = utterance.without_silence().audio, generator(self.seed, f"{copy} {name}")
        audio = audio.resampled(audio.rate * math.exp(random.uniform(-STRETCH, STRETCH)))._replace(rate=audio.rate)
        clean = Utterance(audio, utterance.config)
        if self.copies[copy - 1] == _CLEAN:
            return clean.features().values
        values = Utterance(self._spoiled(audio, self.copies[copy - 1], random), utterance.config).features().values
        if utterance.config.encoder:  # whose decoder adds none
            return values
        speech = clean.heard.speech_probability
        near = widened(speech.take(np.arange(len(values)) * len(speech) // len(values)) >= SPEAKING, NEAR)
        return values[near] if np.count_nonzero(near) >= LEAST_FRAMES else values

    def _spoiled(self, audio: Audio, copy: Copy, random: np.random.Generator) -> Audio:
        if copy.in_room:
            room = self.rooms[random.integers(len(self.rooms))]
            response = room if isinstance(room, np.ndarray) else response_of(room, audio.rate, random)
            audio = audio._replace(samples=convolved(audio.samples, response, len(audio.samples)))
        samples = audio.samples / math.sqrt(loud_power(audio))
        if copy.snrs and self.tracks:
            samples = samples + self._noise(audio, copy.snrs, random)
        return audio._replace(samples=as_floats(samples * math.sqrt(self.power)))

    def _noise(self, audio: Audio, snrs: tuple[float, float], random: np.random.Generator) -> Floats:
        """For speech with a power of 1."""
        track = self.tracks[random.integers(len(self.tracks))]
        noise = track.take(np.arange(len(audio.samples)) + random.integers(len(track)), mode="wrap")
        noise = _coloured(noise, audio.rate, random) if self.made_up else noise
        return as_floats((noise - noise.mean()) * 10 ** (-random.uniform(*snrs) / 20) / max(float(noise.std()), 1e-6))
