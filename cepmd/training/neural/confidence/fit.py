"""The confidence's network in PyTorch. `acoustic/neural/confidence.py` has the same arithmetic for decoding."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import Linear, functional

from cepmd.acoustic.neural.confidence import ConfidenceWeights, Measures, measure
from cepmd.arrays import Flags, Floats, as_floats
from cepmd.training.neural.confidence.near_misses import Trial

_PHONE_UNITS, _WORD_UNITS = 16, 32
_WORDS_A_BATCH, _RATE, _DECAY = 512, 0.01, 0.2
# A sentence that is as it was said counts so many times a wrong one, times the root of its number of phones. That sets
# the odds before anything is heard: the longer a sentence, the less likely is a near miss by chance.
_WEIGHT_AS_SAID = 2.5


class TrialWords(NamedTuple):
    """The words of many trials, end to end."""

    measures: Measures
    right: Flags
    weights: Floats


def words_of(trials: Iterable[Trial]) -> TrialWords:
    measures, right, weights = [], [], []
    for trial in trials:
        measures.append(own := measure(trial.evidence))
        right.append(trial.right)
        weights += [_WEIGHT_AS_SAID * len(own.phones) ** 0.5 if trial.as_said else 1.0] * len(trial.right)
    phones, words, firsts = zip(*measures, strict=True)
    offsets = np.cumsum([0, *map(len, phones[:-1])])
    all_firsts = np.concatenate([own + offset for own, offset in zip(firsts, offsets, strict=True)])
    return TrialWords(
        Measures(np.vstack(phones), np.vstack(words), all_firsts), np.concatenate(right), as_floats(weights)
    )


def _standardised(rows: Floats) -> tuple[Tensor, Floats, Floats]:
    mean, deviation = rows.mean(0), rows.std(0) + 1e-3
    return torch.from_numpy((rows - mean) / deviation), mean, deviation


def _matrix(layer: Linear, mean: Floats, deviation: Floats) -> Floats:
    """The layer with its bias as a last row, and with the standardising of its last inputs folded in."""
    matrix = layer.weight.detach().numpy().T.copy()
    folded = matrix[len(matrix) - len(mean) :]
    folded /= deviation[:, None]
    return as_floats(np.vstack([matrix, layer.bias.detach().numpy() - mean @ folded]))


def fit(data: TrialWords, steps: int, seed: int) -> ConfidenceWeights:
    """Trains the network by cross-entropy, so that the outputs are log odds."""
    torch.manual_seed(seed)
    phones, *phone_scale = _standardised(data.measures.phones)
    words, *word_scale = _standardised(data.measures.words)
    firsts, right = torch.from_numpy(data.measures.firsts), torch.from_numpy(as_floats(data.right))
    counts = torch.diff(firsts, append=torch.tensor([len(phones)]))
    on_phone = Linear(phones.shape[1], _PHONE_UNITS)
    on_word = Linear(4 * _PHONE_UNITS + words.shape[1], _WORD_UNITS)
    to_odds = Linear(_WORD_UNITS, 1)

    def log_odds(batch: Tensor) -> Tensor:
        lengths = counts[batch]
        starts = lengths.cumsum(0) - lengths
        rows = torch.repeat_interleave(firsts[batch] - starts, lengths) + torch.arange(int(lengths.sum()))
        hidden = on_phone(phones[rows]).relu()
        pooled = [torch.segment_reduce(hidden, how, lengths=lengths) for how in ("mean", "max")]
        inputs = torch.hstack([*pooled, hidden[starts], hidden[starts + lengths - 1], words[batch]])
        odds: Tensor = to_odds(on_word(inputs).relu())
        return odds[:, 0]

    optimiser = torch.optim.AdamW(torch.nn.ModuleList([on_phone, on_word, to_odds]).parameters(), weight_decay=_DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, steps)
    for batch in torch.multinomial(torch.from_numpy(data.weights), steps * _WORDS_A_BATCH, True).view(steps, -1):
        optimiser.zero_grad()
        torch.autograd.backward(functional.binary_cross_entropy_with_logits(log_odds(batch), right[batch]))
        optimiser.step()
        schedule.step()
    nothing = as_floats([])
    return ConfidenceWeights(
        _matrix(on_phone, *phone_scale), _matrix(on_word, *word_scale), _matrix(to_odds, nothing, nothing)
    )
