"""Frames and the mel filter bank, laid out as in HTK."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cepmd import limits
from cepmd.arrays import Doubles, Floats, as_floats, as_ints
from cepmd.errors import CepmdError
from cepmd.kernels.signal import FilterBank
from cepmd.values.config import Config


def mel(hertz: Floats | float) -> Doubles:
    return np.asarray(1127 * np.log1p(np.asarray(hertz) / 700))


def drand48(count: int, seed: int = 12345) -> Doubles:
    """POSIX's generator, which HTK dithers with: x ← (ax + c) mod 2^48. It starts afresh for each file."""
    powers = np.cumprod(np.concatenate([np.ones(1, np.uint64), np.full(count, 0x5DEECE66D, np.uint64)]))
    states = powers[1:] * np.uint64(seed << 16 | 0x330E) + np.uint64(11) * np.cumsum(powers[:-1])
    return np.asarray((states & np.uint64(2**48 - 1)) / 2**48)


class Analyser(NamedTuple):
    bank: FilterBank
    step: int
    centres: Doubles  # of the channels, in Hz
    dither: float

    @property
    def window(self) -> int:
        """The samples in a frame."""
        return len(self.bank.window)

    def frames_in(self, samples: int) -> int:
        if samples < self.window:
            cause = f"it is too short: {samples} samples, and one frame needs {self.window}"
            raise CepmdError(None, cause, "record it again, or take it off the list")
        return (samples - self.window) // self.step + 1

    def __call__(self, samples: Floats) -> Floats:
        """Frames by channels + 1: the linear outputs, then the energy."""
        count = self.frames_in(len(samples))
        if not self.dither:
            return self.bank.apply(samples, self.step)
        frames = np.lib.stride_tricks.sliding_window_view(samples, self.window)[:: self.step]
        noise = 2 * drand48(frames.size).reshape(count, self.window) - 1
        return self.bank.apply(as_floats(frames + self.dither * noise).ravel(), self.window)


@lru_cache(maxsize=16)
def analyser(config: Config, period: float) -> Analyser:
    """The filter bank for samples `period` units of 100 ns apart."""
    if not config.targetrate:
        raise CepmdError(None, "it is audio, and TARGETRATE is not set", "give the front end's configuration with -C")
    length, step = int(config.windowsize / period), int(config.targetrate / period)
    limits.check(None, "samples in a window", length, limits.WINDOW_SAMPLES)
    if length < 4 or step < 1:
        cause = f"WINDOWSIZE and TARGETRATE give windows of {length} samples, {step} apart"
        raise CepmdError(None, cause, "write them in units of 100 ns, so that 25 ms is 250000")
    size = (1 << (length - 1).bit_length()) * (2 if config.doublefft else 1)
    spacing = 1e7 / (int(period) * size)  # HTK's filter bank sees a whole number of 100 ns
    low = max(config.lofreq, 0)
    high = config.hifreq if config.hifreq >= 0 else spacing * size / 2
    if low >= high:
        raise CepmdError(None, f"LOFREQ is not below the top frequency, {high:g} Hz", "lower LOFREQ")
    edges = np.linspace(mel(low), mel(high), config.numchans + 2)
    edges[1:] = mel(_warped(700 * np.expm1(edges[1:] / 1127), low, high, config))

    bins = np.arange(size // 2)
    position = mel(bins * spacing)
    lower = np.minimum(np.searchsorted(edges[1:], position), config.numchans)
    share = (edges[lower + 1] - position) / (edges[lower + 1] - edges[lower])
    first = int(low * int(period) * 1e-7 * size + 1.5)
    stop = int(high * int(period) * 1e-7 * size + 0.5)
    lower[(bins < first) | (bins >= stop)] = -1

    window = np.hamming(length) if config.usehamming else np.ones(length)
    bank = FilterBank(
        config.numchans, as_floats(window), as_ints(lower), as_floats(share), config.preemcoef,
        config.zmeansource and not config.v1compat, config.rawenergy, config.usepower,
    )  # fmt: skip
    return Analyser(bank, step, 700 * np.expm1(edges[1:-1] / 1127), abs(config.adddither))


def _warped(hertz: Doubles, low: float, high: float, config: Config) -> Doubles:
    """Vocal-tract warping: divide by WARPFREQ between the cut-offs, and join that linearly to the band's ends."""
    if config.warpfreq == 1:
        return hertz
    scale = 1 / config.warpfreq
    start, end = (2 * cutoff / (1 + scale) for cutoff in (config.warplcutoff, config.warpucutoff))
    if not 0 < start <= end < high or end * scale >= high:
        raise CepmdError(None, "WARPFREQ needs cut-offs inside the band", "set WARPLCUTOFF and WARPUCUTOFF, in Hz")
    if start <= low:
        return np.interp(hertz, [low, end, high], [low * scale, end * scale, high])
    return np.interp(hertz, [low, start, end, high], [low, start * scale, end * scale, high])
