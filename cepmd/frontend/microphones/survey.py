"""What a recording's channels are: one signal, microphones that hear the same sounds, or different people."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Array, Floats
from cepmd.audio.containers.sound import FULL_SCALE
from cepmd.audio.samples import HEAVY_CLIPPING
from cepmd.kernels.signal import count_at_peaks

FRAME = 0.032  # seconds
# If another channel, times a gain, leaves under this share of one's power, it is that one again. Lossy codecs leave up
# to 0.02 of one signal in stereo, and microphones of one array in a room over 0.7.
REPEATED = 0.03
DITHER = 1.5  # It may also leave this power, which rounding to 16 bits gives the slopes of two channels.
# Times chance. Unrelated channels gave 0.9 to 1.1, and an array over 5. Microphones that share only the direct sound,
# 6 dB under the echo, gave over 2.7 for a sentence, and about 1.6 for one word.
COHERENT = 1.25
SURE, LEAST_SPEECH = 0.8, 5  # Somebody speaks if the probability of speech is over this in so many frames of 10 ms.
KNOCK = 5  # No frame counts for more than the loudest but so many, so that a knock cannot outweigh the speech.
DOMINANT = 8.0  # times the other channel's power, each against its own loudest: 9 dB


class ChannelLayout(NamedTuple):
    """`channels` count from 0, and there are none where all are one signal. Unless `apart`, they are an array."""

    channels: tuple[int, ...] = ()
    apart: bool = False


class Survey:
    """It is shown a recording a stretch at a time, and `layout` is what it has made of it so far.

    Channels that have once held different people stay apart, and a stretch with nothing in it changes nothing.
    """

    def __init__(self, rate: float, speech_probability: Callable[[Floats], Floats]) -> None:
        self.layout = ChannelLayout()
        self._size, self._speech_probability = round(FRAME * rate), speech_probability
        self._people: set[int] = set()  # the channels in which somebody has spoken alone

    def observe(self, samples: Floats) -> None:
        """`samples` are by channels."""
        if len(samples) < KNOCK * self._size + 1:
            return
        channels = np.ascontiguousarray(samples.T)
        slopes = np.diff(channels)  # Microphones differ most in the treble, and rumble says nothing.
        distinct = _distinct(slopes)
        if len(distinct) > 1:
            groups = _groups(slopes, distinct, self._size)
            if len(groups) > 1:
                groups = [group for group in groups if self._has_speech(channels[group[0]])]
            self._settle(channels, groups)
        elif distinct:
            sounding = np.flatnonzero(slopes.any(1))
            self._settle(channels, [distinct if len(sounding) == 1 else []])

    def _has_speech(self, samples: Floats) -> bool:
        return bool(np.count_nonzero(self._speech_probability(samples) > SURE) >= LEAST_SPEECH)

    def _settle(self, channels: Floats, groups: list[list[int]]) -> None:
        """`groups` are those with speech. An empty one is for channels that are all one signal."""
        if len(groups) > 1 or (groups and len(groups[0]) == 1):
            self._people.update(group[0] for group in groups)
        if len(self._people) > 1:
            self.layout = ChannelLayout(tuple(sorted(self._people)), apart=True)
        elif groups:
            usable = _unclipped(channels, groups[0])
            self.layout = ChannelLayout(tuple(usable), apart=len(usable) == 1)


def _distinct(slopes: Floats) -> list[int]:
    """The channels that are not silent, and do not repeat an earlier one at any gain."""
    products = (slopes @ slopes.T).astype(float) / slopes.shape[1]
    power = products.diagonal()
    kept: list[int] = []
    for channel in np.flatnonzero(power).tolist():
        unexplained = power[channel] - products[channel, kept] ** 2 / power[kept]
        if np.all(unexplained > REPEATED * power[channel] + DITHER):
            kept.append(channel)
    return kept


def _groups(slopes: Floats, channels: list[int], size: int) -> list[list[int]]:
    """Each group's channels hear the same sounds."""
    frames = slopes[:, : slopes.shape[1] // size * size].reshape(len(slopes), -1, size)
    spectra = np.fft.rfft(frames * np.hanning(size).astype(np.float32), norm="ortho")
    power = spectra.real**2 + spectra.imag**2
    group_of = {channel: channel for channel in channels}  # A group goes by its first channel.
    for one, other in combinations(channels, 2):
        if group_of[one] == group_of[other] or _take_turns(power[one].sum(1), power[other].sum(1)):
            continue
        if _coherence(spectra[one] * spectra[other].conj()) > COHERENT:
            first, second = sorted((group_of[one], group_of[other]))
            group_of = {channel: first if group == second else group for channel, group in group_of.items()}
    return [[channel for channel in channels if group_of[channel] == first] for first in sorted(set(group_of.values()))]


def _coherence(cross: Array) -> float:
    """The mean over bins of |Σ x y*|² / Σ |x y*|², summed over frames. It is 1 if the phases are unrelated."""
    sizes = np.abs(cross) + np.float32(1e-20)
    limited = np.minimum(sizes, np.partition(sizes, -KNOCK, 0)[-KNOCK])
    return float(np.mean(np.abs((cross * (limited / sizes)).sum(0)) ** 2 / ((limited**2).sum(0) + 1e-20)))


def _take_turns(one: Floats, other: Floats) -> bool:
    """Whether each channel is far the louder in a tenth of its loud frames, as where each person wears a microphone."""
    one, other = (power / (np.sort(power)[-KNOCK] + 1e-20) for power in (one, other))

    def leads(own: Floats, rival: Floats) -> bool:
        is_loud = own > 0.01
        return bool(np.count_nonzero(is_loud & (own > DOMINANT * rival)) > max(np.count_nonzero(is_loud) / 10, KNOCK))

    return leads(one, other) and leads(other, one)


def _unclipped(channels: Floats, group: list[int]) -> list[int]:
    """The group's channels that are not clipped; or the whole group, if all are clipped."""
    most = HEAVY_CLIPPING * channels.shape[1]
    return [channel for channel in group if count_at_peaks(channels[channel], 0.98 * FULL_SCALE) < most] or group
