"""The first layers of Whisper's encoder (Radford et al., 2022), on arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from cepmd.arrays import Floats
from cepmd.kernels.signal.dense import Dense
from cepmd.kernels.signal.transformer import attend, standardised
from cepmd.values.encoder import Layer

Tensors = Callable[[str], Floats]  # gives each weight by its name within the encoder, such as `conv1.weight`
Pack = Callable[[str, Layer], Dense]  # makes each map ready to run, given its name, such as `first` or `0.split`
# These have finer integers. In 8 bits, the first attention would add more error than all the other layers together.
FINE = "first", "0.split", "0.merge"


def _plain(tensors: Tensors, name: str) -> Layer:
    weights = tensors(f"{name}.weight")
    if weights.ndim == 3:  # A convolution is a map of neighbouring frames, side by side.
        weights = weights.transpose(0, 2, 1).reshape(len(weights), -1)
    return Layer(weights, tensors(f"{name}.bias"))


def _after_norm(tensors: Tensors, norm: str, layer: Layer) -> Layer:
    """The layer normalisation's gain and offset are taken into the map that follows it."""
    return Layer(layer.weights * tensors(f"{norm}.weight"), layer.bias + layer.weights @ tensors(f"{norm}.bias"))


def _neighbours(values: Floats, step: int) -> Floats:
    padded = np.zeros((len(values) + 2, values.shape[1]), np.float32)
    padded[1:-1] = values
    return np.hstack([padded[:-2:step], padded[1:-1:step], padded[2::step]])


class Block:
    """x += merge(attention(split(standardised x))); x += narrow(gelu(widen(standardised x)))."""

    def __init__(self, tensors: Tensors, pack: Pack, number: int, heads: int, quantised: bool) -> None:
        name = f"layers.{number}"
        weights = np.vstack([tensors(f"{name}.self_attn.{part}_proj.weight") for part in "qkv"])
        query, value = (tensors(f"{name}.self_attn.{part}_proj.bias") for part in "qv")
        split = Layer(weights, np.concatenate([query, np.zeros_like(query), value]))
        self.heads, self.quantised = heads, quantised
        self.split = pack(f"{number}.split", _after_norm(tensors, f"{name}.self_attn_layer_norm", split))
        self.merge = pack(f"{number}.merge", _plain(tensors, f"{name}.self_attn.out_proj"))
        widen = _plain(tensors, f"{name}.fc1")
        self.widen = pack(f"{number}.widen", _after_norm(tensors, f"{name}.final_layer_norm", widen))
        self.narrow = pack(f"{number}.narrow", _plain(tensors, f"{name}.fc2"))

    def add_to(self, hidden: Floats, standard: Floats) -> None:
        self.merge.add_to(hidden, attend(self.split(standard), self.heads, self.quantised))
        self.narrow.add_to(hidden, self.widen.gelu(standardised(hidden)))


class Transformer:
    """Two convolutions and `depth` blocks. Each map is packed as soon as it is read, so few floats are held at once."""

    def __init__(self, tensors: Tensors, pack: Pack, heads: int, depth: int, quantised: bool) -> None:
        self.heads = heads
        self.first = pack("first", _plain(tensors, "conv1"))
        self.second = pack("second", _plain(tensors, "conv2"))
        self.positions = tensors("embed_positions.weight")
        self.layers = [Block(tensors, pack, number, heads, quantised) for number in range(depth)]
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
