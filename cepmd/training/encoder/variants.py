"""One piece of speech three ways: as it is, in noise, and as if from another speaker in another room."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from cepmd.arrays import Flags, Floats, Ints, as_floats
from cepmd.audio.samples import Audio
from cepmd.corpus.noises import GENERATED
from cepmd.corpus.rooms import made_up_room
from cepmd.frontend.encoder import RATE
from cepmd.frontend.encoder.frames import FRAME, frame_count
from cepmd.frontend.encoder.spectrogram import STEP
from cepmd.training.global_statistics import speech_frames

_ECHO = 12000  # samples
_DIRECTNESS = -3.0, 15.0  # dB


class Variants(NamedTuple):
    """Frame t of `clean` is frame t of `noisy`, and frame `places[t]` of `altered`."""

    clean: Floats
    noisy: Floats
    altered: Floats
    places: Ints


def piece_of(samples: Floats, random: Generator) -> Floats:
    """As long as a word or as a phrase, from between the first and the last loud sample."""
    samples = samples - samples.mean()
    loud = np.flatnonzero(np.abs(samples) >= 0.15 * np.abs(samples).max())
    length = int(RATE * (random.uniform(0.3, 0.8) if random.random() < 0.6 else random.uniform(0.8, 3)))
    first = max(loud[0] - RATE // 10, 0)
    piece = samples[random.integers(first, max(loud[-1] + RATE // 10 - length, first + 1)) :][:length]
    ramp = np.minimum(np.arange(1, len(piece) + 1) / FRAME, 1)
    return as_floats(piece * ramp * ramp[::-1])


def speaking(samples: Floats) -> Flags:
    """Roughly, for each of the encoder's frames."""
    padded = np.pad(samples, (STEP, FRAME), "edge")[: frame_count(samples) * FRAME]
    return speech_frames(as_floats(np.log(padded.reshape(-1, FRAME).var(1) + 1e-2)))


def _stretched(samples: Floats, factor: float) -> Floats:
    return Audio(samples, RATE).resampled(RATE * factor).samples


def _filtered(samples: Floats, random: Generator, echo: bool = False) -> Floats:
    """By a microphone, which now and then ends at 4 kHz, and with `echo` by a room."""
    size = 1 << (len(samples) + _ECHO).bit_length()
    place = np.sqrt(np.linspace(0, 1, size // 2 + 1))
    decibels = np.interp(place, np.linspace(0, 1, 8), random.normal(0, 6, 8))
    spectrum = np.fft.rfft(samples, size) * 10 ** (decibels / 20 - 3 * (place**2 > 0.5) * (random.random() < 0.15))
    if echo:
        spectrum *= np.fft.rfft(made_up_room(RATE, random, _DIRECTNESS)[:_ECHO], size)
    return as_floats(np.fft.irfft(spectrum, size)[: len(samples)])


def _looped(samples: Floats, length: int, random: Generator) -> Floats:
    looped = np.resize(np.roll(samples, random.integers(len(samples))), length)
    return as_floats(looped / (samples.std() + 1e-9))


class Varier(NamedTuple):
    """Noise is drawn from `noises`, if there are any, from babble of the `pieces`, and from the generated kinds."""

    pieces: Sequence[Floats]
    noises: Sequence[Floats]

    def _noise(self, length: int, random: Generator) -> Floats:
        kind = random.uniform(0 if self.noises else 0.4, 1)
        if kind < 0.4:
            factor, recording = random.uniform(0.6, 1.6), self.noises[int(random.integers(len(self.noises)))]
            noise = np.resize(_stretched(_looped(recording, int(length / factor), random), factor), length)
        elif kind < 0.7:
            voices = random.integers(len(self.pieces), size=random.integers(6, 25)).tolist()
            noise = np.sum([_looped(self.pieces[voice], length, random) for voice in voices], 0)
        else:
            noise = list(GENERATED.values())[random.integers(len(GENERATED))](length, RATE, random)
        return _filtered(noise, random)

    def _mixed(self, speech: Floats, snr: float, random: Generator) -> Floats:
        power = speech[: len(speech) // FRAME * FRAME].reshape(-1, FRAME).var(1)
        noise = self._noise(len(speech), random)
        gain = np.sqrt(power[power >= power.max() / 100].mean() / (noise.var() + 1e-12)) * 10 ** (-snr / 20)
        return as_floats(speech + gain * noise)

    def __call__(self, piece: Floats, random: Generator) -> Variants:
        pauses, other_pauses = random.integers(2, 25, (2, 2))
        clean = self._mixed(np.pad(piece, FRAME * pauses), random.uniform(35, 55), random)
        factor = float(np.exp(random.uniform(-0.17, 0.17)))
        altered = _filtered(np.pad(_stretched(piece, factor), FRAME * other_pauses), random, random.random() < 0.5)
        places = np.rint((np.arange(frame_count(clean)) - pauses[0]) * factor + other_pauses[0]).astype(int)
        return Variants(
            clean,
            self._mixed(clean, random.uniform(-2, 15), random),
            self._mixed(altered, random.uniform(25, 55), random),
            places.clip(0, frame_count(altered) - 1),
        )
