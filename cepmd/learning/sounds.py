"""Endless variety from a few recordings: pieces of speech and noise, in made-up rooms and microphones."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import fft

from cepmd.arrays import Array, Floats, as_floats
from cepmd.augment.rooms import early_part, made_up_room
from cepmd.learning.recordings import FRAME, RATE, Recordings


def _mel(hertz: Floats) -> Floats:
    """From 0 to 1."""
    return as_floats(np.log1p(hertz / 700) / np.log1p(8000 / 700))


LENGTH = 57600  # 3.6 s, and quick to transform
_TIME = as_floats(np.arange(LENGTH) / RATE)
_HERTZ = as_floats(fft.rfftfreq(LENGTH, 1 / RATE))
_MEL = _mel(_HERTZ)
_FADE = as_floats(np.linspace(0, 1, FRAME))


def _log_uniform(low: float, high: float, random: Generator) -> float:
    return float(low * (high / low) ** random.random())


def _white(length: int, random: Generator) -> Floats:
    return random.standard_normal(length, np.float32)


def _wander(knots: int, decibels: float, where: Floats, random: Generator) -> Floats:
    """Gains that move at random between `knots` points, at places `where` from 0 to 1."""
    curve = np.interp(where, np.linspace(0, 1, knots), random.normal(0, decibels / 8.686, knots))
    return np.exp(as_floats(curve))


def colour(decibels: float, random: Generator, hertz: Floats | None = None) -> Floats:
    """The gains of a random filter, for a spectrum of LENGTH samples or at these frequencies."""
    return _wander(int(random.integers(3, 14)), decibels, _MEL if hertz is None else _mel(hertz), random)


def _room(least: float, most: float, random: Generator) -> Array:
    """The frequency response of a room whose direct sound is between so many dB over its echo."""
    return np.asarray(fft.rfft(made_up_room(RATE, random, (least, most)), LENGTH))


def _played(samples: Floats, response: Array) -> Floats:
    """Stretched to LENGTH, pitch and all, and filtered."""
    spectrum = fft.rfft(samples)[: len(response)]
    return as_floats(fft.irfft(spectrum * response[: len(spectrum)], LENGTH))


def _source_length(slowest: float, fastest: float, random: Generator) -> int:
    return int(fft.next_fast_len(int(LENGTH * _log_uniform(slowest, fastest, random)), True))


def looped(recording: Array, length: int, random: Generator) -> Floats:
    start = random.integers(len(recording))
    return as_floats(np.tile(recording, (start + length) // len(recording) + 1)[start : start + length])


def _phrase(recording: Array, seconds: float, random: Generator) -> Floats:
    """About so long a part of a recording, cut where it is quiet."""
    frames, count = recording[: len(recording) // FRAME * FRAME].reshape(-1, FRAME), int(100 * seconds)

    def quietest(frame: int) -> int:
        return frame + int(np.abs(frames[frame : frame + 20]).sum(1).argmin()) if frame < len(frames) else len(frames)

    start = quietest(int(random.integers(len(frames) - count - 20))) if len(frames) > count + 20 else 0
    start *= random.random() < 0.8
    phrase = as_floats(frames[start : quietest(start + count)]).ravel()
    phrase[:FRAME] *= _FADE
    phrase[-FRAME:] *= _FADE[::-1]
    return phrase


def speech(voices: Recordings, in_room: bool, random: Generator) -> tuple[Floats, Floats]:
    """One voice, in running speech or single words with pauses: as it is heard, and without the late echo."""
    samples, recording = np.zeros(_source_length(0.76, 1.15, random), np.float32), voices.draw(random)
    longest = random.choice([0.6, 3.0])
    position = int(RATE * random.uniform(0, 0.6))
    while position < len(samples):
        phrase = _phrase(recording, random.uniform(0.2, longest), random)[: len(samples) - position]
        samples[position : position + len(phrase)] = phrase * _log_uniform(0.7, 1.4, random)
        position += len(phrase) + int(RATE * random.uniform(0.02, 0.9))
    gains = colour(4, random)
    if not in_room:
        return (_played(samples, gains),) * 2
    room = made_up_room(RATE, random)
    heard, early = (_played(samples, gains * fft.rfft(part, LENGTH)) for part in (room, early_part(room, RATE)))
    return heard, early


def _recorded(noises: Recordings, random: Generator) -> Floats:
    samples = looped(noises.draw(random), _source_length(0.45, 1.8, random), random)
    response = colour(7, random) * (_room(-8, 8, random) if random.random() < 0.25 else 1)
    return _played(samples[::-1] if random.random() < 0.2 else samples, response)


def _voices(voices: Recordings, fewest: int, most: int, random: Generator) -> Floats:
    length = _source_length(0.72, 1.1, random)
    samples = np.zeros(length, np.float32)
    for _ in range(int(_log_uniform(fewest, most, random))):
        samples += looped(voices.draw(random), length, random) * _log_uniform(0.4, 1, random)
    return samples


def _babble(voices: Recordings, random: Generator) -> Floats:
    samples = _voices(voices, 5, 36, random)
    return _played(samples, colour(4, random) * (_room(-12, 4, random) if random.random() < 0.7 else 1))


def distant_talk(voices: Recordings, random: Generator) -> Floats:
    """One to three people across a room, with a power of 1."""
    samples = _played(_voices(voices, 1, 4, random), colour(4, random) * _room(-12, 2, random))
    return as_floats(samples / (samples.std() + 1e-20))


def _hiss(random: Generator) -> Floats:
    """Fans, traffic, wind and water: one to three coloured noises, each steady or swelling."""
    samples = np.zeros(LENGTH, np.float32)
    for _ in range(random.integers(1, 4)):
        slope = np.maximum(_HERTZ, 80) ** np.float32(random.uniform(-1.1, 0.15))
        peaks = _wander(int(random.integers(20, 120)), random.uniform(0, 4), _MEL, random)
        layer = _played(_white(LENGTH, random), slope * peaks * colour(6, random))
        depth = random.uniform(0, 7) * (random.random() < 0.65)
        samples += layer / layer.std() * _wander(int(_log_uniform(2, 50, random)), depth, _TIME / _TIME[-1], random)
    return samples


def _knocks(random: Generator) -> Floats:
    """Clicks, crackle, steps and crockery: bursts that die away, some of them ringing."""
    samples = 0.003 * _white(LENGTH, random)
    decay, ringing = _log_uniform(0.0005, 0.08, random), random.random() < 0.35
    for start in random.integers(LENGTH, size=int(_log_uniform(2, min(3 / decay, 120), random))):
        lasts = decay * _log_uniform(0.4, 2.5, random)
        time = _TIME[: min(int(6 * lasts * RATE) + 2, LENGTH - start)]
        burst = _white(len(time), random)
        if ringing:
            burst = 0.2 * burst + np.sin(as_floats(2 * np.pi * random.uniform(200, 7000, (4, 1))) * time).sum(0)
        samples[start : start + len(time)] += burst * np.exp(-time / lasts) * _log_uniform(0.05, 1, random)
    return _played(samples, colour(9, random) * _room(-3, 20, random))


def _tones(random: Generator) -> Floats:
    """Engines, hum, horns, beeps and music: harmonics whose pitch holds or drifts, for a note or throughout."""
    samples, notes = np.zeros(LENGTH, np.float32), int(random.choice([1, 1, 4, 14]))
    for _ in range(notes):
        start = random.integers(LENGTH - FRAME) if notes > 1 else 0
        time = _TIME[: min(int(RATE * random.uniform(0.1, 1.2)), LENGTH - start)] if notes > 1 else _TIME
        pitch = _log_uniform(25, 500, random) if notes == 1 else _log_uniform(80, 2500, random)
        harmonics = np.zeros(1025, np.complex64)
        count = min(int(7000 / pitch), int(_log_uniform(1, 200, random)))
        strengths = random.lognormal(0, 0.9, count) * np.arange(1, count + 1) ** random.uniform(-1.5, -0.2)
        harmonics[1 : count + 1] = strengths * np.exp(2j * np.pi * random.random(count))
        cycle = fft.irfft(harmonics, 16384)
        drift = _wander(4, random.uniform(0, 0.7) * (notes == 1), time / time[-1], random)
        note = cycle[(np.cumsum(drift, dtype=np.float64) * (pitch * len(cycle) / RATE)).astype(int) % len(cycle)]
        fading = np.exp(-time * random.uniform(0, 6)) if notes > 1 else 1
        samples[start : start + len(time)] += note / cycle.std() * fading
    return _played(samples + _log_uniform(0.01, 0.3, random) * _white(LENGTH, random), colour(6, random))


def noise(voices: Recordings, noises: Recordings, random: Generator) -> Floats:
    """One source of noise, with a power of 1."""
    makers: list[Callable[[Generator], Floats]] = [partial(_recorded, noises), partial(_babble, voices)]
    makers += [_hiss, _knocks, _tones]
    samples = makers[random.choice(len(makers), p=[0.38, 0.22, 0.23, 0.1, 0.07])](random)
    if random.random() < 0.15:  # heard through a wall, or a narrower channel than the speech
        edge, order = random.uniform(1500, 5000), random.choice([2, 6, 30])
        samples = _played(samples, as_floats(1 / (1 + np.minimum(_HERTZ / edge, 4) ** order)))
    return as_floats(samples / (samples.std() + 1e-20))
