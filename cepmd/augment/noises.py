"""Noises by name: four that are generated, and any recording."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from cepmd.arrays import Doubles, Floats
from cepmd.augment.effects import wrapped
from cepmd.augment.sources import read_audio
from cepmd.errors import CepmdError

LOWEST_PINK = 20.0  # Hz. Flat below this, or inaudible rumble would hold much of the power.


def _sloped(length: int, rate: float, random: np.random.Generator, exponent: float) -> Doubles:
    """Noise whose power falls as frequency to the power of `exponent`."""
    size = 1 << max(length - 1, 1).bit_length()
    gains = np.maximum(np.fft.rfftfreq(size, 1 / rate), LOWEST_PINK) ** (-exponent / 2)
    noise = np.fft.irfft(np.fft.rfft(random.standard_normal(size)) * gains, size)
    return np.asarray(noise[:length] / noise.std())


def white(length: int, rate: float, random: np.random.Generator) -> Doubles:
    return random.standard_normal(length)


def pink(length: int, rate: float, random: np.random.Generator) -> Doubles:
    return _sloped(length, rate, random, 1)


def bursts(length: int, rate: float, random: np.random.Generator) -> Doubles:
    """Knocks and clicks: about three a second, each dying away in 5 to 40 ms, over a floor 30 dB under their peaks."""
    noise = 0.03 * pink(length, rate, random)
    time = np.arange(int(0.2 * rate)) / rate
    for start in random.integers(length, size=1 + random.poisson(3 * length / rate)):
        burst = _sloped(len(time), rate, random, random.uniform(0, 2)) * np.exp(-time / random.uniform(0.005, 0.04))
        noise[start : start + len(time)] += random.uniform(0.3, 1) * burst[: length - start]
    return noise


def swell(length: int, rate: float, random: np.random.Generator) -> Doubles:
    """Passing traffic: a rumble and a hiss, each rising and falling by 12 dB over 2 to 6 s."""
    noise = np.zeros(length)
    time = np.arange(length) / rate
    for exponent in (1.5, 0.3):
        decibels = 6 * np.sin(2 * np.pi * (time / random.uniform(2, 6) + random.random()))
        noise += 10 ** (decibels / 20) * _sloped(length, rate, random, exponent)
    return noise


GENERATED: dict[str, Callable[[int, float, np.random.Generator], Doubles]] = {
    "white": white,
    "pink": pink,
    "bursts": bursts,
    "swell": swell,
}


@lru_cache(maxsize=8)
def recorded_noise(path: str, rate: float | None = None) -> Floats:
    audio = read_audio(path)
    if not np.ptp(audio.samples):
        raise CepmdError(path, "this noise is silent", "give another")
    return audio.resampled(rate or audio.rate).samples


def noise_segment(noise: str, length: int, rate: float, random: np.random.Generator) -> Doubles:
    """A random stretch of a generated noise, or of the recording at that path. One that is too short is repeated."""
    if noise in GENERATED:
        return GENERATED[noise](length, rate, random)
    recording = recorded_noise(noise, rate)
    starts = len(recording) - length + 1 if len(recording) >= length else len(recording)
    for _ in range(100):
        segment = wrapped(recording, int(random.integers(starts)), length)
        if np.ptp(segment):
            return segment.astype(np.float64)
    raise CepmdError(noise, "this noise is nearly all digital silence", "give another")
