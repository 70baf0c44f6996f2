"""Endless variety from a few recordings, to train networks on: speech and noise in made-up rooms and microphones.

It needs SciPy, whose transforms are faster than NumPy's, and so the extra `learn`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import fft

from cepmd.arrays import Array, Floats, as_floats
from cepmd.augment.effects import babble, colour, log_uniform, looped, random_gains
from cepmd.augment.pool import FRAME, RATE, Pool
from cepmd.augment.rooms import early_part, made_up_room

LENGTH = 57600  # 3.6 s, and quick to transform
_TIME = as_floats(np.arange(LENGTH) / RATE)
_HERTZ = as_floats(fft.rfftfreq(LENGTH, 1 / RATE))
_FADE = as_floats(np.linspace(0, 1, FRAME))


def _white(length: int, random: Generator) -> Floats:
    return random.standard_normal(length, np.float32)


def _microphone(decibels: float, random: Generator, hertz: Floats = _HERTZ) -> Floats:
    """The gains of a random filter, smooth or uneven."""
    return colour(hertz, int(random.integers(3, 14)), decibels, random)


def _room(least: float, most: float, random: Generator) -> Array:
    """The frequency response of a room whose direct sound is between so many dB over its echo."""
    return np.asarray(fft.rfft(made_up_room(RATE, random, (least, most)), LENGTH))


def _played(samples: Floats, response: Array, length: int = LENGTH) -> Floats:
    """The samples stretched to `length`, pitch and all, and filtered by a frequency response for that length."""
    spectrum = fft.rfft(samples)[: len(response)]
    return as_floats(fft.irfft(spectrum * response[: len(spectrum)], length))


def _source_length(slowest: float, fastest: float, random: Generator) -> int:
    """How many samples give LENGTH at a random speed."""
    return int(fft.next_fast_len(int(LENGTH * log_uniform(slowest, fastest, random)), True))


def of_unit_power(samples: Floats) -> Floats:
    return as_floats(samples / (samples.std() + 1e-20))


def in_other_voice(samples: Floats, room: Floats | None, random: Generator) -> tuple[Floats, float]:
    """The speech at another speed and pitch, through a random microphone and any room; and how much faster it is."""
    size = fft.next_fast_len(len(samples) + (0 if room is None else len(room)), True)
    new_size = fft.next_fast_len(int(size / random.uniform(0.85, 1.15)), True)
    response = _microphone(4, random, as_floats(fft.rfftfreq(new_size, 1 / RATE)))
    if room is not None:
        response = response * fft.rfft(room, new_size)
    played = _played(np.pad(samples, (0, size - len(samples))), response, new_size)
    return played[: len(samples) * new_size // size], size / new_size


def layered(noises: Sequence[Floats], layers: int, length: int, random: Generator) -> Floats:
    """The sum of so many random stretches of the noises. All but the first are up to 20 dB quieter."""
    total = np.zeros(length, np.float32)
    for layer in range(layers):
        stretch = looped(noises[int(random.integers(len(noises)))], length, random)
        gain = 10 ** -random.uniform(0, 1)
        total += gain * stretch if layer else stretch
    return total


def _phrase(recording: Array, seconds: float, random: Generator) -> Floats:
    """About so long a part of a recording, cut where it is quiet."""
    frames = recording[: len(recording) // FRAME * FRAME].reshape(-1, FRAME)
    count = int(100 * seconds)

    def quietest(frame: int) -> int:
        return frame + int(np.abs(frames[frame : frame + 20]).sum(1).argmin()) if frame < len(frames) else len(frames)

    start = quietest(int(random.integers(len(frames) - count - 20))) if len(frames) > count + 20 else 0
    if random.random() >= 0.8:
        start = 0
    phrase = as_floats(frames[start : quietest(start + count)]).ravel()
    phrase[:FRAME] *= _FADE
    phrase[-FRAME:] *= _FADE[::-1]
    return phrase


def speech(voices: Pool, in_room: bool, random: Generator) -> tuple[Floats, Floats]:
    """One voice, in running speech or single words with pauses: as it is heard, and without the late echo."""
    samples = np.zeros(_source_length(0.76, 1.15, random), np.float32)
    recording = voices.draw(random)
    longest = random.choice([0.6, 3.0])
    position = int(RATE * random.uniform(0, 0.6))
    while position < len(samples):
        phrase = _phrase(recording, random.uniform(0.2, longest), random)[: len(samples) - position]
        samples[position : position + len(phrase)] = phrase * log_uniform(0.7, 1.4, random)
        position += len(phrase) + int(RATE * random.uniform(0.02, 0.9))
    gains = _microphone(4, random)
    if not in_room:
        return (_played(samples, gains),) * 2
    room = made_up_room(RATE, random)
    heard, early = (_played(samples, gains * fft.rfft(part, LENGTH)) for part in (room, early_part(room, RATE)))
    return heard, early


def _recorded(noises: Pool, random: Generator) -> Floats:
    samples = looped(noises.draw(random), _source_length(0.45, 1.8, random), random)
    response = _microphone(7, random) * (_room(-8, 8, random) if random.random() < 0.25 else 1)
    return _played(samples[::-1] if random.random() < 0.2 else samples, response)


def _voices(voices: Pool, fewest: int, most: int, random: Generator) -> Floats:
    length = _source_length(0.72, 1.1, random)
    count = int(log_uniform(fewest, most, random))
    return babble((voices.draw(random) for _ in range(count)), length, random, least_gain=0.4)


def _babble(voices: Pool, random: Generator) -> Floats:
    samples = _voices(voices, 5, 36, random)
    return _played(samples, _microphone(4, random) * (_room(-12, 4, random) if random.random() < 0.7 else 1))


def distant_talk(voices: Pool, random: Generator) -> Floats:
    """One to three people across a room, with a power of 1."""
    return of_unit_power(_played(_voices(voices, 1, 4, random), _microphone(4, random) * _room(-12, 2, random)))


def _hiss(random: Generator) -> Floats:
    """Fans, traffic, wind and water: one to three coloured noises, each steady or swelling."""
    samples = np.zeros(LENGTH, np.float32)
    for _ in range(random.integers(1, 4)):
        slope = np.maximum(_HERTZ, 80) ** np.float32(random.uniform(-1.1, 0.15))
        peaks = colour(_HERTZ, int(random.integers(20, 120)), random.uniform(0, 4), random)
        layer = _played(_white(LENGTH, random), slope * peaks * _microphone(6, random))
        depth = random.uniform(0, 7)
        if random.random() >= 0.65:
            depth = 0
        samples += layer / layer.std() * random_gains(_TIME, int(log_uniform(2, 50, random)), depth, random)
    return samples


def _knocks(random: Generator) -> Floats:
    """Clicks, crackle, steps and crockery: bursts that die away, some of them ringing."""
    samples = 0.003 * _white(LENGTH, random)
    decay = log_uniform(0.0005, 0.08, random)
    ringing = random.random() < 0.35
    for start in random.integers(LENGTH, size=int(log_uniform(2, min(3 / decay, 120), random))):
        lasts = decay * log_uniform(0.4, 2.5, random)
        time = _TIME[: min(int(6 * lasts * RATE) + 2, LENGTH - start)]
        burst = _white(len(time), random)
        if ringing:
            burst = 0.2 * burst + np.sin(as_floats(2 * np.pi * random.uniform(200, 7000, (4, 1))) * time).sum(0)
        samples[start : start + len(time)] += burst * np.exp(-time / lasts) * log_uniform(0.05, 1, random)
    return _played(samples, _microphone(9, random) * _room(-3, 20, random))


def _note(time: Floats, pitch: float, drifts: bool, random: Generator) -> Floats:
    """Random harmonics of a pitch, with a power of 1."""
    harmonics = np.zeros(1025, np.complex64)
    count = min(int(7000 / pitch), int(log_uniform(1, 200, random)))
    strengths = random.lognormal(0, 0.9, count) * np.arange(1, count + 1) ** random.uniform(-1.5, -0.2)
    harmonics[1 : count + 1] = strengths * np.exp(2j * np.pi * random.random(count))
    cycle = fft.irfft(harmonics, 16384)
    decibels = random.uniform(0, 0.7)
    speeds = random_gains(time, 4, decibels if drifts else 0, random)
    places = (np.cumsum(speeds, dtype=np.float64) * (pitch * len(cycle) / RATE)).astype(int)
    return as_floats(cycle[places % len(cycle)] / cycle.std())


def _tones(random: Generator) -> Floats:
    """Engines and hum, which are one drifting note; or horns, beeps and music, which are several that fade."""
    notes = int(random.choice([1, 1, 4, 14]))
    if notes == 1:
        samples = _note(_TIME, log_uniform(25, 500, random), True, random)
    else:
        samples = np.zeros(LENGTH, np.float32)
        for _ in range(notes):
            start = random.integers(LENGTH - FRAME)
            time = _TIME[: min(int(RATE * random.uniform(0.1, 1.2)), LENGTH - start)]
            note = _note(time, log_uniform(80, 2500, random), False, random)
            samples[start : start + len(time)] += note * np.exp(-time * random.uniform(0, 6))
    return _played(samples + log_uniform(0.01, 0.3, random) * _white(LENGTH, random), _microphone(6, random))


def noise(voices: Pool, noises: Pool, random: Generator) -> Floats:
    """One source of noise, with a power of 1."""
    makers: list[Callable[[Generator], Floats]] = [partial(_recorded, noises), partial(_babble, voices)]
    makers += [_hiss, _knocks, _tones]
    samples = makers[random.choice(len(makers), p=[0.38, 0.22, 0.23, 0.1, 0.07])](random)
    if random.random() < 0.15:  # heard through a wall, or a narrower channel than the speech
        edge, order = random.uniform(1500, 5000), random.choice([2, 6, 30])
        samples = _played(samples, as_floats(1 / (1 + np.minimum(_HERTZ / edge, 4) ** order)))
    return of_unit_power(samples)
