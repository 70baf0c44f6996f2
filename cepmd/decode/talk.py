"""Scores for a search with the filler. Besides how well a word fits, the cue to who is speaking is loudness."""

from __future__ import annotations

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cepmd.arrays import Flags, Floats, as_floats
from cepmd.frontend.front_end import Frames
from cepmd.model import AcousticModel

BLOCK = 0.1  # seconds over which a level is the highest
NEAR, FAR = 1, 30  # blocks on each side: a sound's own, and those that it is compared with
LOUD, QUIET = -6.0, -12.0  # dB under the loudest of those, for the foreground and for the background
# Nats a frame by which GARBAGE beats the filler in the foreground and loses to it in the background; and what a pause
# costs inside it. So it takes all that the speaker goes on to say, and ends at a long pause.
GARBAGE_LEAD, GARBAGE_PAUSE = 0.7, 0.5
NO_SOUND = 10.0  # nats a frame that speech pays in digital silence, so that a word outlives a short dropout


def foreground(decibels: Floats, period: float, peak: float = -math.inf) -> Floats:
    """For each frame: 1 if it is about as loud as any near it and as an earlier `peak`, and 0 if it is far quieter."""
    size = max(round(BLOCK / period), 1)
    blocks = np.maximum.reduceat(decibels, np.arange(0, len(decibels), size))
    under = _highest(blocks, NEAR) - np.maximum(_highest(blocks, FAR), peak)
    return as_floats(np.clip((under - QUIET) / (LOUD - QUIET), 0, 1).repeat(size)[: len(decibels)])


def _highest(values: Floats, reach: int) -> Floats:
    edge = np.full(reach, -np.inf)
    return as_floats(sliding_window_view(np.concatenate([edge, values, edge]), 2 * reach + 1).max(1))


def scores_with_filler(model: AcousticModel, frames: Frames, silent: Flags, rejects: bool, peak: float) -> Floats:
    """A row for each of the model's states, one for the filler, and one for GARBAGE."""
    loud = foreground(model.voice(frames).decibels, frames.times.period, peak)
    states, filler = model.with_filler(frames, loud, rejects)
    pause = states[silent].max(0, initial=-np.inf)
    garbage = np.maximum(filler + GARBAGE_LEAD * (2 * loud - 1), pause - GARBAGE_PAUSE)
    return as_floats(np.vstack([states, filler, garbage]))


def scores_of_pause(silent: Flags, frames: int) -> Floats:
    """The scores of the states and of the filler, for frames with no sound."""
    column = np.where(np.append(silent, [False, False]), 0, -NO_SOUND)
    return as_floats(column[:, None].repeat(frames, 1))
