"""The short-time Fourier transform and its inverse, for samples that come in blocks of any size."""

from __future__ import annotations

import numpy as np

from cepmd.arrays import Array, Floats, as_floats

OVERLAP = 4  # frames that hold each sample


class Stft:
    """Hann windows of OVERLAP hops, both ways. Frame t ends with sample (t + 1) hop, and has zeros before the first.

    Samples are samples by channels, and spectra are frames by channels by bins. All that `synthesise` returns, end to
    end, lines up with all that `analyse` was given, and is as long.
    """

    def __init__(self, hop: int) -> None:
        self.hop, self.size = hop, OVERLAP * hop
        self.bins = self.size // 2 + 1
        self._window = as_floats(np.hanning(self.size + 1)[:-1])
        self._waiting: Floats | None = None  # channels by the samples that later frames need
        self._tail: Floats | float = 0.0  # the sums that later frames add to
        self._taken = 0
        self._given = hop - self.size

    def analyse(self, samples: Floats, last: bool) -> Array:
        """The frames that are complete. If these samples are the `last`, that is all that hold any of them."""
        shared, channels = self.size - self.hop, samples.shape[1]
        self._taken += len(samples)
        before = np.zeros((channels, shared), np.float32) if self._waiting is None else self._waiting
        after = np.zeros((channels, shared + -self._taken % self.hop if last else 0), np.float32)
        signal = np.concatenate([before, samples.T, after], 1, dtype=np.float32)
        count = (signal.shape[1] - shared) // self.hop
        self._waiting = signal[:, count * self.hop :].copy()
        if not count:
            return np.empty((0, channels, self.bins), np.complex64)
        frames = np.lib.stride_tricks.sliding_window_view(signal, self.size, 1)[:, :: self.hop]
        return np.fft.rfft(np.multiply(frames.swapaxes(0, 1), self._window, order="C"), norm="ortho")

    def synthesise(self, spectra: Array) -> Floats:
        """The samples that these frames complete. They may have other channels than were analysed."""
        start = self._given
        self._given += len(spectra) * self.hop
        return self.overlap_add(spectra)[max(-start, 0) : self._taken - start]

    def overlap_add(self, spectra: Array) -> Floats:
        """A hop of samples for each frame, from where the first of them starts."""
        count, channels = spectra.shape[:2]
        frames = as_floats(np.fft.irfft(spectra, self.size, norm="ortho"))
        frames *= self._window * (self.hop / np.square(self._window).sum())
        parts = frames.reshape(count, channels, OVERLAP, self.hop)
        sums = np.zeros((count + OVERLAP - 1, channels, self.hop), np.float32)
        sums[: OVERLAP - 1] = self._tail
        for part in range(OVERLAP):
            sums[part : part + count] += parts[:, :, part]
        self._tail = sums[count:].copy()
        return sums[:count].swapaxes(1, 2).reshape(-1, channels)
