"""The directions in an encoder's frames that speech moves most, and noise, rooms and voices least.

They need no transcripts. With T the covariance of clean speech frames, and D the mean square of what noise does to a
frame plus that of what another voice does, they are the leading solutions of T v = λ (D + ρ I) v.
For that, each piece of speech is heard three ways: as it is, in noise, and as if from another speaker in another room.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from cepmd.arrays import Doubles, Flags, Floats, Ints, as_floats
from cepmd.audio.samples import Audio
from cepmd.augment.effects import at_snr, babble, coloured, convolved, looped, stretched
from cepmd.augment.levels import loud_power
from cepmd.augment.noises import GENERATED
from cepmd.augment.rooms import made_up_room
from cepmd.batch.workers import Workers
from cepmd.errors import CepmdError
from cepmd.frontend.encoder import RATE
from cepmd.frontend.encoder.frames import FRAME, frame_count, hidden_frames
from cepmd.frontend.encoder.spectrogram import STEP
from cepmd.frontend.utterance import candidates
from cepmd.io import npz
from cepmd.io.entries import Entry
from cepmd.io.sources import read_source
from cepmd.training.global_statistics import speech_frames
from cepmd.values.config import Config
from cepmd.values.encoder import Encoder, Source

_KNOTS, _COLOURING = 8, 6.0  # of the microphone's filter, and their deviation in dB
_DIRECTNESS = -3.0, 15.0  # dB

VERSION = 1
DIRECTIONS = 256
RIDGE = 0.2  # ρ; the frames have a variance of 1
PAUSES = 0.3  # the weight in D of a frame that has no speech
_CHUNK = 10  # pieces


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


class General(NamedTuple):
    """The projection's columns are the v, best first and with v'(D + ρ I) v = 1. `ratios` are their λ."""

    encoder: Encoder
    ratios: Floats


def _shipped_path(source: Source) -> Path:
    return Path(__file__).with_name(f"general-{source.checksum[:12]}.npz")


def shipped(source: Source) -> General | None:
    """The directions that come with cepmd for these weights, wherever those were read from."""
    if not (path := _shipped_path(source)).is_file():
        return None
    damaged = CepmdError(path, "it is damaged", "install cepmd again")
    found = npz.read_arrays(path, VERSION, ["layers", "mean", "projection", "ratios"], damaged)
    source = source._replace(layers=tuple(found["layers"].tolist()))
    return General(Encoder(source, as_floats(found["mean"]), as_floats(found["projection"])), found["ratios"])


def shipping(general: General) -> tuple[Path, bytes]:
    """Where `shipped` looks for them, and the file."""
    encoder = general.encoder
    arrays = {"layers": np.array(encoder.source.layers), "mean": encoder.mean, "ratios": general.ratios}
    arrays["projection"] = encoder.projection.astype("<f2")
    return _shipped_path(encoder.source), npz.format_arrays(VERSION, arrays)


def _frames(source: Source, varier: Varier, seed: int, numbers: Sequence[int]) -> tuple[Floats, Floats]:
    """For some of the pieces: their speech frames, and how far the variants move the frames."""
    frames, moves = [], []
    for number in numbers:
        found = varier(varier.pieces[number], np.random.default_rng([seed, number]))
        speech = speaking(found.clean)
        clean, noisy, altered = (hidden_frames(source, part) for part in (found.clean, found.noisy, found.altered))
        frames.append(clean[speech])
        moves.append((noisy - clean) * as_floats(np.where(speech, 1, PAUSES**0.5))[:, None])
        moves.append(altered[found.places[speech]] - clean[speech])
    return np.vstack(frames), np.vstack(moves)


def sound_of(entry: Entry, config: Config) -> Floats | None:
    """The recording's samples, or None if it is of no use. It is training that reports a file that cannot be read."""
    try:
        source = read_source(entry, config)
    except CepmdError:
        return None
    if not isinstance(source, Audio):
        return None
    samples = candidates(source, Config())[0].audio.resampled(RATE).samples
    return samples if len(samples) >= 5 * FRAME and np.ptp(samples) > 0 else None


def pieces_of(speech: Sequence[Entry], config: Config, count: int, seed: int) -> list[Floats]:
    """Up to `count` pieces, from all the recordings. `config` says how to read audio that has no header."""
    random = np.random.default_rng(seed)
    sounds = (sound_of(speech[int(number)], config) for number in np.resize(random.permutation(len(speech)), count))
    return [piece_of(samples, random) for samples in sounds if samples is not None]


def directions(spread: Doubles, nuisance: Doubles, count: int) -> tuple[Floats, Floats]:
    """The `count` columns v with the largest v'·spread·v, given that v'·nuisance·v is 1; and those values."""
    whitening = np.linalg.inv(np.linalg.cholesky(nuisance))
    ratios, vectors = np.linalg.eigh(whitening @ spread @ whitening.T)
    return as_floats(whitening.T @ vectors[:, ::-1][:, :count]), as_floats(ratios[::-1][:count])


def learn_directions(source: Source, varier: Varier, workers: Workers, seed: int) -> General:
    numbers = range(len(varier.pieces))
    chunks = [numbers[start : start + _CHUNK] for start in numbers[::_CHUNK]]
    count = 0
    total = squares = moved = np.zeros(1)
    for frames, moves in workers.map(partial(_frames, source, varier, seed), chunks, "projection"):
        count += len(frames)
        total = total + frames.sum(0, np.float64)
        squares = squares + frames.T @ frames
        moved = moved + moves.T @ moves
    mean = total / count
    spread = squares / count - np.outer(mean, mean)
    nuisance = moved / count + RIDGE * np.eye(len(mean))
    projection, ratios = directions(spread, nuisance, DIRECTIONS)
    return General(Encoder(source, as_floats(mean), projection), ratios)
