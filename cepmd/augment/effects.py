"""The steps that every kind of augmentation is made of. Time is the last axis; any before it is of microphones."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.random import Generator

from cepmd.arrays import Array, Floats, as_floats
from cepmd.audio.samples import Audio

_LONGEST_BLOCK = 2**19  # samples


def log_uniform(low: float, high: float, random: Generator) -> float:
    return float(low * (high / low) ** random.random())


def wrapped(recording: Array, start: int, length: int) -> Floats:
    """`length` samples from `start` on. After its end, the recording begins again."""
    head = recording[start : start + length]
    rest = length - len(head)
    return as_floats(np.concatenate([head, np.resize(recording[:rest], rest)]))


def looped(recording: Array, length: int, random: Generator) -> Floats:
    """`length` samples of a recording that repeats, from a random start."""
    return wrapped(recording, int(random.integers(len(recording))), length)


def babble(voices: Iterable[Array], length: int, random: Generator, least_gain: float = 1.0) -> Floats:
    """All the voices at once, each from a random start and with a gain between `least_gain` and 1."""
    total = np.zeros(length, np.float32)
    for voice in voices:
        talk = looped(voice, length, random)
        if least_gain < 1:
            talk *= log_uniform(least_gain, 1, random)
        total += talk
    return total


def at_snr(noise: Array, snr: float, speech_power: float = 1.0) -> Array:
    """The noise without its mean, and `snr` dB under speech of that power at the first microphone."""
    amplitude = math.sqrt(speech_power) * 10 ** (-snr / 20)
    deviation = max(float(np.atleast_2d(noise)[0].std()), 1e-6)
    return np.asarray((noise - noise.mean(-1, keepdims=True)) * amplitude / deviation)


def stretched(audio: Audio, factor: float) -> Audio:
    """The audio `factor` times as long, and lower in pitch by as much."""
    return audio.resampled(audio.rate * factor)._replace(rate=audio.rate)


def random_gains(places: Array, knots: int, decibels: float, random: Generator) -> Array:
    """A gain at each of `places`, which rise from 0. In dB it is a straight line between evenly spaced random knots.

    `decibels` is the knots' standard deviation.
    """
    curve = np.interp(places, np.linspace(0, places[-1], knots), random.normal(0, decibels, knots))
    return np.asarray(10 ** (curve.astype(places.dtype) / 20))


def colour(hertz: Array, knots: int, decibels: float, random: Generator) -> Array:
    """The gains of a random smooth filter, as of an unknown microphone. Its knots are evenly spaced in mels."""
    return random_gains(np.log1p(hertz / 700), knots, decibels, random)


def coloured(samples: Array, rate: float, knots: int, decibels: float, random: Generator) -> Array:
    """The samples through a filter that `colour` makes."""
    size = 1 << len(samples).bit_length()
    gains = colour(np.fft.rfftfreq(size, 1 / rate), knots, decibels, random)
    return np.fft.irfft(np.fft.rfft(samples, size) * gains, size)[: len(samples)]


def convolved(samples: Floats, response: Floats, length: int) -> Floats:
    """The first `length` samples of what each microphone of an impulse response hears."""
    response = response[..., :length]
    taps = response.shape[-1]
    size = 1 << min(max(len(samples) + taps, length), max(_LONGEST_BLOCK, 2 * taps)).bit_length()
    spectrum = np.fft.rfft(response, size)
    heard = np.zeros((*response.shape[:-1], length), np.float32)
    for start in range(0, min(len(samples), length), size - taps):  # by overlap-add, if it is long
        block = np.fft.irfft(np.fft.rfft(samples[start : start + size - taps], size) * spectrum, size)
        heard[..., start : start + size] += block[..., : length - start]
    return heard
