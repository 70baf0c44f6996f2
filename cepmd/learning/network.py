"""The network in PyTorch, and its loss. `kernels/signal` has the same arithmetic for decoding."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from cepmd.arrays import as_ints
from cepmd.frontend.masknet.inputs import CHANNELS, FRAMES_A_STEP, INPUTS
from cepmd.frontend.masknet.weights import OUTPUTS, RESIDUE, Weights

WIDTH = 144
# In steps of 20 ms. In all, the network looks 0.66 s back and 0.22 s ahead.
OFFSETS = ((-1, 0, 1), (-2, 0, 2), (-4, 0, 4), (-16, -8, 0), (-1, 0, 1), (-2, 0, 2), (-6, -3, 0), (-1, 0, 1))
_REACH = 16

Parameters = dict[str, Tensor]


def initial_parameters() -> Parameters:
    """Each block starts by adding nothing."""
    blocks = len(OFFSETS)
    matrices = {
        "first": torch.randn(INPUTS, WIDTH) / INPUTS**0.5,
        "inner": torch.randn(blocks, WIDTH, WIDTH) / WIDTH**0.5,
        "outer": torch.zeros(blocks, WIDTH, WIDTH),
        "last": torch.zeros(WIDTH, OUTPUTS),
    }
    biases = {f"{name}_bias": torch.zeros_like(matrix[..., 0, :]) for name, matrix in matrices.items()}
    biases["last_bias"][: FRAMES_A_STEP * CHANNELS] = -3
    biases["last_bias"][FRAMES_A_STEP * CHANNELS : -1] = 3
    return (
        matrices
        | biases
        | {"taps": 0.5 * torch.randn(blocks, 3, WIDTH) + 0.5 * (torch.tensor(OFFSETS) == 0)[..., None]}
    )


def as_weights(parameters: Parameters) -> Weights:
    arrays = {name: tensor.detach().numpy() for name, tensor in parameters.items()}
    layers = {
        name: np.concatenate([arrays[name], arrays[f"{name}_bias"][..., None, :]], -2)
        for name in ("first", "inner", "outer", "last")
    }
    return Weights(as_ints(OFFSETS), taps=arrays["taps"], **layers)


def forward(parameters: Parameters, inputs: Tensor) -> tuple[Tensor, Tensor]:
    """From pieces by steps by inputs: the mask of each frame, and the log odds of speech in each step."""
    pieces, steps, _ = inputs.shape
    state = inputs @ parameters["first"] + parameters["first_bias"]
    layers = (parameters[name].unbind() for name in ("taps", "inner", "inner_bias", "outer", "outer_bias"))
    for offsets, taps, inner, inner_bias, outer, outer_bias in zip(OFFSETS, *layers, strict=True):
        padded = functional.pad(state, (0, 0, _REACH, _REACH))
        first, second, third = (padded[:, _REACH + offset : _REACH + offset + steps] for offset in offsets)
        mixed = taps[0] * first + taps[1] * second + taps[2] * third
        mixed = mixed * torch.rsqrt(mixed.square().mean(-1, keepdim=True) + 1e-5)
        state = state + torch.relu(mixed @ inner + inner_bias).square() @ outer + outer_bias
    out = state @ parameters["last"] + parameters["last_bias"]
    terms, seen = out[..., :-1].reshape(pieces, steps, -1, CHANNELS), inputs.reshape(pieces, steps, -1, CHANNELS)
    # The fine detail need not pass through the blocks: they say how to judge each channel's height over its floor.
    heights = seen[:, :, :FRAMES_A_STEP] - seen[:, :, FRAMES_A_STEP : FRAMES_A_STEP + 1]
    mask = torch.sigmoid(terms[:, :, :FRAMES_A_STEP] + terms[:, :, FRAMES_A_STEP:] * heights)
    return mask.reshape(pieces, -1, CHANNELS), out[..., -1]


_BANDS = (1 - (torch.arange(CHANNELS)[:, None] - torch.arange(0.5, CHANNELS, 2)).abs() / 2.5).clamp(min=0)


def loss(parameters: Parameters, inputs: Tensor, noisy: Tensor, speech: Tensor, speaking: Tensor) -> Tensor:
    """The squared error of the log gain, in bands as wide as a recogniser's, and a little for finding the speech."""
    mask, odds = forward(parameters, inputs)
    total = noisy @ _BANDS + 1e-20
    found, right = (mask * noisy) @ _BANDS / total, (speech @ _BANDS / total).clamp(max=1)
    error = torch.log((RESIDUE + (1 - RESIDUE) * found) / (RESIDUE + (1 - RESIDUE) * right))
    return error.square().mean() + 0.1 * functional.binary_cross_entropy_with_logits(odds, speaking)
