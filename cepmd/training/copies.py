"""Copies of the training recordings at other speeds, in noise and in rooms, made in memory from a seed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from cepmd.arrays import Floats, as_floats, widened
from cepmd.audio.samples import Audio, rate_of_period
from cepmd.augment.effects import at_snr, babble, coloured, convolved, looped, stretched
from cepmd.augment.levels import loud_power
from cepmd.augment.noises import GENERATED, recorded_noise
from cepmd.augment.rooms import MADE_UP, RoomName, is_measured, measured_room, response_of
from cepmd.augment.sources import generator
from cepmd.errors import UsageError
from cepmd.frontend.utterance import Utterance
from cepmd.io.entries import Entry
from cepmd.training import AUTO, TrainOptions
from cepmd.values.config import Config

STRETCH = 0.1  # Each copy is up to this much faster or slower, as another voice might be.
# A noisy copy keeps the frames that are NEAR one with this probability of speech, if there are enough of them.
SPEAKING, NEAR, LEAST_FRAMES = 0.3, 5, 20
KNOTS, COLOURING = 6, 5.0  # of the random filter on a made-up noise, and their deviation in dB
_TRACK_SECONDS = 20
_SAMPLED = 120  # recordings, which give the usual level and the babble
_TALKERS, _RECORDINGS_A_TALKER = 16, 40  # in the babble


class Copy(NamedTuple):
    """One kind of copy. `snrs` are the least and the most, in dB."""

    snrs: tuple[float, float] | None = None
    in_room: bool = False


_CLEAN = Copy()
_NOISY = (Copy(snrs=(2.0, 16.0)),) * 3
_IN_ROOMS = Copy(in_room=True), Copy(snrs=(8.0, 25.0), in_room=True)


def _made_up_noises(voices: Sequence[Audio], rate: float, random: Generator) -> list[Floats]:
    """The tracks of `--noise auto`: two babbles of the voices, and three generated noises."""
    length = round(_TRACK_SECONDS * rate)
    levelled = [voice.samples / math.sqrt(loud_power(voice)) for voice in voices]

    def talker() -> Floats:
        return np.concatenate([levelled[place] for place in random.permutation(len(voices))[:_RECORDINGS_A_TALKER]])

    babbles = [babble((talker() for _ in range(_TALKERS)), length, random) for _ in range(2)]
    return babbles + [as_floats(GENERATED[name](length, rate, random)) for name in ("pink", "bursts", "swell")]


@dataclass(frozen=True, eq=False)
class Copier:
    """Makes the `copies` of each recording. They get the corpus's usual `power`, as the decoder finds the level."""

    copies: tuple[Copy, ...]
    tracks: tuple[Floats, ...]
    rooms: tuple[RoomName | Floats, ...]  # Measured ones are held, so that remote workers need no files.
    colours_noise: bool
    power: float
    seed: int

    @classmethod
    def of(cls, options: TrainOptions, entries: Sequence[Entry], config: Config) -> Copier:
        random = generator(options.seed, "noises")
        sampled = [Utterance.read(entries[place], config) for place in random.permutation(len(entries))[:_SAMPLED]]
        if not config.sourcerate or not all(utterance.is_audio for utterance in sampled):
            cause = f"{'--noise' if options.noise else '--room'} is added to audio, and these are features"
            raise UsageError(None, cause, "train on the recordings")
        rate = rate_of_period(config.sourcerate)
        voices = [one.audio._replace(samples=one.audio.samples[: round(_TRACK_SECONDS * rate)]) for one in sampled]
        power = float(np.median([loud_power(voice) for voice in voices]))

        tracks = [recorded_noise(noise, rate) for noise in options.noise if noise != AUTO]
        names = list(options.room)
        if AUTO in options.noise:
            tracks += _made_up_noises(voices, rate, random)
            names.append(MADE_UP)
        rooms = tuple(measured_room(room, rate) if is_measured(room) else room for room in dict.fromkeys(names))
        copies = (_CLEAN, *(_NOISY if tracks else ()), *(_IN_ROOMS if rooms else ()))
        return cls(copies, tuple(tracks), rooms, AUTO in options.noise, power, options.seed)

    def features(self, utterance: Utterance, number: int, name: str) -> Floats:
        """The features of the copy with this number, from 1. They depend only on it and `name`, not on the worker.

        A noisy copy loses its pauses. Silence must stay clean, since the decoder adds each utterance's noise to it.
        """
        copy = self.copies[number - 1]
        random = generator(self.seed, f"{number} {name}")
        audio = stretched(utterance.without_silence().audio, math.exp(random.uniform(-STRETCH, STRETCH)))
        clean = Utterance(audio, utterance.config)
        if copy == _CLEAN:
            return clean.features().values
        values = Utterance(self._spoiled(audio, copy, random), utterance.config).features().values
        if utterance.config.encoder:  # Its decoder adds no noise to silence.
            return values
        speech = clean.heard.speech_probability
        near = widened(speech.take(np.arange(len(values)) * len(speech) // len(values)) >= SPEAKING, NEAR)
        return values[near] if np.count_nonzero(near) >= LEAST_FRAMES else values

    def _spoiled(self, audio: Audio, copy: Copy, random: Generator) -> Audio:
        if copy.in_room:
            room = self.rooms[random.integers(len(self.rooms))]
            response = room if isinstance(room, np.ndarray) else response_of(room, audio.rate, random)
            audio = audio._replace(samples=convolved(audio.samples, response[0], len(audio.samples)))
        samples = audio.samples / math.sqrt(loud_power(audio))
        if copy.snrs and self.tracks:
            noise = looped(self.tracks[random.integers(len(self.tracks))], len(samples), random)
            if self.colours_noise:
                noise = coloured(noise, audio.rate, KNOTS, COLOURING, random)
            samples += as_floats(at_snr(noise, random.uniform(*copy.snrs)))
        return audio._replace(samples=as_floats(samples * math.sqrt(self.power)))
