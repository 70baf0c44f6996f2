"""Static features from filter-bank outputs."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from cepmd.arrays import Doubles, Floats, as_floats
from cepmd.errors import CepmdError
from cepmd.values.config import Config


def _scale(config: Config) -> float:
    return 1.0 if config.v1compat else config.cepscale


def _lifter(config: Config) -> Doubles:
    order, length = np.arange(1, config.numceps + 1), config.ceplifter
    return _scale(config) * (1 + length / 2 * np.sin(np.pi * order / (length or 1)))


def _cosines(orders: range, channels: int) -> Doubles:
    return np.asarray(math.sqrt(2 / channels) * np.cos(np.pi * np.outer(orders, np.arange(channels) + 0.5) / channels))


@lru_cache(maxsize=16)
def transform(config: Config, channels: int) -> Floats:
    """A, the matrix from log channels to statics: the DCT with its lifter and then c0's row, or I for FBANK."""
    if config.targetkind.base == "MFCC":
        rows = _cosines(range(1, config.numceps + 1), channels) * _lifter(config)[:, None]
    else:
        rows = np.eye(channels)
    if "0" in config.targetkind:
        scale = config.escale if config.v1compat else config.cepscale
        rows = np.vstack([rows, scale * _cosines(range(1), channels)])
    return as_floats(rows)


def from_log_channels(logs: Floats, config: Config) -> Floats:
    """FBANK; or MFCC, with c0 if the kind has it."""
    if config.targetkind.base == "FBANK":
        return logs
    statics = logs @ transform(config, logs.shape[1]).T
    if config.highceps:
        high = logs @ _cosines(range(config.numceps, logs.shape[1]), logs.shape[1]).T
        statics[:, config.numceps - 1] = np.log(np.maximum((high**2).sum(1), 1e-6))
    return statics


def plp(channels: Floats, centres: Doubles, config: Config) -> Floats:
    """Equal loudness, a power law, linear prediction, and the cepstrum of the all-pole model."""
    square = centres**2
    loudness = (square / (square + 1.6e5)) ** 2 * (square + 1.44e6) / (square + 9.61e6)
    spectrum = np.pad((channels * loudness) ** config.compressfact, ((0, 0), (1, 1)), mode="edge")
    last, order = spectrum.shape[1] - 1, config.lpcorder
    if order > last:
        raise CepmdError(None, f"LPCORDER = {order} is too high for {last - 1} channels", "lower it, or raise NUMCHANS")
    spectrum[:, 1:-1] *= 2
    correlation = (spectrum @ np.cos(np.pi * np.outer(np.arange(last + 1), np.arange(order + 1)) / last)).T / (2 * last)

    predictor = np.zeros((max(order, config.numceps), len(channels)))
    error = correlation[0].copy()
    for i in range(order):  # Levinson-Durbin
        reflection = -(correlation[i + 1] + (predictor[:i] * correlation[i:0:-1]).sum(0)) / error
        predictor[:i] += reflection * predictor[:i][::-1]
        predictor[i] = reflection
        error *= 1 - reflection**2
    cepstra = np.zeros((config.numceps, len(channels)))
    for n in range(config.numceps):
        earlier = (np.arange(n, 0, -1)[:, None] * predictor[:n] * cepstra[:n][::-1]).sum(0)
        cepstra[n] = -(predictor[n] + earlier / (n + 1))
    gain = [_scale(config) * np.log(np.maximum(error, 1e-30))] if "0" in config.targetkind else []
    return as_floats(np.column_stack([cepstra.T * _lifter(config), *gain]))


def log_energy(energy: Floats, config: Config) -> Floats:
    """With ENORMALISE, the loudest frame is 1 and nothing is more than SILFLOOR dB under it."""
    logs = np.where(energy > 0, np.log(np.maximum(energy, 1e-37)), np.float32(-1e10))
    if not config.enormalise:
        return logs
    return as_floats(1 - np.minimum(logs.max() - logs, config.silfloor * math.log(10) / 10) * config.escale)
