"""The network that tells a phone's state from an encoder's layers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from cepmd.arrays import Floats, Ints
from cepmd.values.encoder import Layer, Source, Update

STATES_A_PHONE = 3
FRAMES_A_STEP = 2  # The encoder steps by 20 ms, and each step gives two frames of 10 ms.


def phone_of(states: Ints) -> Ints:
    """State 0 is silence, which counts as phone 0. Phone p has states 3p − 2 to 3p."""
    return (states + STATES_A_PHONE - 1) // STATES_A_PHONE


class ClassifierWeights(NamedTuple):
    """Where a layer is in every block, the blocks are one more axis, in front."""

    first: Layer
    dilations: Ints  # for each block: how many steps to each side its filter over time looks
    taps: Floats  # blocks by 3 by width
    inner: Layer
    outer: Layer
    last: Layer  # The outputs are the states of one frame, and then those of the next.
    log_priors: Floats  # of the states, in training

    def is_whole(self) -> bool:
        if self.taps.ndim != 3 or self.first.weights.ndim != 2 or self.inner.weights.ndim != 3:
            return False
        (blocks, _, width), inner, states = self.taps.shape, self.inner.weights.shape[1], self.log_priors.size
        layers = self.first, self.inner, self.outer, self.last
        shapes = (width, self.first.weights.shape[1]), (blocks, inner, width), (blocks, width, inner)
        return (
            [layer.weights.shape for layer in layers] == [*shapes, (FRAMES_A_STEP * states, width)]
            and all(layer.weights.size and layer.bias.shape == layer.weights.shape[:-1] for layer in layers)
            and (self.dilations.shape, self.taps.shape[1], self.log_priors.ndim) == ((blocks,), 3, 1)
            and bool(self.dilations.min() >= 1)
        )


class Classifier(NamedTuple):
    """Phone p is `phones[p − 1]`. The encoder's maps are changed by the `updates` that have their names."""

    source: Source
    phones: tuple[str, ...]
    weights: ClassifierWeights
    updates: Mapping[str, Update]
