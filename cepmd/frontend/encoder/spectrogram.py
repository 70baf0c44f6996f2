"""Whisper's input: 80 log mel channels of 16 kHz audio, 25 ms by 10 ms."""

from __future__ import annotations

from functools import cache

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.frontend.encoder import RATE
from cepmd.kernels.signal import power_spectra
from cepmd.kernels.signal.dense import Dense

WINDOW, STEP = 400, 160
PEAK = 0.5
RANGE = 8  # powers of ten under the largest value
_HANN = as_floats(np.hanning(WINDOW + 1)[:-1])


@cache
def _triangles(channels: int) -> Dense:
    """From bins to channels, each of the same area. Slaney's mel scale is linear up to 1 kHz, which is 15 mel."""
    growth = np.log(6.4) / 27
    mels = np.linspace(0, 15 + np.log(RATE / 2000) / growth, channels + 2)
    edges = np.where(mels < 15, mels * 200 / 3, 1000 * np.exp(growth * (mels - 15)))
    low, centre, high = edges[:-2], edges[1:-1], edges[2:]
    bins = np.linspace(0, RATE / 2, WINDOW // 2 + 1)[:, None]
    heights = np.minimum((bins - low) / (centre - low), (high - bins) / (high - centre))
    return Dense((np.maximum(heights, 0) * 2 / (high - low)).T, np.zeros(channels))


def levelled(samples: Floats) -> Floats:
    """The samples with no offset and a peak of `PEAK`, so that the gain does not matter."""
    centred = samples - samples.mean()
    return as_floats(centred * (PEAK / max(float(np.abs(centred).max()), 1e-12)))


def log_mel(samples: Floats, channels: int) -> Floats:
    """Frames by channels. Frame t is centred on sample 160 t, and full scale is 1."""
    power = power_spectra(np.pad(samples, WINDOW // 2, "reflect"), _HANN, STEP, len(samples) // STEP)
    logs = np.log10(np.maximum(_triangles(channels)(power), 1e-10))
    return as_floats(np.maximum(logs, logs.max() - RANGE) / 4 + 1)
