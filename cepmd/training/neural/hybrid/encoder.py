"""The encoder in PyTorch, with updates of low rank to its frozen maps.

`frontend/encoder/network.py` has the same arithmetic for decoding.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from cepmd.frontend.encoder.weights import changed_network
from cepmd.training.neural.optimiser import Parameters, compiled
from cepmd.values.encoder import Layer, Source, Update

RANK = 32
_REACH = 0.6  # An `up` is learned in units of so many times its row's norm, so that all maps change at a like pace.


class Map(NamedTuple):
    weights: Tensor
    bias: Tensor
    up: Tensor
    down: Tensor


def _apply(rows: Tensor, by: Map) -> Tensor:
    rows = rows.to(by.weights.dtype)
    return torch.addmm(functional.linear(rows, by.weights, by.bias), rows @ by.down.T, by.up.T)


def standardised(rows: Tensor) -> Tensor:
    return functional.layer_norm(rows, rows.shape[-1:])


def beside(rows: Tensor, piece_at: Tensor, distance: int) -> tuple[Tensor, Tensor]:
    """The rows so far before each and so far after it, with zeros beyond the ends of its piece."""
    together = (piece_at[distance:] == piece_at[:-distance])[:, None]
    before = functional.pad(rows[:-distance] * together, (0, 0, distance, 0))
    return before, functional.pad(rows[distance:] * together, (0, 0, 0, distance))


def _convolved(spectrogram: Tensor, piece_at: Tensor, first: Map, second: Map) -> Tensor:
    before, after = beside(spectrogram, piece_at.repeat_interleave(2), 1)
    pairs = functional.gelu(_apply(torch.hstack([before, spectrogram, after]), first)).view(len(piece_at), -1)
    earlier, _ = beside(pairs.chunk(2, 1)[1], piece_at, 1)
    return functional.gelu(_apply(torch.hstack([earlier, pairs]), second))


def _attended(packed: Tensor, lengths: list[int], heads: int) -> Tensor:
    """Each piece attends only to itself. For such small matrices, 32 bits are three times as fast as 16."""
    pieces = []
    for piece in packed.float().view(1, len(packed), 3, heads, -1).split(lengths, 1):
        query, key, value = piece.permute(2, 0, 3, 1, 4)
        pieces.append(functional.scaled_dot_product_attention(query, key, value)[0].transpose(0, 1))
    return torch.cat(pieces).flatten(1).to(packed.dtype)


def _rest_of_block(hidden: Tensor, attended: Tensor, merge: Map, widen: Map, narrow: Map) -> tuple[Tensor, Tensor]:
    hidden = hidden + _apply(attended, merge)
    hidden = hidden + _apply(functional.gelu(_apply(standardised(hidden), widen)), narrow)
    return hidden, standardised(hidden).to(attended.dtype)


class TrainableEncoder:
    """Its products are of the given `kind`. It compiles what it will run so many `steps`, if that is worth while."""

    def __init__(self, source: Source, kind: torch.dtype, steps: int) -> None:
        self.source = source
        self.frozen: dict[str, tuple[Tensor, Tensor]] = {}
        self.units: dict[str, Tensor] = {}

        def keep(name: str, layer: Layer) -> Layer:
            weights, bias = map(torch.tensor, layer)
            self.frozen[name] = weights.to(kind), bias.to(kind)
            self.units[name] = _REACH * torch.linalg.vector_norm(weights, dim=1, keepdim=True) + 1e-9
            return layer

        self.network = changed_network(source, False, keep)
        self.positions = torch.tensor(self.network.positions)
        self.convolved, self.rest_of_block = compiled(_convolved, steps), compiled(_rest_of_block, steps)

    def parameters(self, updates: Mapping[str, Update]) -> Parameters:
        """Those that give these `updates`. A map that has none starts unchanged."""
        found: Parameters = {}
        for name, (weights, _) in self.frozen.items():
            outputs, inputs = weights.shape
            up, down = torch.zeros(outputs, RANK), torch.randn(RANK, inputs) / inputs**0.5
            if name in updates:
                up, down = map(torch.tensor, updates[name])
            found |= {f"up.{name}": up / self.units[name], f"down.{name}": down}
        return found

    def _factors(self, parameters: Parameters, name: str) -> tuple[Tensor, Tensor]:
        return parameters[f"up.{name}"] * self.units[name], parameters[f"down.{name}"]

    def updates(self, parameters: Parameters) -> dict[str, Update]:
        factors = {name: self._factors(parameters, name) for name in self.frozen}
        return {name: Update(up.detach().numpy(), down.detach().numpy()) for name, (up, down) in factors.items()}

    def _map(self, parameters: Parameters, name: str) -> Map:
        weights, bias = self.frozen[name]
        up, down = self._factors(parameters, name)
        return Map(weights, bias, up.to(weights.dtype), down.to(weights.dtype))

    def layers(self, parameters: Parameters, spectrogram: Tensor, lengths: list[int]) -> list[Tensor]:
        """The standardised outputs of the source's layers, for pieces of so many steps that lie end to end."""
        maps = {name: self._map(parameters, name) for name in self.frozen}
        piece_at = torch.repeat_interleave(torch.tensor(lengths))
        hidden = self.convolved(spectrogram, piece_at, maps["first"], maps["second"])
        hidden = hidden + torch.cat([self.positions[:length] for length in lengths])
        outputs = [standardised(hidden)]
        for number in range(max(self.source.layers)):
            split, merge, widen, narrow = (maps[f"{number}.{name}"] for name in ("split", "merge", "widen", "narrow"))
            attended = _attended(_apply(outputs[-1], split), lengths, self.network.heads)
            hidden, standard = self.rest_of_block(hidden, attended, merge, widen, narrow)
            outputs.append(standard)
        return [outputs[number] for number in sorted(set(self.source.layers))]
