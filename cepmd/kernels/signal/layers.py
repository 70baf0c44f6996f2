"""The learned mask's network, as a kernel."""

from __future__ import annotations

import numpy as np

from cepmd.arrays import Floats, Ints, as_floats, as_ints
from cepmd.kernels import vector


class Layers:
    """A dense layer, residual blocks, and a dense layer that gives two frames of a mask at each step."""

    def __init__(self, offsets: Ints, *matrices: Floats) -> None:
        self._layers = vector.Layers(as_ints(offsets), *map(as_floats, matrices))

    def __call__(self, inputs: Floats) -> tuple[Floats, Floats]:
        """The mask, frames by channels; and the probability of speech in each frame."""
        steps, channels = len(inputs), inputs.shape[1] // 4
        mask, speaking = np.empty((steps, 2 * channels), np.float32), np.empty(steps, np.float32)
        self._layers.run(as_floats(inputs), mask, speaking)
        return mask.reshape(-1, channels), speaking.repeat(2)


def surrounded(spectrum: Floats, block: int, reach: tuple[int, int], lowest: int, tiny: float, depth: float) -> Floats:
    """Rows of two frames' logs, then the least and the mean of the logs of the blocks in `reach`, behind and ahead.

    Each x becomes max(x − level + depth / 2, −depth / 2) / 4. The level is that of the loudest of those blocks, in its
    channels from `lowest` up. `tiny` is added before any log is taken.
    """
    out = np.empty((len(spectrum) // 2, 4 * spectrum.shape[1]), np.float32)
    vector.surround(as_floats(spectrum), block, *reach, lowest, tiny, depth, out)
    return out
