"""One piece of speech three ways: as it is, in noise, and as if from another speaker in another room."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from cepmd.arrays import Flags, Floats, Ints, as_floats
from cepmd.audio.samples import Audio
from cepmd.augment.effects import at_snr, babble, coloured, convolved, looped, stretched
from cepmd.augment.levels import loud_power
from cepmd.augment.noises import GENERATED
from cepmd.augment.rooms import made_up_room
from cepmd.frontend.encoder import RATE
from cepmd.frontend.encoder.frames import FRAME, frame_count
from cepmd.frontend.encoder.spectrogram import STEP
from cepmd.training.global_statistics import speech_frames

_KNOTS, _COLOURING = 8, 6.0  # of the microphone's filter, and their deviation in dB
_DIRECTNESS = -3.0, 15.0  # dB


class Variants(NamedTuple):
    """Frame t of `clean` is frame t of `noisy`, and frame `places[t]` of `altered`."""

    clean: Floats
    noisy: Floats
    altered: Floats
    places: Ints


def piece_of(samples: Floats, random: Generator) -> Floats:
    """A piece as long as a word or as a phrase, from between the first and the last loud sample."""
    samples = samples - samples.mean()
    loud = np.flatnonzero(np.abs(samples) >= 0.15 * np.abs(samples).max())
    length = int(RATE * (random.uniform(0.3, 0.8) if random.random() < 0.6 else random.uniform(0.8, 3)))
    first = max(loud[0] - RATE // 10, 0)
    piece = samples[random.integers(first, max(loud[-1] + RATE // 10 - length, first + 1)) :][:length]
    ramp = np.minimum(np.arange(1, len(piece) + 1) / FRAME, 1)
    return as_floats(piece * ramp * ramp[::-1])


def speaking(samples: Floats) -> Flags:
    """Whether each of the encoder's frames has speech, by a rough guess."""
    padded = np.pad(samples, (STEP, FRAME), "edge")[: frame_count(samples) * FRAME]
    return speech_frames(as_floats(np.log(padded.reshape(-1, FRAME).var(1) + 1e-2)))


def _stretched(samples: Floats, factor: float) -> Floats:
    return stretched(Audio(samples, RATE), factor).samples


def _by_microphone(samples: Floats, random: Generator) -> Floats:
    """The samples through a random filter, which now and then ends at 4 kHz."""
    audio = Audio(as_floats(coloured(samples, RATE, _KNOTS, _COLOURING, random)), RATE)
    if random.random() < 0.15:
        audio = audio.resampled(RATE / 2).resampled(RATE)
    return np.resize(audio.samples, len(samples))


class Varier(NamedTuple):
    """Noise is drawn from `noises`, if there are any, from babble of the `pieces`, and from the generated kinds."""

    pieces: Sequence[Floats]
    noises: Sequence[Floats]

    def _noise(self, length: int, random: Generator) -> Floats:
        kind = random.uniform(0 if self.noises else 0.4, 1)
        if kind < 0.4:
            factor = random.uniform(0.6, 1.6)
            recording = self.noises[int(random.integers(len(self.noises)))]
            noise = np.resize(_stretched(looped(recording, int(length / factor), random), factor), length)
        elif kind < 0.7:
            voices = [self.pieces[place] for place in random.integers(len(self.pieces), size=random.integers(6, 25))]
            noise = babble((voice / (voice.std() + 1e-9) for voice in voices), length, random)
        else:
            noise = list(GENERATED.values())[random.integers(len(GENERATED))](length, RATE, random)
        return _by_microphone(noise, random)

    def _mixed(self, speech: Floats, snr: float, random: Generator) -> Floats:
        return as_floats(speech + at_snr(self._noise(len(speech), random), snr, loud_power(Audio(speech, RATE))))

    def __call__(self, piece: Floats, random: Generator) -> Variants:
        pauses, other_pauses = random.integers(2, 25, (2, 2))
        clean = self._mixed(np.pad(piece, FRAME * pauses), random.uniform(35, 55), random)
        factor = float(np.exp(random.uniform(-0.17, 0.17)))
        altered = _by_microphone(np.pad(_stretched(piece, factor), FRAME * other_pauses), random)
        if random.random() < 0.5:
            altered = convolved(altered, made_up_room(RATE, random, _DIRECTNESS), len(altered))
        places = np.rint((np.arange(frame_count(clean)) - pauses[0]) * factor + other_pauses[0]).astype(int)
        return Variants(
            clean,
            self._mixed(clean, random.uniform(-2, 15), random),
            self._mixed(altered, random.uniform(25, 55), random),
            places.clip(0, frame_count(altered) - 1),
        )
