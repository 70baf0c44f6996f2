"""Rejection: no word for speech outside the vocabulary, or for sounds that are not speech.

docs/listening.md gives the measure. Its weights were fitted on development speakers, with 2 to 10 words.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Doubles, Flags, Floats, Ints, as_floats, as_ints
from cepmd.decode.hypothesis import Hypothesis
from cepmd.frontend.utterance import Utterance
from cepmd.io.stored.garbage import GarbageModel
from cepmd.kernels.emission import Mixtures, score_states
from cepmd.options import Option
from cepmd.values.config import Config
from cepmd.values.models import ModelSet

REJECT: Option[bool | None] = Option(
    "reject", None, "Give no word for other speech, or for noise.  [default: with --live]", kind=bool
)
THRESHOLD = Option("reject_threshold", 0.0, "Higher rejects more; try -1 to 2.")

BACKWARD, WORST, COSINE, OFFSET = 0.35, 0.23, 5.68, -3.0
WORST_FRAMES = 12
SURE, LEAST_SURE = 0.8, 0.05  # A word needs so many seconds with at least that probability of speech.


class Spoken(NamedTuple):
    """One word of a hypothesis, without its pause. `weights` add up to 1, and to the same in each state."""

    number: int
    frames: Ints
    states: Ints
    weights: Doubles


class Evidence:
    """What a search leaves to judge its words by. The `mixtures` are those that it used, after any adaptation."""

    def __init__(self, utterance: Utterance, features: Floats, mixtures: Mixtures, silent: Flags) -> None:
        self.utterance, self.features, self.mixtures, self.silent = utterance, features, mixtures, silent

    @cached_property
    def speech(self) -> Ints:
        """The states that are not silence."""
        return as_ints(np.flatnonzero(~self.silent))

    def words(self, hypothesis: Hypothesis) -> list[Spoken]:
        found = []
        for number, (frames, states) in enumerate(hypothesis.alignment()):
            kept = ~self.silent[states]
            if hypothesis.words[number].output and kept.any():
                _, places, counts = np.unique(states[kept], return_inverse=True, return_counts=True)
                found.append(Spoken(number, frames[kept], states[kept], 1 / counts[places] / len(counts)))
        return found

    def seconds_of_speech(self, frames: Ints, least: float) -> float:
        """Of those frames, by the learned mask."""
        speaking, audio = self.utterance.heard.speech_probability, self.utterance.audio
        count = np.count_nonzero(speaking[frames * len(speaking) // len(self.features)] >= least)
        return count * len(audio.samples) / audio.rate / len(self.features)

    @cached_property
    def _states(self) -> tuple[Doubles, Doubles]:
        """Each state's mean, and the deviation that is usual within a state of speech."""
        mixtures, starts = self.mixtures, self.mixtures.offsets[:-1]
        weights, means = mixtures.weights[:, None].astype(np.float64), mixtures.means.astype(np.float64)
        totals = np.add.reduceat(weights, starts)
        centres = np.add.reduceat(weights * means, starts) / totals
        variances = np.add.reduceat(weights * (mixtures.variances + means**2), starts) / totals - centres**2
        return centres, np.sqrt(variances[self.speech].mean(0))

    @property
    def centres(self) -> Doubles:
        return self._states[0]

    def standardised(self, word: Spoken) -> tuple[Doubles, Doubles]:
        """Its frames and their states' means, as deviations from the mean of all speech."""
        centres, deviation = self._states
        middle = centres[self.speech].mean(0)
        return (self.features[word.frames] - middle) / deviation, (centres[word.states] - middle) / deviation


Measure = Callable[[Evidence, Spoken], float]  # about the log odds that the word is right; the default threshold is 0


class CepstralMeasure:
    """The vocabulary played backwards is the filler: it has the sounds of speech, and none of the words."""

    def __init__(self, models: ModelSet, config: Config) -> None:
        blocks, width = config.targetkind.blocks, config.targetkind.statics(models.dimensions)
        self._statics = models.dimensions - (blocks - 1) * width
        self._signs = np.repeat(np.float32(-1) ** np.arange(blocks), width)[-models.dimensions :].astype(np.float32)

    def __call__(self, evidence: Evidence, word: Spoken) -> float:
        mixtures, frames = evidence.mixtures, evidence.features[word.frames]
        states, rows = np.unique(word.states, return_inverse=True)
        own = score_states(mixtures, frames, as_ints(states))[rows, np.arange(len(rows))]
        backward = score_states(mixtures, frames * self._signs, evidence.speech).max(0)
        broad = score_states(Mixtures.of_singles(*(as_floats(part[None]) for part in mixtures.moments())), frames)[0]
        window = min(WORST_FRAMES, len(own))
        worst = np.convolve(np.clip(own - broad, -10, 25), np.ones(window) / window, "valid").min()
        heard, expected = (part[:, : self._statics] for part in evidence.standardised(word))
        products = [word.weights @ (a * b).sum(1) for a, b in ((heard, expected), (heard,) * 2, (expected,) * 2)]
        cosine = products[0] / np.sqrt(products[1] * products[2] + 1e-20)
        margin = word.weights @ np.clip(own - backward, -12, 8)
        return float(BACKWARD * margin + WORST * worst + COSINE * cosine + OFFSET)


class Rejector:
    def __init__(self, measure: Measure, threshold: float, garbage: GarbageModel | None) -> None:
        self._measure, self._threshold, self._garbage = measure, threshold, garbage

    def score(self, evidence: Evidence, word: Spoken) -> float:
        if evidence.utterance.is_audio and evidence.seconds_of_speech(word.frames, SURE) < LEAST_SURE:
            return -np.inf
        score = self._measure(evidence, word)
        if self._garbage:  # log likelihood ratios, of other words and of noises. Being unlike a noise proves nothing.
            shifts, (heard, expected) = self._garbage.shifts[:, word.states], evidence.standardised(word)
            ratios = (shifts * (heard - expected - shifts / 2)).sum(2) @ word.weights
            score -= float(ratios[0] + max(ratios[1], 0))
        return score

    def __call__(self, evidence: Evidence, hypothesis: Hypothesis) -> None:
        """A rejected word keeps its place and loses its output, as silence has none."""
        for word in evidence.words(hypothesis):
            if self.score(evidence, word) < self._threshold:
                hypothesis.words[word.number] = hypothesis.words[word.number]._replace(output="")
