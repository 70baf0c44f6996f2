"""Batches for the classifier: pieces of aligned speech, as if in other voices, rooms, noises and microphones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from cepmd.arrays import Array, Floats, Ints, as_floats, as_ints
from cepmd.audio.samples import Audio
from cepmd.augment import variety
from cepmd.augment.effects import looped, random_gains
from cepmd.augment.levels import loud_power
from cepmd.augment.pool import FRAME, RATE, Pool
from cepmd.augment.rooms import made_up_room
from cepmd.frontend.encoder.spectrogram import levelled, log_mel
from cepmd.values.classifier import FRAMES_A_STEP, phone_of

STEPS_A_BATCH = 3200  # 64 s
_SECONDS, _SHARES = (0.35, 0.7, 1.5, 3.0, 6.5), (0.55, 0.15, 0.12, 0.12, 0.06)  # of speech in a piece
_KEPT_NOISES, _KEPT_ROOMS = 400, 400
_FADE = as_floats(np.linspace(0, 1, FRAME // 2))


class Aligned(NamedTuple):
    """One recording."""

    samples: Array  # at RATE, as 16-bit integers
    states: Ints  # for each FRAME of them
    words: Ints  # the first frame of each, and the frame after its last

    def excerpt(self, start: int, stop: int) -> Floats:
        """The samples of those frames, faded in and out."""
        samples = as_floats(self.samples[start * FRAME : stop * FRAME])
        samples[: len(_FADE)] *= _FADE
        samples[-len(_FADE) :] *= _FADE[::-1]
        return samples


class SpeechBatch(NamedTuple):
    """Pieces end to end."""

    spectrogram: Floats
    states: Ints  # for each frame
    lengths: list[int]  # in steps
    phones: list[Ints]  # of each piece, with no silence


def phones_in(states: Ints) -> tuple[Ints, Ints]:
    """The phones in their order, and each frame's place among them."""
    phones = phone_of(states)
    starts = np.concatenate([[True], (np.diff(phones) != 0) | (np.diff(states) < 0)])
    return as_ints(phones[starts]), as_ints(np.cumsum(starts) - 1)


def _spans_of_phones(states: Ints) -> Ints:
    """The first frame of each but silence, and the frame after its last."""
    phones, places = phones_in(states)
    edges = np.searchsorted(places, np.arange(len(phones) + 1))
    return as_ints(np.column_stack([edges[:-1], edges[1:]])[phones > 0])


class SpeechPieces:
    def __init__(self, speech: Sequence[Aligned], noises: Pool, seed: int | tuple[int, int]) -> None:
        self.speech, self.noises = speech, noises
        self.random = np.random.default_rng(seed)
        self.voices = Pool([[recording.samples for recording in speech]])
        self.words_before = np.cumsum([len(recording.words) + 2 for recording in speech])  # Its two ends count too.
        self.kept_noises: list[Floats] = []
        self.kept_talk: list[Floats] = []
        self.kept_rooms: list[Floats] = []

    def recording(self) -> Aligned:
        """A random recording, drawn by its number of words."""
        word = self.random.integers(self.words_before[-1])
        return self.speech[int(np.searchsorted(self.words_before, word, "right"))]

    def _cut(self, recording: Aligned, seconds: float) -> tuple[Floats, Ints]:
        """Speech for about so long, with some of any pause on each side. Cuts at pauses are preferred.

        A short piece is cut between any phones. From whole words, the network would learn that a lone word is a common
        one, and hear "of" for "off".
        """
        units = recording.words if seconds > 1 else _spans_of_phones(recording.states)
        random = self.random
        starts, stops = units.T
        edges = np.concatenate([[0], units.ravel(), [len(recording.states)]])
        pauses = edges[1::2] - edges[::2]  # before each word, and after the last
        lasts = np.maximum(np.searchsorted(stops, starts + 100 * seconds * random.uniform(0.7, 1.3)) - 1, 0)
        lasts = np.maximum(lasts, np.arange(len(starts)))
        # A word that is said alone is slow and clear, so few phones in a long time are the best examples.
        worth = np.minimum(stops[lasts] - starts, 100 * seconds) ** 3.0
        if seconds < 1:
            worth /= np.maximum(lasts - np.arange(len(starts)), 2) ** 2
        worth *= np.where(pauses[:-1] > 3, 3, 1) * np.where(pauses[lasts + 1] > 3, 4, 1)
        first = random.choice(len(starts), p=worth / worth.sum())
        start = starts[first] - min(pauses[first], random.integers(3, 40))
        stop = stops[lasts[first]] + min(pauses[lasts[first] + 1], random.integers(5, 40))
        return recording.excerpt(start, stop), recording.states[start:stop]

    def _spoken(self) -> tuple[Floats, Ints]:
        """A phrase or a list of words, with silence round it. The encoder hears a lone word its own way."""
        random = self.random
        recording = self.recording()
        seconds = random.choice(_SECONDS, p=_SHARES)
        count = random.integers(2, 6) if seconds < 1 and random.random() < 0.25 else 1
        longest = random.choice([1, 25, 25, 50, 50, 110] if seconds < 1 else [1, 25, 50, 50, 110, 250, 350])
        gaps = [random.integers(longest), *random.integers(25, size=count - 1), random.integers(longest)]
        parts = [(np.zeros(gaps[0] * FRAME, np.float32), np.zeros(gaps[0], np.int32))]
        for gap in gaps[1:]:
            parts += [self._cut(recording, seconds), (np.zeros(gap * FRAME, np.float32), np.zeros(gap, np.int32))]
        samples, states = map(np.concatenate, zip(*parts, strict=True))
        return samples, states

    def _uneven(self, samples: Floats, states: Ints) -> tuple[Floats, Ints]:
        """The speech with a level that wanders, or before or after the turn of someone quieter.

        All of it is to be heard. Otherwise the network would take any soft word for a second voice, even where nobody
        talks under the speaker.
        """
        random = self.random
        if random.random() < 0.55:
            knots = random.normal(0, 6, 2 + int(len(samples) / RATE / random.uniform(0.3, 1)))
            decibels = np.interp(np.linspace(0, len(knots) - 1, len(samples)), np.arange(len(knots)), knots)
            return as_floats(samples * 10 ** (decibels / 20)), states
        other_samples, other_states = self._cut(self.recording(), random.uniform(1.1, 2.5))
        turns = [(samples, states), (other_samples * 10 ** (-random.uniform(2, 18) / 20), other_states)]
        all_samples, all_states = zip(*turns[:: random.choice([1, -1])], strict=True)
        return as_floats(np.concatenate(all_samples)), np.concatenate(all_states)

    def noise(self, length: int) -> Floats:
        layers = self.random.choice([1, 1, 2, 2, 3])
        return variety.of_unit_power(variety.layered(self.kept_noises, layers, length, self.random))

    def distant_talk(self, length: int) -> Floats:
        """People across a room, who may come and go. Its level is 1."""
        random = self.random
        talk = looped(self.kept_talk[random.integers(len(self.kept_talk))], length, random)
        knots = 2 + int(length / RATE * random.uniform(0.5, 1.5))
        gains = random_gains(as_floats(np.arange(length) / RATE), knots, random.uniform(0, 15), random)
        return as_floats(talk * gains / loud_power(Audio(talk * gains, RATE)) ** 0.5)

    def voiced(self, samples: Floats, in_room: bool) -> tuple[Floats, float]:
        """The speech as if in another voice, with a level of 1; and the factor by which it is faster."""
        room = self.kept_rooms[self.random.integers(len(self.kept_rooms))]
        heard, speed = variety.in_other_voice(samples, room if in_room else None, self.random)
        return as_floats(heard / loud_power(Audio(heard, RATE)) ** 0.5), speed

    def _second_voice(self, length: int, in_room: bool) -> Floats:
        """Someone else who talks throughout, under a voice whose level is 1. It counts as silence.

        Only loudness tells whose words are wanted, and a short piece says little about that, so it has a wider margin.
        """
        random = self.random
        talk = looped(self.recording().samples, max(length * 5 // 4, 3 * RATE), random)
        talk, _ = self.voiced(talk, random.random() < (0.85 if in_room else 0.25))
        under = random.triangular(1, 6, 22) if length > 2 * RATE else random.triangular(3, 9, 22)
        return as_floats(talk[-length:] * 10 ** (-under / 20))

    def heard(self, samples: Floats, is_uneven: bool = False) -> tuple[Floats, float]:
        """The speech in a room, a noise and a channel, with other talk; and the factor by which it is faster."""
        random = self.random
        in_room = random.random() < 0.45
        heard, speed = self.voiced(samples, in_room)
        share_in_loud_noise = 0.15 if is_uneven else 0.7
        if not is_uneven and random.random() < (0.55 if len(heard) > 2 * RATE else 0.22):
            heard += self._second_voice(len(heard), in_room)
            share_in_loud_noise = 0.2
        if random.random() < 0.93:
            snr = random.uniform(-2, 17) if random.random() < share_in_loud_noise else random.uniform(17, 50)
            heard += self.noise(len(heard)) * 10 ** (-snr / 20)
            if snr < 20 and not is_uneven and random.random() < (0.45 if len(heard) > 2 * RATE else 0.25):
                heard += self.distant_talk(len(heard)) * 10 ** (-random.uniform(4, 20) / 20)
        if random.random() < 0.04:
            heard = np.clip(heard, *np.abs(heard).max() * random.uniform(0.2, 0.7) * as_floats([-1, 1]))
        if random.random() < 0.2:  # a telephone, a lower rate or a small microphone
            top, bottom = random.choice([4000, 4000, random.uniform(3400, 7800)]), random.uniform(1, 300)
            size = fft.next_fast_len(len(heard), True)
            hertz = fft.rfftfreq(size, 1 / RATE)
            band = (hertz < top) / (1 + (bottom / np.maximum(hertz, 10)) ** 4)
            heard = as_floats(fft.irfft(fft.rfft(heard, size) * as_floats(band), size)[: len(heard)])
        return heard, speed

    def _piece(self, channels: int) -> tuple[Floats, Ints]:
        """The spectrogram of a whole number of steps, and the state of each frame."""
        random = self.random
        samples, states = self._spoken()
        is_uneven = len(samples) > 1.5 * RATE and random.random() < 0.28
        if is_uneven:
            samples, states = self._uneven(samples, states)
        heard, speed = self.heard(samples, is_uneven)
        if len(heard) > 2 * RATE and random.random() < 0.25:  # A stream's windows start and end anywhere.
            first, cut_off = random.integers(len(heard) // FRAME // 4, size=2)
            heard, states = heard[first * FRAME : len(heard) - cut_off * FRAME], states[round(first * speed) :]
        if random.random() < 0.03:
            heard, states = self.noise(len(heard)), np.zeros_like(states)
        spectrogram = log_mel(levelled(heard), channels)
        tempo = random.uniform(0.68, 1.2) if random.random() < 0.5 else 1.0  # Commands are slower than reading.
        places = np.arange(0, len(spectrogram) - 1, tempo)
        places = places[: len(places) - len(places) % FRAMES_A_STEP]
        below, share = places.astype(int), as_floats(places % 1)[:, None]
        middles = (np.arange(len(places)) + 0.5) * tempo * speed
        return spectrogram[below] * (1 - share) + spectrogram[below + 1] * share, states.take(
            middles.astype(int), mode="clip"
        )

    def renew_sounds(self) -> None:
        """Adds to the noises, talk and rooms that pieces are heard with, and forgets the oldest."""
        random = self.random
        fresh = range(2 if self.kept_noises else 30)
        self.kept_noises = self.kept_noises[-_KEPT_NOISES:]
        self.kept_noises += [variety.noise(self.voices, self.noises, random) for _ in fresh]
        self.kept_talk = [*self.kept_talk[-_KEPT_NOISES:], variety.distant_talk(self.voices, random)]
        self.kept_rooms = self.kept_rooms[-_KEPT_ROOMS:] + [made_up_room(RATE, random) for _ in fresh]

    def batch(self, channels: int) -> SpeechBatch:
        """With so many channels in the spectrogram."""
        self.renew_sounds()
        spectrograms, states, spoken = [], [], []
        left = FRAMES_A_STEP * STEPS_A_BATCH
        while left:
            piece, labels = self._piece(channels)
            spectrograms.append(piece[:left])
            states.append(labels[:left])
            phones = phones_in(states[-1])[0]
            spoken.append(phones[phones > 0])
            left -= len(states[-1])
        lengths = [len(own) // FRAMES_A_STEP for own in states]
        return SpeechBatch(np.vstack(spectrograms), np.hstack(states), lengths, spoken)
