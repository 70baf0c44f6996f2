"""Rooms: impulse responses, made up or measured, and the part of a response that counts as speech."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.corpus.sets import read_audio
from cepmd.errors import CepmdError, UsageError, log

RoomName = str | float  # a file with an impulse response, MADE_UP, or the seconds that an echo lasts

MADE_UP = "auto"
SHORTEST, LONGEST = 0.05, 10.0  # seconds
TAIL = 0.2  # seconds of echo that are kept after a recording's end
FIRST_REFLECTION = 0.003  # seconds after the direct sound
EARLY, EARLY_DECAY = 0.01, 0.12  # seconds
_BASS = 300.0  # Hz
_PADDING = 0.04  # seconds: a whole number of samples at every usual rate


class Room(NamedTuple):
    """Polack's model: an impulse, and then noise that dies away exponentially."""

    seconds: float  # T60: the time in which the echo falls by 60 dB
    directness: float = 0.0  # dB of the direct sound over the echo
    bass: float = 1.0  # T60 under 300 Hz, as a share of `seconds`
    treble: float = 1.0  # and over `edge`
    edge: float = 2500.0  # Hz
    mixing: float = 0.0  # seconds for which the reflections can be told apart

    def response(self, rate: float, random: np.random.Generator) -> Floats:
        """It starts with the direct sound, and its energy is about 1."""
        time = as_floats(np.arange(math.ceil((self.seconds + 0.005) * rate)) / rate)
        noise = as_floats(random.standard_normal(len(time)))
        if self.mixing:
            density = np.minimum(0.01 + (time[time < self.mixing] / self.mixing) ** 2, 1)
            noise[: len(density)] *= (random.random(len(density)) < density) / np.sqrt(density)
        size = 1 << (len(time) - 1).bit_length()
        spectrum, hertz = np.fft.rfft(noise, size), as_floats(np.fft.rfftfreq(size, 1 / rate))
        low, high = (np.fft.irfft(spectrum / (1 + (hertz / top) ** 4), size)[: len(time)] for top in (_BASS, self.edge))
        bands = zip((low, high - low, noise - high), (self.bass, 1.0, self.treble), strict=True)
        echo = as_floats(sum(band * np.exp(-math.log(1000) / (share * self.seconds) * time) for band, share in bands))
        echo[time <= FIRST_REFLECTION] = 0
        strength = 10 ** (-self.directness / 20)
        echo *= strength / max(float(np.linalg.norm(echo)), 1e-30)
        echo[0] = 1
        return as_floats(echo / math.hypot(1, strength))


def made_up_room(rate: float, random: np.random.Generator, directness: tuple[float, float] = (-13, 12)) -> Floats:
    """The response of any room from a car to a classroom, with the direct sound between so many dB over its echo."""
    room = Room(
        seconds=random.uniform(0.15, 1.15),
        directness=random.uniform(*directness),
        bass=random.uniform(0.7, 1.4),
        treble=random.uniform(0.4, 1),
        edge=random.uniform(1500, 5000),
        mixing=random.uniform(0.01, 0.06),
    )
    return room.response(rate, random)


@lru_cache(maxsize=32)
def measured_room(path: str, rate: float | None = None) -> Floats:
    """With an energy of 1, and from its first sample within 20 dB of the peak, so that it does not delay the words."""
    audio = read_audio(Path(path))
    if not audio.samples.any():
        raise CepmdError(path, "this impulse response is silent", "give another")
    size, rate = np.abs(audio.samples), rate or audio.rate
    # With the padding, the resampler's filter is filled, and the direct sound still falls on a sample.
    padded = np.pad(audio.samples[np.argmax(size >= size.max() / 10) :], round(_PADDING * audio.rate))
    response = audio._replace(samples=padded).resampled(rate).samples[round(_PADDING * rate) :]
    return as_floats(response / np.linalg.norm(response))


def files_of(rooms: Iterable[RoomName]) -> list[str]:
    return [room for room in rooms if isinstance(room, str) and room != MADE_UP]


def check_rooms(rooms: Iterable[RoomName]) -> None:
    """Before a batch, so that a bad room is one error."""
    for room in rooms:
        if not isinstance(room, str):
            if not SHORTEST <= room <= LONGEST:
                raise UsageError(None, f"--room cannot be {room:g}", f"give {SHORTEST:g} to {LONGEST:g} seconds")
        elif room != MADE_UP:
            response = measured_room(room, 8000)
            if len(response) > 4000 and np.square(response[len(response) // 2 :]).sum() > 0.2:
                log.warning(f"{room}: it does not die away; give the room's impulse response, not a recording in it")


def response_of(room: RoomName, rate: float, random: np.random.Generator) -> Floats:
    if not isinstance(room, str):
        return Room(room).response(rate, random)
    return made_up_room(rate, random) if room == MADE_UP else measured_room(room, rate)


def convolved(samples: Floats, response: Floats, length: int) -> Floats:
    """The first `length` samples of what is heard."""
    response = response[:length]
    size = 1 << max(len(samples) + len(response), length).bit_length()
    return as_floats(np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(response, size), size)[:length])


def early_part(response: Floats, rate: float) -> Floats:
    """What a recogniser can use: the first 10 ms, and the rest made to fall by 60 dB more in each 0.12 s."""
    time = np.arange(min(len(response), round((EARLY + EARLY_DECAY) * rate))) / rate
    return as_floats(response[: len(time)] * 1000 ** (-np.maximum(time - EARLY, 0) / EARLY_DECAY))
