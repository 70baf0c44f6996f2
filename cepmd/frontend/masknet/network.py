"""Running the network on a recording of any length, and carrying its mask over to any filter bank."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.frontend.filterbank import Analyser, mel
from cepmd.frontend.masknet import inputs
from cepmd.frontend.masknet.inputs import BLOCK, BLOCKS_AHEAD, BLOCKS_BEHIND, CHANNELS, FRAMES_A_STEP
from cepmd.frontend.masknet.weights import SHIPPED, read_weights
from cepmd.kernels.signal.dense import in_integers
from cepmd.kernels.signal.layers import Flow, Layers

CHUNK = 400 * BLOCK  # frames at a time, which bounds the memory
SPEECH_RANGE = 1000  # A frame holds speech if that is within 30 dB of the loudest.


def network(path: str = "") -> Layers:
    """The network in the file at `path`; with no path, the one that comes with cepmd."""
    return _network(path, in_integers())


@lru_cache(maxsize=4)
def _network(path: str, quantised: bool) -> Layers:
    return Layers(*read_weights(path or SHIPPED), quantised)


class Fine(NamedTuple):
    """The network's input and output, frames by its own channels."""

    spectrum: Floats
    mask: Floats
    speech_probability: Floats


class Heard(NamedTuple):
    """The learned mask, on a front end's channels."""

    mask: Floats  # the share of the power that is speech: frames by channels, and then for the frame's whole energy
    speech_probability: Floats  # for each frame
    powers: Floats  # of the speech and of the noise in each frame

    @classmethod
    def of_mask(cls, mask: Floats, power: Floats) -> Heard:
        """What is heard, by another estimator's mask and the channels' `power`.

        Speech is what the network is taught to call so.
        """
        speech, total = np.einsum("ij,ij->i", mask, power), power.sum(1) + 1e-20
        powers = np.column_stack([speech, np.maximum(total - speech, 0)])
        return cls(np.column_stack([mask, speech / total]), as_floats(speech > speech.max() / SPEECH_RANGE), powers)


@lru_cache(maxsize=16)
def _pooling(centres: bytes, period: float) -> Floats:
    """Fine channels by the front end's: how much of each lies in each. A channel beyond them takes the nearest.

    Two more columns are for the frame's energy, and for the sum of the channels.
    """
    fine, flattening = inputs.fine_analyser(period)
    present = np.flatnonzero(flattening)
    places, own = mel(fine.centres[present]), mel(np.frombuffer(centres))
    edges = np.concatenate([[2 * own[0] - own[1]], own, [2 * own[-1] - own[-2]]])
    rising, falling = (places[:, None] - edges[:-2]), (edges[2:] - places[:, None])
    shares = np.maximum(np.minimum(rising / np.diff(edges)[:-1], falling / np.diff(edges)[1:]), 0)
    shares[np.abs(places[:, None] - own).argmin(0), np.arange(len(own))] += 0.05
    matrix = np.zeros((CHANNELS, len(own) + 2))
    matrix[present, :-2] = shares / flattening[present, None]
    matrix[present, -2] = np.gradient(fine.centres)[present]
    matrix[:, -1] = matrix[:, :-2].sum(1)
    return as_floats(matrix)


class Hearing:
    """Runs the network once on each sample, whatever the blocks that they come in. It looks `ahead` so many blocks.

    What it hears is every 10 ms, on the channels of `front_end`: each has the mean of the fine ones, by power.
    """

    def __init__(self, period: float, front_end: Analyser, weights: str = "", ahead: int = BLOCKS_AHEAD) -> None:
        self._period, self._front_end, self._ahead = period, front_end, ahead
        self._flow = Flow(network(weights))
        self._pooling = _pooling(front_end.centres.tobytes(), period)
        fine = inputs.fine_analyser(period).analyser
        self.window, self.step = fine.window, fine.step
        self._samples: Floats = np.empty(0, np.float32)
        self._spectrum: Floats = np.empty((0, CHANNELS), np.float32)
        self._fed = self._given = 0  # the frames of `_spectrum` that have gone into the network, and come out

    def feed(self, samples: Floats, last: bool) -> Heard | None:
        """The frames that are ready, if any: about 0.3 s after them, and the blocks ahead."""
        if (fine := self.feed_fine(samples, last)) is None:
            return None
        speech = (fine.spectrum * fine.mask) @ self._pooling
        total = fine.spectrum @ self._pooling + np.float32(1e-20)
        powers = np.column_stack([speech[:, -1], np.maximum(total[:, -1] - speech[:, -1], 0)])
        return Heard(speech[:, :-1] / total[:, :-1], fine.speech_probability, powers)

    def feed_fine(self, samples: Floats, last: bool) -> Fine | None:
        """What `feed` gives, but on the network's own channels."""
        self._samples = np.concatenate([self._samples, samples]) if len(self._samples) else samples
        missing_from_block = BLOCK - len(self._spectrum) % BLOCK
        if len(self._samples) < self.window + (missing_from_block - 1) * self.step and not last:
            return None
        if len(self._samples) >= self.window:
            fresh = inputs.fine_spectrum(self._samples, self._period)
            self._samples = self._samples[len(fresh) * self.step :]
            self._spectrum = np.concatenate([self._spectrum, fresh]) if len(self._spectrum) else fresh

        usable = len(self._spectrum) if last else len(self._spectrum) // BLOCK * BLOCK
        stop = usable + BLOCK if last else usable - self._ahead * BLOCK
        if stop <= self._fed or not usable:
            return None
        seen = inputs.network_inputs(self._spectrum[:usable], self._ahead)
        mask, probability = self._flow.feed(seen[self._fed // FRAMES_A_STEP : stop // FRAMES_A_STEP], last)
        spectrum = self._spectrum[self._given :][: len(mask)]

        given = self._given + len(mask)
        spent = max(min(stop - BLOCKS_BEHIND * BLOCK, given // BLOCK * BLOCK), 0)  # what no later input looks back to
        self._spectrum = self._spectrum[spent:]
        self._fed, self._given = stop - spent, given - spent
        return Fine(spectrum, mask[: len(spectrum)], probability[: len(spectrum)])

    def on_frames(self, heard: Heard, samples: int) -> Heard:
        """`heard`, carried over to the front end's frames of so many samples that start where it does."""
        window, step = self._front_end.window, self._front_end.step
        count = (samples - window) // step + 1
        if (window, step, count) == (self.window, self.step, len(heard.mask)):  # as for the usual front end
            return heard
        middles = np.arange(count) * step + window / 2
        nearest = np.rint((middles - self.window / 2) / self.step).astype(int)
        return Heard(*(part.take(nearest, 0, mode="clip") for part in heard))


def joined(parts: Iterable[Heard | None]) -> Heard:
    found = list(filter(None, parts))
    return found[0] if len(found) == 1 else Heard(*map(np.concatenate, zip(*found, strict=True)))


def hear(samples: Floats, period: float, front_end: Analyser, weights: str = "") -> Heard:
    """A whole recording, on the frames and channels of `front_end`."""
    hearing = Hearing(period, front_end, weights)
    count = len(samples)
    if count < hearing.window:
        samples = np.pad(samples, (0, hearing.window - count), "symmetric")
    size = CHUNK * hearing.step
    parts = (hearing.feed(samples[n : n + size], n + size >= len(samples)) for n in range(0, len(samples), size))
    return hearing.on_frames(joined(parts), count)
