"""Running the network on a recording of any length, and carrying its mask over to any filter bank."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.frontend.filterbank import Analyser, mel
from cepmd.frontend.masknet import inputs
from cepmd.frontend.masknet.inputs import BLOCK, BLOCKS_AHEAD, BLOCKS_BEHIND, CHANNELS, FRAMES_A_STEP
from cepmd.frontend.masknet.weights import SHIPPED, read_weights
from cepmd.kernels.signal.layers import Layers

CHUNK = 400 * BLOCK  # frames at a time, which bounds the memory
SPEECH_RANGE = 1000  # A frame holds speech if that is within 30 dB of the loudest.


class MaskNetwork:
    """A frame's mask depends on `behind` frames before it and `ahead` after it, in whole blocks."""

    def __init__(self, path: str = "") -> None:
        weights = read_weights(path or SHIPPED)
        self.layers = Layers(*weights)
        reaches = np.maximum(-weights.offsets.min(1), 0).sum(), np.maximum(weights.offsets.max(1), 0).sum()
        self.behind, self.ahead = (-(-int(steps) * FRAMES_A_STEP // BLOCK) * BLOCK for steps in reaches)

    def chunks(self, samples: Floats, period: float) -> Iterator[tuple[Floats, Floats, Floats]]:
        """The fine spectrum, its mask, and the probability of speech: the same as if all were done at once."""
        found, _ = inputs.fine_analyser(period)
        window, step = len(found.bank.window), found.step
        if len(samples) < window:
            samples = np.pad(samples, (0, window - len(samples)), "symmetric")
        frames = (len(samples) - window) // step + 1
        for start in range(0, frames, CHUNK):
            first = max(start - self.behind - BLOCKS_BEHIND * BLOCK, 0)
            last = start + CHUNK + self.ahead + BLOCKS_AHEAD * BLOCK - 1
            spectrum = inputs.fine_spectrum(samples[first * step : last * step + window], period)
            skipped = max(start - self.behind, 0) - first
            seen = inputs.network_inputs(spectrum)[skipped // FRAMES_A_STEP :]
            offset, count = start - first - skipped, min(CHUNK, frames - start)
            mask, speaking = self.layers(seen[: (offset + CHUNK + self.ahead) // FRAMES_A_STEP])
            yield spectrum[start - first :][:count], mask[offset:][:count], speaking[offset:][:count]


@lru_cache(maxsize=4)
def network(path: str = "") -> MaskNetwork:
    """With no path, the one that comes with cepmd."""
    return MaskNetwork(path)


class Heard(NamedTuple):
    mask: Floats  # the share of the power that is speech: frames by channels, and then for the frame's whole energy
    speech_probability: Floats  # for each frame
    powers: Floats  # of the speech and of the noise in each frame

    @classmethod
    def of_mask(cls, mask: Floats, power: Floats) -> Heard:
        """From another estimator's mask and the channels' `power`. Speech is what the network is taught to call so."""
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
    matrix[present, :-2], matrix[present, -2] = shares / flattening[present, None], np.gradient(fine.centres)[present]
    matrix[:, -1] = matrix[:, :-2].sum(1)
    return as_floats(matrix)


def hear(samples: Floats, period: float, front_end: Analyser, weights: str = "") -> Heard:
    """The mask on the frames and channels of `front_end`: each channel's is the mean of the fine ones, by power."""
    pooling, parts = _pooling(front_end.centres.tobytes(), period), []
    for spectrum, mask, speaking in network(weights).chunks(samples, period):
        speech, total = (spectrum * mask) @ pooling, spectrum @ pooling + np.float32(1e-20)
        powers = np.array([speech[:, -1], np.maximum(total[:, -1] - speech[:, -1], 0)])
        parts.append(Heard((speech / total)[:, :-1].copy(), speaking, powers.T))
    heard = parts[0] if len(parts) == 1 else Heard(*map(np.concatenate, zip(*parts, strict=True)))
    fine = inputs.fine_analyser(period)[0]
    window, fine_window = len(front_end.bank.window), len(fine.bank.window)
    if (front_end.step, window) == (fine.step, fine_window):
        return heard
    middles = np.arange((len(samples) - window) // front_end.step + 1) * front_end.step + window / 2
    nearest = np.rint((middles - fine_window / 2) / fine.step).astype(int)
    return Heard(*(part.take(nearest, 0, mode="clip") for part in heard))
