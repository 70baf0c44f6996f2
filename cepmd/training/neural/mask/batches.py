"""Batches of noisy speech with their right answers, made as they are needed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.audio.samples import Audio
from cepmd.augment import variety
from cepmd.augment.levels import loud_power
from cepmd.augment.pool import FRAME, RATE, Pool
from cepmd.frontend.masknet import inputs
from cepmd.frontend.masknet.network import SPEECH_RANGE

FRAMES_A_BATCH = 7680
_PERIOD = 1e7 / RATE
_OVERLAP = RATE // 40 - FRAME  # the samples that the last window needs beyond its step
_LENGTHS, _LENGTH_SHARES = (48, 96, 160, 320), (0.08, 0.27, 0.25, 0.4)  # frames
_SNRS = (-6, 4), (2, 12), (12, 28), (28, 55)
_SNR_SHARES, _SNR_SHARES_IN_ROOMS = (0.3, 0.42, 0.17, 0.11), (0.12, 0.26, 0.27, 0.35)
_IN_ROOMS = 0.45  # of the speech
_NEW_SPEECH, _NEW_NOISE = 8, 4  # pieces a batch. The rest come from earlier batches, which saves most of the work.
_KEPT = 600


class MaskBatch(NamedTuple):
    """Each array is pieces by time by channels."""

    inputs: Floats
    noisy: Floats  # power, as a front end with pre-emphasis weighs it
    speech: Floats  # with its early reflections
    echo: Floats
    speaking: Floats  # 1 or 0, for each step


class _Speech(NamedTuple):
    samples: Floats  # with a power of 1 over the frames within 20 dB of the loudest
    spectrum: Floats  # without the late echo
    echo: Floats
    speaking: Floats
    in_room: bool


class Batches:
    def __init__(self, voices: Pool, noises: Pool, seed: int | tuple[int, int]) -> None:
        self.voices, self.noises = voices, noises
        self.random = np.random.default_rng(seed)
        self.speech_pieces: list[_Speech] = []
        self.noise_pieces: list[Floats] = []
        found, flattening = inputs.fine_analyser(_PERIOD)
        self.centres, self.emphasis = found.centres, 1 / flattening

    def _new_speech(self) -> _Speech:
        in_room = self.random.random() < _IN_ROOMS
        samples, early = variety.speech(self.voices, in_room, self.random)
        level = np.float32(loud_power(Audio(samples, RATE)))
        spectrum = inputs.fine_spectrum(early, _PERIOD) / level
        echo = inputs.fine_spectrum(samples - early, _PERIOD) / level if in_room else np.zeros_like(spectrum)
        energy = spectrum @ np.sqrt(self.emphasis)
        return _Speech(
            samples / np.sqrt(level), spectrum, echo, as_floats(energy > energy.max() / SPEECH_RANGE), in_room
        )

    def _noise(self, length: int) -> Floats:
        random = self.random
        total = variety.layered(self.noise_pieces, random.choice([1, 2, 2, 3]), length, random)
        if random.random() < 0.06:  # The noise starts or stops.
            part = slice(random.integers(length), None) if random.random() < 0.5 else slice(random.integers(length))
            total[part] *= 10 ** -random.uniform(0.3, 1.5)
        return total

    def _channel(self) -> Floats:
        """A microphone's gains, which speech and noise share. Often it is a telephone's, or ends at a lower rate."""
        random = self.random
        gains = np.exp(np.interp(range(inputs.CHANNELS), np.linspace(0, inputs.CHANNELS, 6), random.normal(0, 0.6, 6)))
        if random.random() < 0.25:
            gains /= 1 + (random.uniform(80, 350) / self.centres) ** 6
        if random.random() < 0.35:
            top = 4000 if random.random() < 0.7 else random.uniform(3000, 8000)
            gains *= (self.centres < top) / (1 + (self.centres / top / random.uniform(0.85, 1.2)) ** 40)
        return as_floats(gains)

    def _piece(self, frames: int) -> tuple[Floats, ...]:
        random = self.random
        length = frames * FRAME + _OVERLAP
        piece = self.speech_pieces[random.integers(len(self.speech_pieces))]
        starts = random.integers(len(piece.spectrum) - frames, size=2)
        start = max(starts, key=lambda first: piece.speaking[first : first + frames].sum())
        span = slice(start, start + frames)
        speech_gain = np.float32(1 if random.random() > 0.06 else 0)
        shares = _SNR_SHARES_IN_ROOMS if piece.in_room else _SNR_SHARES
        snr = random.uniform(*_SNRS[random.choice(len(_SNRS), p=shares)])
        samples = speech_gain * piece.samples[start * FRAME :][:length] + self._noise(length) * 10 ** (-snr / 20)
        channel = self._channel()
        noisy = inputs.fine_spectrum(samples, _PERIOD) * channel
        gains = speech_gain * channel * self.emphasis
        seen = inputs.network_inputs(noisy, inputs.BLOCKS_AHEAD if random.random() < 0.75 else inputs.BLOCKS_AHEAD_LIVE)
        speaking = speech_gain * piece.speaking[span].reshape(-1, inputs.FRAMES_A_STEP).max(1)
        return seen, noisy * self.emphasis, piece.spectrum[span] * gains, piece.echo[span] * gains, speaking

    def batch(self) -> MaskBatch:
        self.speech_pieces = self.speech_pieces[-_KEPT:] + [self._new_speech() for _ in range(_NEW_SPEECH)]
        fresh = [variety.noise(self.voices, self.noises, self.random) for _ in range(_NEW_NOISE)]
        self.noise_pieces = self.noise_pieces[-_KEPT:] + fresh
        frames = int(self.random.choice(_LENGTHS, p=_LENGTH_SHARES))
        pieces = [self._piece(frames) for _ in range(FRAMES_A_BATCH // frames)]
        return MaskBatch(*(as_floats(np.stack(part)) for part in zip(*pieces, strict=True)))
