"""The network in PyTorch, and its loss. `kernels/signal` has the same arithmetic for decoding."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from cepmd.arrays import as_ints
from cepmd.frontend.masknet.inputs import CHANNELS, FRAMES_A_STEP, INPUTS
from cepmd.frontend.masknet.weights import OUTPUTS, MaskWeights
from cepmd.training.neural.optimiser import Parameters

WIDTH = 192
# In steps of 20 ms. In all, the network looks 1.30 s back and 0.22 s ahead.
OFFSETS = (
    (-1, 0, 1), (-2, 0, 2), (-4, 0, 4), (-16, -8, 0), (-2, -1, 0),
    (-1, 0, 1), (-24, -12, 0), (-2, 0, 2), (-6, -3, 0), (-1, 0, 1), (-4, -2, 0), (-2, -1, 0),
)  # fmt: skip
_REACH = 24
_DEPTH, _DEPTH_IN_ECHO = 0.03, 0.01  # the gains down to which the mask must be right. Echo is less steady than noise.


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


def as_weights(parameters: Parameters) -> MaskWeights:
    arrays = {name: tensor.detach().numpy() for name, tensor in parameters.items()}
    layers = {
        name: np.concatenate([arrays[name], arrays[f"{name}_bias"][..., None, :]], -2)
        for name in ("first", "inner", "outer", "last")
    }
    return MaskWeights(as_ints(OFFSETS), taps=arrays["taps"], **layers)


def _dense(rows: Tensor, matrix: Tensor, kind: torch.dtype) -> Tensor:
    return (rows.to(kind) @ matrix.to(kind)).float()


def forward(parameters: Parameters, inputs: Tensor, kind: torch.dtype = torch.float32) -> tuple[Tensor, Tensor]:
    """From pieces by steps by inputs: the mask of each frame, and the log odds of speech in each step.

    Matrices are multiplied in the precision `kind`.
    """
    pieces, steps, _ = inputs.shape
    state = _dense(inputs, parameters["first"], kind) + parameters["first_bias"]
    layers = (parameters[name].unbind() for name in ("taps", "inner", "inner_bias", "outer", "outer_bias"))
    for offsets, taps, inner, inner_bias, outer, outer_bias in zip(OFFSETS, *layers, strict=True):
        padded = functional.pad(state, (0, 0, _REACH, _REACH))
        first, second, third = (padded[:, _REACH + offset : _REACH + offset + steps] for offset in offsets)
        mixed = taps[0] * first + taps[1] * second + taps[2] * third
        mixed = mixed * torch.rsqrt(mixed.square().mean(-1, keepdim=True) + 1e-5)
        state = state + _dense(torch.relu(_dense(mixed, inner, kind) + inner_bias).square(), outer, kind) + outer_bias
    out = _dense(state, parameters["last"], kind) + parameters["last_bias"]
    terms, seen = out[..., :-1].reshape(pieces, steps, -1, CHANNELS), inputs.reshape(pieces, steps, -1, CHANNELS)
    # The fine detail need not pass through the blocks: they say how to judge each channel's height over its floor.
    heights = seen[:, :, :FRAMES_A_STEP] - seen[:, :, FRAMES_A_STEP : FRAMES_A_STEP + 1]
    mask = torch.sigmoid(terms[:, :, :FRAMES_A_STEP] + terms[:, :, FRAMES_A_STEP:] * heights)
    return mask.reshape(pieces, -1, CHANNELS), out[..., -1]


_BANDS = (1 - (torch.arange(CHANNELS)[:, None] - torch.arange(0.5, CHANNELS, 2)).abs() / 2.5).clamp(min=0)


def loss(parameters: Parameters, batch: Sequence[Tensor], kind: torch.dtype = torch.float32) -> Tensor:
    """The squared error of the log gain, in bands as wide as a recogniser's, and a little for finding the speech."""
    inputs, noisy, speech, echo, speaking = batch
    mask, odds = forward(parameters, inputs, kind)
    total = noisy @ _BANDS + 1e-20
    found, right = (mask * noisy) @ _BANDS / total, (speech @ _BANDS / total).clamp(max=1)
    residue = _DEPTH + (_DEPTH_IN_ECHO - _DEPTH) * (echo @ _BANDS / total).clamp(max=1)
    error = torch.log((residue + (1 - residue) * found) / (residue + (1 - residue) * right))
    return error.square().mean() + 0.1 * functional.binary_cross_entropy_with_logits(odds, speaking)
