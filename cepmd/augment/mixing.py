"""One utterance as the microphones of a room hear it, with a noise or another talker."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from cepmd.arrays import Array, Doubles, Floats, as_floats
from cepmd.audio.samples import Audio
from cepmd.augment import rooms
from cepmd.augment.effects import at_snr, convolved
from cepmd.augment.levels import Meter, active_power, peak_power, power_of_words
from cepmd.augment.noises import noise_segment
from cepmd.augment.rooms import RoomName
from cepmd.augment.sources import generator, read_audio
from cepmd.errors import CepmdError
from cepmd.io.entries import Entry
from cepmd.io.htk.labels import Label


class Condition(NamedTuple):
    """What is done to one utterance. An SNR of infinity adds no noise."""

    noise: str
    snr: float
    room: RoomName | None


class Mixture(NamedTuple):
    """Each part is microphones by samples. `echo` is the late echo within `speech`, where that was asked for."""

    speech: Floats
    noise: Doubles
    echo: Floats | None


class Mixer(NamedTuple):
    """What all the utterances of a set share. Every level is that at the first microphone.

    `talk` has the sentences of each noise that is other people's talk. `noise_rooms` are the places that noise comes
    from, and `microphones` is how many channels of a response are used. `hiss` is in dB under the speech.
    """

    seed: int
    measure: Meter
    talk: Mapping[str, Sequence[Entry]]
    noise_rooms: Sequence[RoomName]
    microphones: int | None
    hiss: float | None
    keep_noise: bool

    def __call__(self, entry: Entry, audio: Audio, condition: Condition, words: Sequence[Label]) -> Mixture:
        speech, echo = self._in_room(audio, condition.room, generator(self.seed, f"room {entry.id}"))
        noise = np.zeros(speech.shape)
        if condition.snr == math.inf and self.hiss is None:
            return Mixture(speech, noise, echo)

        first = Audio(speech[0], audio.rate)
        power = power_of_words(first, words) if self.measure is active_power else self.measure(first)
        if condition.snr < math.inf:
            noise += self._noise(entry, condition, speech.shape, audio.rate, power)
        if self.hiss is not None:
            white = generator(self.seed, f"hiss {entry.id}").standard_normal(speech.shape)
            noise += at_snr(white, self.hiss, power)
        return Mixture(speech, noise, echo)

    def _response(self, room: RoomName, rate: float, random: Generator) -> Floats:
        return rooms.response_of(room, rate, random)[: self.microphones]

    def _in_room(self, audio: Audio, room: RoomName | None, random: Generator) -> tuple[Floats, Floats | None]:
        """The speech as it is heard there, and its late echo. A room that is given in seconds keeps the length."""
        if room is None:
            return audio.samples[None], None
        response = self._response(room, audio.rate, random)
        tail = round(rooms.TAIL * audio.rate) if isinstance(room, str) else 0
        heard = convolved(audio.samples, response, len(audio.samples) + tail)
        if not self.keep_noise:
            return heard, None
        return heard, heard - convolved(audio.samples, rooms.early_part(response, audio.rate), heard.shape[1])

    def _noise(self, entry: Entry, condition: Condition, shape: Sequence[int], rate: float, power: float) -> Array:
        """A talker is at one of the noise's places. A noise comes from all, or else is each microphone's own."""
        microphones, length = shape
        random = generator(self.seed, entry.id)
        amplitude = math.sqrt(power) * 10 ** (-condition.snr / 20)
        places = [room for room in self.noise_rooms if room != condition.room] or self.noise_rooms
        responses = [self._response(room, rate, random) for room in places]

        if condition.noise in self.talk:
            response = responses[random.integers(len(responses))] if responses else np.ones((1, 1), np.float32)
            talk = partial(_talk, self.talk[condition.noise], entry, response[0], self.measure, rate, random)
            return amplitude * _heard(talk, response, length)

        stretch = partial(noise_segment, condition.noise, rate=rate, random=random)
        if responses:
            noise = np.sum([_heard(stretch, response, length) for response in responses], 0)
        else:
            noise = np.stack([stretch(length) for _ in range(microphones)])
        if self.measure is peak_power:
            return np.asarray(noise * amplitude / math.sqrt(peak_power(Audio(noise[0], rate))))
        return at_snr(noise, condition.snr, power)


def _heard(source: Callable[[int], Array], response: Floats, length: int) -> Floats:
    """`length` samples of a source that has been sounding for as long as its echo lasts."""
    lead = response.shape[1] - 1
    return convolved(as_floats(source(lead + length)), response, lead + length)[:, lead:]


@lru_cache(maxsize=128)
def _sentence(entry: Entry, rate: float) -> Floats:
    samples = read_audio(entry).resampled(rate).samples
    if not np.ptp(samples):
        raise CepmdError(entry.where, "this sentence of the talk is silent", "take it away")
    return as_floats(samples - samples.mean())


def _talk(
    sentences: Sequence[Entry], own: Entry, response: Floats, measure: Meter, rate: float, random: Generator,
    length: int,
) -> Floats:  # fmt: skip
    """Random sentences one after another, from anywhere in the first. Each has a power of 1 after `response`.

    The sentences' paths are absolute, and the utterance's `own` recording is passed over.
    """
    parts: list[Floats] = []
    missing = length
    while missing > 0:
        place = int(random.integers(len(sentences)))
        if (sentences[place].path, sentences[place].part) == (os.path.abspath(own.path), own.part):
            place -= 1
        samples = _sentence(sentences[place], rate)
        power = measure(Audio(convolved(samples, response, len(samples)), rate))
        start = 0 if parts else random.integers(len(samples))
        parts.append(samples[start:] / math.sqrt(power))
        missing -= len(parts[-1])
    return np.concatenate(parts)[:length]
