"""Audio through a mask: each bin of its STFT is scaled, and the samples are made again."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Array, Floats
from cepmd.audio.samples import Audio
from cepmd.frontend import silence
from cepmd.frontend.mask_grid import MaskGrid
from cepmd.frontend.masknet.inputs import fine_analyser
from cepmd.frontend.masknet.network import Hearing
from cepmd.frontend.stft import OVERLAP, Stft

# A bin's amplitude is scaled by the mask to this power. A half takes the user's mask at its word, as a share of power.
# For the learned mask, 0.75 gains 0.4 dB of SI-SDR over that on development speech.
GIVEN_EXPONENT, LEARNED_EXPONENT = 0.5, 0.75
_AT_ONCE = 2**17  # samples, which bounds the memory


class Enhancer:
    """Takes one channel in blocks of any size. With no `mask`, it runs the learned one, from the file `weights`.

    All that `feed` returns, end to end, lines up with all that it was given, and is as long.
    """

    def __init__(self, rate: float, mask: MaskGrid | None = None, weights: str = "") -> None:
        self._rate = rate
        self._hearing = None
        self._exponent = GIVEN_EXPONENT
        if mask is None:
            bank, flattening = fine_analyser(1e7 / rate)
            self._hearing = Hearing(1e7 / rate, bank, weights)
            self._exponent = LEARNED_EXPONENT
            self._present = np.flatnonzero(flattening)  # the channels that this rate has
            mask = MaskGrid.on_channels(np.empty((0, len(self._present)), np.float32), bank, rate)
            mask = mask._replace(hertz=bank.centres[self._present])
        self._mask = mask
        self._stft = Stft(_quick_hop(mask.window * rate / OVERLAP))
        self._waiting: Array = np.empty((0, 1, self._stft.bins), np.complex64)  # frames whose mask has yet to come
        self._done = 0  # frames

    def feed(self, samples: Floats, last: bool) -> Floats:
        stft = self._stft
        spectra = np.concatenate([self._waiting, stft.analyse(samples[:, None], last)])
        times = (self._done + np.arange(len(spectra)) + 1 - OVERLAP / 2) * stft.hop / self._rate  # of their centres
        if self._hearing:
            if fine := self._hearing.feed_fine(samples, last):
                self._mask = self._mask._replace(shares=np.vstack([self._mask.shares, fine.mask[:, self._present]]))
            if not last:
                times = times[times <= self._mask.last] if len(self._mask.shares) else times[:0]
        spectra, self._waiting = spectra[: len(times)], spectra[len(times) :]
        self._done += len(times)
        if len(times) and len(self._mask.shares):  # Audio shorter than one frame has no mask.
            shares = self._mask.at(times, np.fft.rfftfreq(stft.size, 1 / self._rate))
            spectra[:, 0] *= np.maximum(shares, 0) ** np.float32(self._exponent)
            self._mask = self._mask.since(times[-1])
        return stft.synthesise(spectra)[:, 0]

    def run(self, blocks: Iterable[Floats]) -> Iterator[Floats]:
        """Feeds all the blocks. Digital silence would mislead the learned mask, so it is cut out, and put back as 0."""
        gaps: deque[_Gap] = deque()
        taken = given = 0  # samples of sound
        for piece in chain(_in_pieces(blocks), [None]):
            if piece is None:
                sound = self.feed(np.empty(0, np.float32), last=True)
            else:
                audio = Audio(piece, self._rate)
                runs = _silent_runs(audio) if self._hearing else []
                for start, stop in runs:
                    gaps.append(_Gap(taken + start, stop - start))
                    taken -= stop - start
                taken += len(piece)
                sound = self.feed(silence.without(audio, runs).samples, last=False)
            while gaps and gaps[0].place <= given + len(sound):
                place, length = gaps.popleft()
                yield sound[: place - given]
                yield np.zeros(length, np.float32)
                sound, given = sound[place - given :], place
            yield sound
            given += len(sound)


class _Gap(NamedTuple):
    """So many samples of digital silence, which come after `place` samples of sound."""

    place: int
    length: int


def _in_pieces(blocks: Iterable[Floats]) -> Iterator[Floats]:
    """Pieces of one size, whatever the blocks, so that silence is judged alike. The last may be up to twice as long."""
    held: Floats = np.empty(0, np.float32)
    for block in blocks:
        held = np.concatenate([held, block]) if len(held) else block
        while len(held) >= 2 * _AT_ONCE:
            yield held[:_AT_ONCE]
            held = held[_AT_ONCE:]
    if len(held):
        yield held


def _silent_runs(audio: Audio) -> silence.Runs:
    if np.ptp(audio.samples) == 0:
        return [(0, len(audio.samples))]
    return silence.silent_samples(audio.samples, audio.rate)


def _quick_hop(samples: float) -> int:
    """The nearest that is 4, 5, 6 or 7 times a power of two, or the number itself if it is whole."""
    if abs(samples - round(samples)) < 1e-6:
        return round(samples)
    unit = 2 ** max(int(math.log2(samples)) - 2, 0)
    return int(unit * max(round(samples / unit), 1))


def enhanced(audio: Audio, mask: MaskGrid | None = None, weights: str = "") -> Audio:
    return audio._replace(samples=np.concatenate([*Enhancer(audio.rate, mask, weights).run([audio.samples])]))
