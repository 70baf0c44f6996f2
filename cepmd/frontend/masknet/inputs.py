"""What the network sees: a fine mel spectrum that is the same at every sample rate and gain."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.frontend.filterbank import Analyser, analyser
from cepmd.kernels.signal.layers import surrounded
from cepmd.values.config import DEFAULT

CHANNELS = 64
FRAMES_A_STEP = 2  # The network takes two frames at a time, which halves its cost.
INPUTS = (FRAMES_A_STEP + 2) * CHANNELS
BLOCK = 8  # frames; the level and the noise floor are found from the means of blocks
BLOCKS_BEHIND = 24
BLOCKS_AHEAD, BLOCKS_AHEAD_LIVE = 12, 1  # It is trained with both.

_FRONT_END = DEFAULT.with_values(numchans=CHANNELS, lofreq=40.0, hifreq=8000.0, zmeansource=True)
_LOWEST_IN_LEVEL = 5  # Rumble, under about 200 Hz, does not count towards the level.
_DEPTH = 20.0  # nats under the level. Anything lower looks alike, as does a band that the sample rate lacks.
_TINY = 1e-12


class FineBank(NamedTuple):
    """The network's own filter bank, and the factors that make its answer to white noise flat."""

    analyser: Analyser
    flattening: Floats  # 0 for a channel that the sample rate lacks


@lru_cache(maxsize=8)
def fine_analyser(period: float) -> FineBank:
    found = analyser(_FRONT_END, period)
    impulse = np.zeros(found.window, np.float32)
    impulse[len(impulse) // 2] = 1
    response = found(impulse)[0, :CHANNELS]
    present = (found.centres < 0.5e7 / period) & (response > 0)
    return FineBank(found, as_floats(present / np.maximum(response, _TINY)))


def fine_spectrum(samples: Floats, period: float) -> Floats:
    """Frames by channels of power density: 25 ms every 10 ms."""
    found, flattening = fine_analyser(period)
    return found(samples)[:, :CHANNELS] * flattening


def network_inputs(spectrum: Floats, ahead: int = BLOCKS_AHEAD) -> Floats:
    """Steps by INPUTS: two frames, then the floor and the mean of the seconds round them, as logs under their level.

    The last block is filled with the frames before it, so there may be a few more steps than the frames need.
    """
    if missing := -len(spectrum) % BLOCK:
        spectrum = np.concatenate([spectrum, spectrum[(-1 - np.arange(missing)) % len(spectrum)]])
    return surrounded(spectrum, BLOCK, (BLOCKS_BEHIND, ahead), _LOWEST_IN_LEVEL, _TINY, _DEPTH)
