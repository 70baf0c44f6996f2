"""The masks that steer the beamformer, the learned one or the user's, carried over to the cells of its STFT."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats, Ints, as_floats
from cepmd.audio.samples import Audio
from cepmd.frontend import silence
from cepmd.frontend.filterbank import Analyser
from cepmd.frontend.mask_grid import MaskGrid
from cepmd.frontend.masknet.inputs import fine_analyser
from cepmd.frontend.masknet.network import Heard, hear
from cepmd.frontend.stft import OVERLAP, Stft
from cepmd.kernels.spatial import Matrices, in_lanes


class Learned(NamedTuple):
    """The learned mask, on its own fine filter bank. With no `weights`, it is the one that comes with cepmd."""

    rate: float
    weights: str = ""

    @property
    def analyser(self) -> Analyser:
        return fine_analyser(1e7 / self.rate)[0]

    def hear(self, samples: Floats) -> Heard:
        """Digital silence misleads the network about the noise, so the other samples are repeated in its place."""
        samples = np.array(samples, np.float32, order="C")
        if runs := silence.silent_samples(samples, self.rate):
            sound = silence.without(Audio(samples, self.rate), runs).samples
            for start, stop in runs:
                samples[start:stop] = np.resize(sound, stop - start)
        return hear(samples, 1e7 / self.rate, self.analyser, self.weights)

    def cells(self, hop: int, spectra: Matrices, first: int) -> Floats:
        """The mask of one channel's `spectra`, as groups by frames by lanes."""
        samples = Stft(hop).overlap_add(spectra.array(OVERLAP * hop // 2 + 1))[:, 0]
        mask = MaskGrid.on_channels(self.hear(samples).mask[:, :-1], self.analyser, self.rate)
        return _on_cells(mask, self.rate, hop, np.arange(spectra.rows))


class Given(NamedTuple):
    """The user's mask of a whole recording."""

    mask: MaskGrid
    rate: float

    def cells(self, hop: int, spectra: Matrices, first: int) -> Floats:
        """Its part for the frames of `spectra`, the first of which is frame `first` of the recording."""
        return _on_cells(self.mask, self.rate, hop, first + np.arange(spectra.rows) + 1 - OVERLAP)


def _on_cells(mask: MaskGrid, rate: float, hop: int, starts: Ints) -> Floats:
    """The mask's mean in each bin, over the middle of the frames that begin so many hops into it."""
    times = (starts[:, None] + OVERLAP / 2 + np.linspace(-0.75, 0.75, 5)) * hop / rate
    on_frames = mask.at(times.ravel(), mask.hertz).reshape(*times.shape, -1).mean(1)
    return as_floats(on_frames @ _interpolation(mask.hertz.astype(float).tobytes(), rate, OVERLAP * hop))


@lru_cache(maxsize=4)
def _interpolation(centres: bytes, rate: float, size: int) -> Floats:
    """Groups by channels by lanes: each channel's share in each bin."""
    known, hertz = np.frombuffer(centres), np.fft.rfftfreq(size, 1 / rate)
    return in_lanes(np.array([np.interp(hertz, known, row) for row in np.eye(len(known))]))
