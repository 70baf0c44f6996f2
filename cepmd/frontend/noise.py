"""Noise estimates: the mean and variance of any features over the frames that hold noise alone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.frontend.dynamics import moving_mean
from cepmd.kernels.signal import mean_and_variance

QUIET_SHARE = 0.2
QUIET_FRAMES = 10
TRACK_REACH = 75  # frames each side: longer than a word, so that a pause is usually within it
TRACK_MARGIN = 0.35  # nats of mean log power over the running minimum (1.5 dB) that still count as noise


class Noise(NamedTuple):
    """One row for the whole utterance, or one for each frame."""

    mean: Floats
    variance: Floats

    def overall(self) -> tuple[Floats, Floats]:
        """The mean and variance of all the rows together."""
        if len(self.mean) == 1:
            return self.mean[0], self.variance[0]
        mean, drift = mean_and_variance(self.mean)
        return mean, mean_and_variance(self.variance)[0] + drift


def _over(frames: Floats) -> Noise:
    mean, variance = mean_and_variance(frames)
    return Noise(as_floats(mean[None]), as_floats(np.minimum(variance, 1e37)[None]))


def from_pauses(name: str, values: Floats, loudness: Floats, frames: int) -> Noise:
    """The noise by NOISEEST = LEAD, QUIET or TRACK.

    `loudness` is each frame's mean log power, and `frames` is NOISEFRAMES.
    """
    if name == "LEAD":
        return _over(values[:frames])
    if name == "QUIET":
        count = max(int(QUIET_SHARE * len(values)), QUIET_FRAMES)
        return _over(values.take(loudness.argsort(kind="stable")[:count], 0))
    return _tracked(values, loudness, frames)


def _tracked(values: Floats, loudness: Floats, frames: int) -> Noise:
    """Minima-controlled averaging: a moving mean over the frames that are near the running minimum of loudness."""
    window = 2 * TRACK_REACH + 1
    smooth = moving_mean(loudness[:, None], 5)[:, 0]
    lowest = np.lib.stride_tricks.sliding_window_view(np.pad(smooth, TRACK_REACH, mode="edge"), window).min(1)
    chosen = np.flatnonzero(smooth <= lowest + TRACK_MARGIN)
    local = moving(values[chosen], frames)
    nearest = np.rint(np.interp(np.arange(len(values)), chosen, np.arange(len(chosen)))).astype(int)
    return Noise(local.mean[nearest], local.variance[nearest])


def moving(values: Floats, frames: int) -> Noise:
    """For the true noise track or the learned mask's, where every frame is noise."""
    centre = values.mean(0, np.float64)
    mean = moving_mean(values - centre, frames)
    variance = np.maximum(moving_mean((values - centre) ** 2, frames) - mean**2, 0)
    return Noise(as_floats(mean + centre), as_floats(np.minimum(variance, 1e37)))


def steadied(values: Floats, frames: int) -> Floats:
    """The learned mask's noise, mixed with its moving mean.

    Left alone, it is all of every channel in a pause. Subtraction then keeps its shape, which passes for reliable.
    """
    return as_floats(0.7 * values + 0.3 * np.maximum(moving_mean(values, 2 * frames), 0))


def subtract(noisy: Floats, noise: Floats, floor: float) -> Floats:
    """Spectral subtraction: X̂ = max(Y − N̂, λY)."""
    return as_floats(np.maximum(noisy - noise, floor * noisy))
