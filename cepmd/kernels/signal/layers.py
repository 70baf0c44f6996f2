"""The learned mask's network, as a kernel."""

from __future__ import annotations

import numpy as np

from cepmd.arrays import Floats, Ints, as_floats, as_ints
from cepmd.kernels import vector
from cepmd.kernels.signal.dense import Dense


class Layers:
    """A dense layer, residual blocks, and a dense layer that gives two frames of a mask at each step.

    A matrix is inputs by outputs, with the bias as one more row.
    """

    def __init__(
        self, offsets: Ints, first: Floats, taps: Floats, inner: Floats, outer: Floats, last: Floats,
        quantised: bool = False,
    ) -> None:  # fmt: skip
        def packed(matrix: Floats) -> object:
            return Dense(matrix[:-1].T, matrix[-1], quantised).matrix

        blocks = tuple(map(packed, inner)), tuple(map(packed, outer))
        self.kernel = vector.Layers(as_ints(offsets), packed(first), as_floats(taps), *blocks, packed(last))
        self.shape = first.shape
        self.reaches = np.maximum(np.column_stack([-offsets.min(1), offsets.max(1)]), 0).tolist()

    def __call__(self, inputs: Floats) -> tuple[Floats, Floats]:
        """The mask, frames by channels; and the probability of speech in each frame."""
        return Flow(self).feed(inputs, True)


class Flow:
    """`Layers` for inputs that come in parts. Each block keeps the rows in its reach, so none is worked out twice."""

    def __init__(self, layers: Layers) -> None:
        self._layers, self._width = layers, layers.shape[1]
        self._inputs: Floats = np.empty((0, layers.shape[0] - 1), np.float32)  # those that have no mask yet
        self._held = [(self._rows(0), 0)] * len(layers.reaches)  # and how many of them are only context

    def _rows(self, count: int) -> Floats:
        return np.empty((count, self._width), np.float32)

    def feed(self, inputs: Floats, last: bool) -> tuple[Floats, Floats]:
        """The mask and the probability of speech, for the frames that these inputs complete."""
        kernel = self._layers.kernel
        inputs = as_floats(inputs)
        state = self._rows(len(inputs))
        if len(state):
            kernel.enter(inputs, state)
        for number, (behind, ahead) in enumerate(self._layers.reaches):
            held, start = self._held[number]
            held = np.concatenate([held, state]) if len(held) else state
            stop = len(held) if last else max(len(held) - ahead, start)
            if len(state := self._rows(stop - start)):
                kernel.block(number, held, start, state)
            if not last:
                self._held[number] = held[max(stop - behind, 0) :].copy(), min(stop, behind)
        inputs = np.concatenate([self._inputs, inputs]) if len(self._inputs) else inputs
        steps, channels = len(state), inputs.shape[1] // 4
        self._inputs = inputs[steps:]
        mask, speaking = np.empty((steps, 2 * channels), np.float32), np.empty(steps, np.float32)
        if steps:
            kernel.leave(state, inputs[:steps], mask, speaking)
        return mask.reshape(-1, channels), speaking.repeat(2)


def surrounded(spectrum: Floats, block: int, reach: tuple[int, int], lowest: int, tiny: float, depth: float) -> Floats:
    """Rows of two frames' logs, then the least and the mean of the logs of the blocks in `reach`, behind and ahead.

    Each x becomes max(x − level + depth / 2, −depth / 2) / 4. The level is that of the loudest of those blocks, in its
    channels from `lowest` up. `tiny` is added before any log is taken.
    """
    out = np.empty((len(spectrum) // 2, 4 * spectrum.shape[1]), np.float32)
    vector.surround(as_floats(spectrum), block, *reach, lowest, tiny, depth, out)
    return out
