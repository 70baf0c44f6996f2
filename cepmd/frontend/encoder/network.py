"""The first layers of Whisper's encoder (Radford et al., 2022), on arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from cepmd.arrays import Floats
from cepmd.kernels.signal.dense import Dense
from cepmd.kernels.signal.transformer import attend, standardised

Tensors = Callable[[str], Floats]


def _dense(tensors: Tensors, name: str, quantised: bool, fine: bool = False) -> Dense:
    weights = tensors(f"{name}.weight")
    if weights.ndim == 3:  # A convolution is a map of neighbouring frames, side by side.
        weights = weights.transpose(0, 2, 1).reshape(len(weights), -1)
    return Dense(weights, tensors(f"{name}.bias"), quantised, fine)


def _after_norm(tensors: Tensors, norm: str, weights: Floats, bias: Floats, quantised: bool, fine: bool) -> Dense:
    """The layer normalisation's gain and offset are taken into the map that follows it."""
    return Dense(weights * tensors(f"{norm}.weight"), bias + weights @ tensors(f"{norm}.bias"), quantised, fine)


def _neighbours(values: Floats, step: int) -> Floats:
    padded = np.zeros((len(values) + 2, values.shape[1]), np.float32)
    padded[1:-1] = values
    return np.hstack([padded[:-2:step], padded[1:-1:step], padded[2::step]])


class Layer:
    """x += attention(standardised x); x += narrow(gelu(widen(standardised x)))."""

    def __init__(self, tensors: Tensors, number: int, heads: int, quantised: bool) -> None:
        name = f"layers.{number}"
        fine = number == 0  # In 8 bits, the first attention would add more error than all the other layers together.
        weights = np.vstack([tensors(f"{name}.self_attn.{part}_proj.weight") for part in "qkv"])
        query, value = (tensors(f"{name}.self_attn.{part}_proj.bias") for part in "qv")
        bias = np.concatenate([query, np.zeros_like(query), value])
        self.heads, self.quantised = heads, quantised
        self.split = _after_norm(tensors, f"{name}.self_attn_layer_norm", weights, bias, quantised, fine)
        self.merge = _dense(tensors, f"{name}.self_attn.out_proj", quantised, fine)
        weights, bias = tensors(f"{name}.fc1.weight"), tensors(f"{name}.fc1.bias")
        self.widen = _after_norm(tensors, f"{name}.final_layer_norm", weights, bias, quantised, fine=False)
        self.narrow = _dense(tensors, f"{name}.fc2", quantised)

    def add_to(self, hidden: Floats, standard: Floats) -> None:
        self.merge.add_to(hidden, attend(self.split(standard), self.heads, self.quantised))
        self.narrow.add_to(hidden, self.widen.gelu(standardised(hidden)))


class Transformer:
    """`tensors` gives each weight by its name within the encoder, such as `conv1.weight`."""

    def __init__(self, tensors: Tensors, heads: int, depth: int, quantised: bool) -> None:
        self.first = _dense(tensors, "conv1", quantised, fine=True)
        self.second = _dense(tensors, "conv2", quantised)
        self.positions = tensors("embed_positions.weight")
        self.layers = [Layer(tensors, number, heads, quantised) for number in range(depth)]
        self.channels, self.width = self.first.inputs // 3, self.first.outputs

    def outputs(self, spectrogram: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Each layer's output: as it is, which the next layer overwrites, and standardised.

        There is a frame for every two of the input. The positions are cut to length, so nothing is padded to 30 s.
        """
        hidden = self.second.gelu(_neighbours(self.first.gelu(_neighbours(spectrogram, 1)), 2))
        hidden += self.positions[: len(hidden)]
        standard = standardised(hidden)
        for layer in self.layers:
            layer.add_to(hidden, standard)
            standard = standardised(hidden)
            yield hidden, standard
