"""The front end's kernels: the filter bank, work along columns, and the numbers in feature files."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from cepmd.arrays import Doubles, Floats, Ints, as_floats
from cepmd.kernels import require, vector

_NATIVE = "<" if sys.byteorder == "little" else ">"


@dataclass(frozen=True, eq=False)
class FilterBank:
    """FFT bin k gives share[k] of itself to channel lower[k] − 1 and the rest to channel lower[k]; −1 leaves it out."""

    channels: int
    window: Floats
    lower: Ints
    share: Floats
    preemphasis: float
    remove_mean: bool
    raw_energy: bool
    power: bool

    @cached_property
    def _tables(self) -> tuple[Floats, Floats, Ints]:
        half = len(self.lower)
        require(half & (half - 1) == 0 and 0 < len(self.window) <= 2 * half == 2 * len(self.share), "FFT size")
        require(self.lower.min() >= -1 and self.lower.max() <= self.channels, "channels")
        angles = np.pi * np.arange(half) / half
        reversal = np.zeros(1, np.int32)
        while len(reversal) < half:
            reversal = np.concatenate([2 * reversal, 2 * reversal + 1])
        return as_floats(np.cos(angles)), as_floats(np.sin(angles)), reversal

    def apply(self, samples: Floats, step: int) -> Floats:
        """Frames by channels + 1: the linear channel outputs, then the frame's energy."""
        require(step > 0 and len(samples) >= len(self.window), "samples")
        out = np.empty(((len(samples) - len(self.window)) // step + 1, self.channels + 1), np.float32)
        vector.filter_bank(
            as_floats(samples), step, self.window, self.preemphasis, self.remove_mean, self.raw_energy, self.power,
            *self._tables, self.lower, self.share, out,
        )  # fmt: skip
        return out


@cache
def _square_tables(side: int) -> tuple[Floats, Floats]:
    angles = 2 * np.pi * np.outer(np.arange(side**2 // 2 + 1), np.arange(side)) / side**2
    return as_floats(np.cos(angles)), as_floats(np.sin(angles))


def power_spectra(samples: Floats, window: Floats, step: int, frames: int) -> Floats:
    """Frames by bins, for a window whose length is a square number."""
    out = np.empty((frames, len(window) // 2 + 1), np.float32)
    vector.square_powers(as_floats(samples), step, window, *_square_tables(math.isqrt(len(window))), out)
    return out


def count_at_peaks(samples: Floats, ceiling: float) -> int:
    """How many are at the highest or the lowest value, or beyond ±ceiling."""
    return int(vector.count_at_peaks(as_floats(samples), ceiling))


def block_variances(samples: Floats, size: int) -> Floats:
    """The variance of each whole block of `size`. Only a constant block has 0."""
    out = np.empty(len(samples) // size, np.float32)
    vector.block_variances(as_floats(samples), size, out)
    return out


def with_differences(statics: Floats, weights: tuple[Floats, ...]) -> Floats:
    """Append a block for each row of weights: Σ_k w_k x(t + k) of the block before, with the edge frames repeated.

    Each row runs from −reach to reach, and its middle weight is not used.
    """
    out = np.empty((len(statics), statics.shape[1] * (len(weights) + 1)), np.float32)
    vector.with_differences(as_floats(statics), tuple(map(as_floats, weights)), out)
    return out


def logarithms(values: Floats) -> Floats:
    """Natural logs of values from 1e-37 up. Without AVX-512, NumPy takes four times as long."""
    out = np.empty(values.shape, np.float32)
    vector.logarithms(as_floats(values).ravel(), out.ravel())
    return out


def mean_and_variance(values: Floats) -> tuple[Doubles, Doubles]:
    """Each column's mean and variance."""
    out = np.empty((2, values.shape[1]))
    vector.mean_and_variance(as_floats(values), out)
    return out[0], out[1]


def unpack_floats(data: bytes | memoryview, order: str) -> tuple[Floats, bool]:
    """float32 values stored in byte order `<` or `>`, and whether they are all finite."""
    out = np.empty(len(data), np.uint8)
    finite = vector.copy_floats(data, out, order != _NATIVE)
    return out.view(np.float32), finite


def pack_floats(values: Floats, order: str) -> memoryview:
    """The inverse of `unpack_floats`."""
    return unpack_floats(as_floats(values).ravel().view(np.uint8).data, order)[0].view(np.uint8).data


def checksum(data: bytes | memoryview) -> int:
    """The check word of an HTK feature file."""
    return int(vector.remainder(data))
