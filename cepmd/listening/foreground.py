"""Whether a segment is speech to the recogniser, or only a noise or a voice in the background."""

from __future__ import annotations

import math
import statistics
from collections import deque

import numpy as np

from cepmd.frontend.masknet.network import Heard

PEAK_FRAMES = 10
CLEAR, BURIED = 6.0, -5.0  # dB, of the speech's peak over the noise
QUIETER, REMEMBERED = 9.0, 15  # dB under the usual peak of so many segments


class Foreground:
    """Speech that hardly stands out of the noise counts only if it is about as loud as the speech before it."""

    def __init__(self) -> None:
        self._peaks: deque[float] = deque(maxlen=REMEMBERED)

    def __call__(self, heard: Heard) -> bool:
        speech, noise = heard.powers.T
        peak = 10 * math.log10(np.convolve(speech, np.ones(PEAK_FRAMES) / PEAK_FRAMES).max() + 1e-20)
        over = peak - 10 * math.log10(noise.mean(dtype=np.float64) + 1e-20)
        if over < BURIED or (over < CLEAR and self._peaks and peak < statistics.median(self._peaks) - QUIETER):
            return False
        self._peaks.append(peak)
        return True
