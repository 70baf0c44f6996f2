"""The classifier in PyTorch, and its loss. `acoustic/neural/network.py` has the same arithmetic for decoding."""

from __future__ import annotations

from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional
from torch.nn.utils.rnn import pad_sequence

from cepmd.arrays import Floats, as_ints
from cepmd.training.neural.hybrid.encoder import TrainableEncoder, beside, standardised
from cepmd.training.neural.hybrid.pieces import SpeechBatch
from cepmd.training.neural.optimiser import Parameters
from cepmd.values.classifier import FRAMES_A_STEP, ClassifierWeights
from cepmd.values.encoder import Layer

WIDTH, INNER = 256, 512
DILATIONS = (1, 2, 1)  # With a longer reach, the network learns the training text's words, and hears others worse.
MATRICES = ("first", "inner", "outer")
_DROPOUT = 0.1
_CTC_WEIGHT = 2.0


def initial_parameters(inputs: int, phones: int, states: int) -> Parameters:
    """Each block starts by adding nothing. Only training uses `phones`."""
    blocks = len(DILATIONS)
    matrices = {
        "first": torch.randn(WIDTH, inputs) / inputs**0.5,
        "inner": torch.randn(blocks, INNER, WIDTH) / WIDTH**0.5,
        "outer": torch.zeros(blocks, WIDTH, INNER),
        "last": torch.zeros(FRAMES_A_STEP * states, WIDTH),
        "phones": torch.zeros(phones, WIDTH),
    }
    biases = {f"{name}_bias": torch.zeros_like(matrix[..., 0]) for name, matrix in matrices.items()}
    return matrices | biases | {"taps": 0.4 * torch.randn(blocks, 3, WIDTH) + torch.tensor([0, 0.6, 0])[:, None]}


def stored_parameters(weights: ClassifierWeights) -> Parameters:
    """The parameters that a classifier's file keeps, which are all but `phones`."""
    arrays = {"taps": weights.taps}
    for name in (*MATRICES, "last"):
        arrays[name], arrays[f"{name}_bias"] = getattr(weights, name)
    return {name: torch.tensor(array) for name, array in arrays.items()}


def as_weights(parameters: Parameters, log_priors: Floats) -> ClassifierWeights:
    arrays = {name: tensor.detach().numpy() for name, tensor in parameters.items()}
    first, inner, outer, last = (Layer(arrays[name], arrays[f"{name}_bias"]) for name in (*MATRICES, "last"))
    return ClassifierWeights(first, as_ints(DILATIONS), arrays["taps"], inner, outer, last, log_priors)


def _dense(rows: Tensor, weights: Tensor, bias: Tensor, kind: torch.dtype) -> Tensor:
    return (rows.to(kind) @ weights.to(kind).T).float() + bias


def forward(
    parameters: Parameters, layers: list[Tensor], spectrogram: Tensor, piece_at: Tensor, kept: Tensor
) -> tuple[Tensor, Tensor]:
    """The log posteriors of the states and of the phones, from the encoder's `layers` for pieces that lie end to end.

    No filter reaches from one piece into another. `kept` scales the inner units, for dropout.
    """
    kind = layers[0].dtype
    inputs = torch.hstack([*layers, 2 * spectrogram.view(len(piece_at), -1).to(kind)])
    hidden = _dense(inputs, parameters["first"], parameters["first_bias"], kind)
    blocks = (parameters[name].unbind() for name in ("taps", "inner", "inner_bias", "outer", "outer_bias"))
    for dilation, scale, taps, inner, inner_bias, outer, outer_bias in zip(DILATIONS, kept, *blocks, strict=True):
        before, after = beside(hidden, piece_at, dilation)
        mixed = standardised(taps[0] * before + taps[1] * hidden + taps[2] * after)
        wide = _dense(mixed, inner, inner_bias, kind)
        wide = functional.gelu(wide).view(-1, len(scale), INNER) * scale
        hidden = hidden + _dense(wide.view(-1, INNER), outer, outer_bias, kind)
    hidden = standardised(hidden)
    states = _dense(hidden, parameters["last"], parameters["last_bias"], kind).view(FRAMES_A_STEP * len(inputs), -1)
    return states.log_softmax(-1), _dense(hidden, parameters["phones"], parameters["phones_bias"], kind).log_softmax(-1)


def loss(
    run: Callable[..., tuple[Tensor, Tensor]], encoder: TrainableEncoder, parameters: Parameters, batch: SpeechBatch
) -> Tensor:
    """The states' cross-entropy; and CTC on the phones, with silence as the blank, which forgives a wrong alignment."""
    lengths = torch.tensor(batch.lengths)
    kept = functional.dropout(torch.ones(len(DILATIONS), 64, INNER), _DROPOUT)  # Its rows repeat, which is cheaper.
    spectrogram = torch.from_numpy(batch.spectrogram)
    layers = encoder.layers(parameters, spectrogram, batch.lengths)
    states, phones = run(parameters, layers, spectrogram, torch.repeat_interleave(lengths), kept)
    entropy = functional.nll_loss(states, torch.from_numpy(batch.states).long())
    spoken = torch.cat([*map(torch.from_numpy, batch.phones)]), lengths, torch.tensor([*map(len, batch.phones)])
    pieces = pad_sequence(list(phones.split(batch.lengths)))
    ctc = functional.ctc_loss(pieces, *spoken, reduction="sum", zero_infinity=True) / len(phones)
    return entropy + _CTC_WEIGHT * ctc
