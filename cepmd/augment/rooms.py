"""Rooms: impulse responses, made up or measured, and the part of a response that counts as speech."""

from __future__ import annotations

import math
import os
from functools import lru_cache
from typing import NamedTuple, TypeGuard

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.augment.sources import read_channels
from cepmd.errors import CepmdError, Place, UsageError, log

RoomName = str | float  # a file with an impulse response, MADE_UP, or the seconds that an echo lasts

MADE_UP = "auto"
SHORTEST, LONGEST = 0.05, 10.0  # seconds
TAIL = 0.2  # seconds of echo that are kept after a recording's end
FIRST_REFLECTION = 0.003  # seconds after the direct sound
EARLY, EARLY_DECAY = 0.01, 0.12  # seconds
_CHECKING_RATE = 8000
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
        """A random impulse response of this room. It starts with the direct sound, and its energy is about 1."""
        time = as_floats(np.arange(math.ceil((self.seconds + 0.005) * rate)) / rate)
        noise = as_floats(random.standard_normal(len(time)))
        if self.mixing:
            density = np.minimum(0.01 + (time[time < self.mixing] / self.mixing) ** 2, 1)
            noise[: len(density)] *= (random.random(len(density)) < density) / np.sqrt(density)
        size = 1 << (len(time) - 1).bit_length()
        spectrum = np.fft.rfft(noise, size)
        hertz = as_floats(np.fft.rfftfreq(size, 1 / rate))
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
def measured_room(path: str, rate: float) -> Floats:
    """The impulse response in a file, as microphones by samples, with an energy of 1 at the first microphone.

    It starts at the first sample within 20 dB of the peak, so that it does not delay the words. The microphones keep
    their delays and gains against each other.
    """
    audio = read_channels(path)
    if not audio.samples[:, 0].any():
        raise CepmdError(path, "this impulse response is silent", "give another")
    size = np.abs(audio.samples).max(1)
    start = np.argmax(size >= size.max() / 10)
    # With the padding, the resampler's filter is filled, and the direct sound still falls on a sample.
    padding = round(_PADDING * audio.rate)
    padded = audio._replace(samples=np.pad(audio.samples[start:], ((padding, padding), (0, 0))))
    response = as_floats(padded.resampled(rate).samples[round(_PADDING * rate) :].T)
    return as_floats(response / np.linalg.norm(response[0]))


def is_measured(room: RoomName) -> TypeGuard[str]:
    return isinstance(room, str) and room != MADE_UP


def room_named(given: Place | float) -> RoomName:
    """A room as a user gives it, checked before any work so that a bad one is one error. A file's path is absolute."""
    try:
        seconds = float(str(given))
    except ValueError:
        return MADE_UP if given == MADE_UP else _checked_file(os.path.abspath(str(given)))
    if not SHORTEST <= seconds <= LONGEST:
        raise UsageError(None, f"--room cannot be {seconds:g}", f"give {SHORTEST:g} to {LONGEST:g} seconds")
    return seconds


def _checked_file(path: str) -> str:
    response = measured_room(path, _CHECKING_RATE)[0]
    if len(response) > _CHECKING_RATE / 2 and np.square(response[len(response) // 2 :]).sum() > 0.2:
        log.warning(f"{path}: it does not die away; give the room's impulse response, not a recording in it")
    return path


def microphones_of(room: RoomName) -> int:
    return len(measured_room(room, _CHECKING_RATE)) if is_measured(room) else 1


def response_of(room: RoomName, rate: float, random: np.random.Generator) -> Floats:
    """The room's impulse response, as microphones by samples. Only a measured one has several."""
    if not isinstance(room, str):
        return Room(room).response(rate, random)[None]
    return made_up_room(rate, random)[None] if room == MADE_UP else measured_room(room, rate)


def early_part(response: Floats, rate: float) -> Floats:
    """What a recogniser can use of a response: the first 10 ms, and the rest made to fall by 60 dB more in 0.12 s."""
    time = np.arange(min(response.shape[-1], round((EARLY + EARLY_DECAY) * rate))) / rate
    return as_floats(response[..., : len(time)] * 1000 ** (-np.maximum(time - EARLY, 0) / EARLY_DECAY))
