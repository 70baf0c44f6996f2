"""How well a word fits the Gaussians that it was found with, as about the log odds that it is right.

On cepstra it adds three measures, whose weights were fitted on development speakers with 2 to 10 words: its lead over
the vocabulary played backwards; its lead over one broad Gaussian in its worst frames, for a word that is right but for
one part; and the cosine between its statics and their states' means, for frames that only lie near every state.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Doubles, Flags, Floats, Ints, as_floats, as_ints
from cepmd.io.stored.directory import GarbageModel
from cepmd.kernels.emission import Mixtures, score_states
from cepmd.kernels.signal import mean_and_variance
from cepmd.lm.lexicon import silent_states
from cepmd.model import Spoken
from cepmd.values.config import Config
from cepmd.values.models import ModelSet

BACKWARD, WORST, COSINE, OFFSET = 0.35, 0.23, 5.68, -3.0
WORST_FRAMES = 12
ENCODER_SLOPE, ENCODER_EVEN = 25.0, 0.73


class WordEvidence(NamedTuple):
    """A word's frames without its pause, and their states. `weights` add up to 1, and to the same in each state.

    `heard` and `expected` are the frames and their states' `centres`, as deviations from the mean of all speech.
    """

    values: Floats
    states: Ints
    weights: Doubles
    centres: Floats
    heard: Floats
    expected: Floats

    @classmethod
    def of(cls, mixtures: Mixtures, silent: Flags, features: Floats, word: Spoken) -> WordEvidence:
        values, states = features[word.frames[word.speech]], word.states[word.speech]
        counts, (centres, spreads) = np.bincount(states), mixtures.merged
        speech = as_floats(~silent / np.count_nonzero(~silent))
        middle, deviation = speech @ centres, np.sqrt(speech @ spreads)
        heard, expected = (values - middle) / deviation, (centres[states] - middle) / deviation
        return cls(values, states, 1 / counts[states] / np.count_nonzero(counts), centres, heard, expected)


class Measure:
    def __init__(self, models: ModelSet, config: Config, garbage: GarbageModel | None) -> None:
        blocks, width = config.targetkind.blocks, config.targetkind.statics(models.dimensions)
        self._statics = models.dimensions - (blocks - 1) * width
        self._signs = np.repeat(np.float32(-1) ** np.arange(blocks), width)[-models.dimensions :].astype(np.float32)
        self.silent = silent_states(models)
        self._encoded = bool(config.encoder)
        self._garbage = garbage
        self._speech = as_ints(np.flatnonzero(~self.silent))

    def __call__(self, mixtures: Mixtures, features: Floats, spoken: Spoken) -> float:
        word = WordEvidence.of(mixtures, self.silent, features, spoken)
        score = _of_encoder(word) if self._encoded else self._of_cepstra(mixtures, word)
        if self._garbage:  # log likelihood ratios, of other words and of noises. Being unlike a noise proves nothing.
            shifts = self._garbage.shifts[:, word.states]
            ratios = (shifts * (word.heard - word.expected - shifts / 2)).sum(2) @ word.weights
            score -= float(ratios[0] + max(ratios[1], 0))
        return score

    def _of_cepstra(self, mixtures: Mixtures, word: WordEvidence) -> float:
        """The vocabulary played backwards is the filler: it has the sounds of speech, and none of the words."""
        frames, states = word.values, np.bincount(word.states).nonzero()[0]
        own = score_states(mixtures, frames, states)[states.searchsorted(word.states), np.arange(len(frames))]
        backward = score_states(mixtures, frames * self._signs, self._speech).max(0)
        centres, spreads = mixtures.merged
        mean, between_states = mean_and_variance(centres)
        variance = mean_and_variance(spreads)[0] + between_states
        broad = -(np.square(frames - mean) @ (1 / variance) + np.log(2 * np.pi * variance).sum()) / 2
        window = min(WORST_FRAMES, len(own))
        worst = np.correlate(np.minimum(np.maximum(own - broad, -10), 25), np.ones(window)).min() / window
        heard, expected = word.heard[:, : self._statics], word.expected[:, : self._statics]
        products = [(word.weights @ (a * b)).sum() for a, b in ((heard, expected), (heard,) * 2, (expected,) * 2)]
        cosine = products[0] / math.sqrt(products[1] * products[2] + 1e-20)
        margin = word.weights @ np.minimum(np.maximum(own - backward, -12), 8)
        return float(BACKWARD * margin + WORST * worst + COSINE * cosine + OFFSET)


def _of_encoder(word: WordEvidence) -> float:
    """From the cosine between the mean of a state's frames and the state's own mean, averaged over the states.

    The origin of an encoder's features is the mean of general speech.
    """
    states, places = np.unique(word.states, return_inverse=True)
    heard, expected = (places == np.arange(len(states))[:, None]) @ word.values, word.centres[states]
    lengths = np.linalg.norm(heard, axis=1) * np.linalg.norm(expected, axis=1)
    return ENCODER_SLOPE * (float(((heard * expected).sum(1) / (lengths + 1e-20)).mean()) - ENCODER_EVEN)
