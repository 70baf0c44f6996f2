"""The directions in an encoder's frames that speech moves most, and noise, rooms and voices least.

They need no transcripts. With T the covariance of clean speech frames, and D the mean square of what noise does to a
frame plus that of what another voice does, they are the leading solutions of T v = λ (D + ρ I) v.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Doubles, Floats, as_floats
from cepmd.audio.samples import Audio
from cepmd.batch.workers import Workers
from cepmd.errors import CepmdError
from cepmd.frontend.encoder import RATE
from cepmd.frontend.encoder.frames import FRAME, hidden_frames
from cepmd.frontend.utterance import candidates
from cepmd.io import npz
from cepmd.io.entries import Entry
from cepmd.io.sources import read_source
from cepmd.training.encoder.variants import Varier, piece_of, speaking
from cepmd.values.config import Config
from cepmd.values.encoder import Encoder, Source

VERSION = 1
DIRECTIONS = 256
RIDGE = 0.2  # ρ; the frames have a variance of 1
PAUSES = 0.3  # the weight in D of a frame that has no speech
_CHUNK = 10  # pieces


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


@dataclass(frozen=True)
class _Frames:
    """For some of the pieces: their speech frames, and how far the variants move the frames."""

    source: Source
    varier: Varier
    seed: int

    def __call__(self, numbers: Sequence[int]) -> tuple[Floats, Floats]:
        frames, moves = [], []
        for number in numbers:
            found = self.varier(self.varier.pieces[number], np.random.default_rng([self.seed, number]))
            speech = speaking(found.clean)
            clean, noisy, altered = (
                hidden_frames(self.source, samples) for samples in (found.clean, found.noisy, found.altered)
            )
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
    for frames, moves in workers.map(_Frames(source, varier, seed), chunks, "projection"):
        count += len(frames)
        total = total + frames.sum(0, np.float64)
        squares = squares + frames.T @ frames
        moved = moved + moves.T @ moves
    mean = total / count
    spread = squares / count - np.outer(mean, mean)
    nuisance = moved / count + RIDGE * np.eye(len(mean))
    projection, ratios = directions(spread, nuisance, DIRECTIONS)
    return General(Encoder(source, as_floats(mean), projection), ratios)
