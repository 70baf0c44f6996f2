"""Folders of speech and noise, read into memory at the rate that networks are trained at. It needs SciPy."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from scipy import fft

from cepmd.arrays import Array, Floats, as_floats
from cepmd.augment.sources import read_audio
from cepmd.errors import CepmdError, Place, log
from cepmd.io.extensions import AUDIO_EXTENSIONS

RATE = 16000
FRAME = RATE // 100
_LEAST_RANGE = 10**3.0  # Speech whose loudest frames are not 30 dB over its background is too noisy to teach with.

Prepare = Callable[[Floats], Floats | None]


def speech_alone(samples: Floats) -> Floats | None:
    """The speech without its own background or the silence at its ends, or None if it is too short or noisy."""
    half = 2 * FRAME
    if len(samples) < 20 * half:
        return None
    window = as_floats(np.sin(np.pi * (np.arange(2 * half) + 0.5) / (2 * half)))
    spectra = fft.rfft(np.lib.stride_tricks.sliding_window_view(samples, 2 * half)[::half] * window)
    power = spectra.real**2 + spectra.imag**2
    energy = power[:, 6:].sum(1)
    background = power[energy <= np.percentile(energy, 12)].mean(0)
    if not energy.max() > _LEAST_RANGE * background[6:].sum():
        return None
    frames = fft.irfft(spectra * (power + 0.1 * background + 1e-9) / (power + 4 * background + 1e-9)) * window
    loud = np.flatnonzero(energy > max(energy.max() * 10**-3.2, 8 * background[6:].sum()))
    kept = (frames[1:, :half] + frames[:-1, half:])[max(loud[0] - 4, 0) : loud[-1] + 4]
    return as_floats(kept.ravel()) if len(kept) >= 12 else None


def noise_alone(samples: Floats) -> Floats | None:
    """The noise without the digital silence that clips are padded with, or None if too little is left."""
    frames = samples[: len(samples) // FRAME * FRAME].reshape(-1, FRAME)
    kept = frames[np.ptp(frames, axis=1) > 2]
    return kept.ravel() if len(kept) >= 30 else None


def as_shorts(samples: Floats) -> Array:
    """The samples at full level, in half the memory."""
    return (samples * (32000 / max(float(np.abs(samples).max()), 1e-9))).astype(np.int16)


class Pool:
    """Recordings to draw from. A folder counts by the square root of its length, so a large one drowns no others."""

    def __init__(self, folders: Sequence[Sequence[Array]]) -> None:
        self.folders = folders
        weights = np.sqrt([sum(map(len, recordings)) for recordings in self.folders])
        self.bounds = np.cumsum(weights / weights.sum())[:-1]

    @classmethod
    def read(cls, folders: Sequence[Place], prepare: Prepare, say: Callable[[str], None]) -> Pool:
        return cls([cls._read(Path(folder), prepare, say) for folder in folders])

    @staticmethod
    def _read(folder: Path, prepare: Prepare, say: Callable[[str], None]) -> list[Array]:
        paths = sorted(path for path in folder.rglob("*") if path.suffix.lower() in AUDIO_EXTENSIONS)
        kept = []
        for path in paths:
            try:
                samples = prepare(read_audio(path).resampled(RATE).samples)
            except CepmdError as error:
                log.warning(str(error))
                continue
            if samples is not None:
                kept.append(as_shorts(samples))
        if not kept:
            cause = "it has no usable audio" if folder.is_dir() else "no such folder"
            raise CepmdError(folder, cause, "give clean speech, or noise, in files of half a second or more")
        say(f"{folder}: {len(kept):,} of {len(paths):,} files, {sum(map(len, kept)) / RATE / 60:.0f} minutes")
        return kept

    def draw(self, random: np.random.Generator) -> Array:
        recordings = self.folders[int(np.searchsorted(self.bounds, random.random()))]
        return recordings[int(random.integers(len(recordings)))]
