"""The one judge of whether the words that a search found were said. docs/listening.md gives what each test is worth."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Flags, Ints
from cepmd.decode.hypothesis import Hypothesis
from cepmd.frontend.front_end import Frames
from cepmd.model import AcousticModel, Spoken

# Seconds with at least a probability of speech: for words to be looked at, and for an utterance to need no looking at.
POSSIBLE, SURE = (0.05, 0.8), (0.15, 0.95)
# The log odds that some word must reach otherwise: where the mask has its doubts; the same in a segment, which has
# passed the endpointer; and where there is no mask.
DOUBTED, DOUBTED_SEGMENT, UNHEARD = 1.0, 0.0, -1.0


def _hears(frames: Frames, least: tuple[float, float], places: Ints) -> bool:
    """In a word that is trimmed so close that it hardly lasts that long, half of the recording is enough."""
    probability, (seconds, level) = frames.utterance.heard.speech_probability, least
    likely = probability[places * len(probability) // len(frames.values)] >= level
    return bool(np.count_nonzero(likely) >= min(seconds / frames.times.period - 1e-6, len(frames.values) / 2))


def log_odds(model: AcousticModel, frames: Frames, parts: Sequence[Spoken]) -> float:
    """The model's, unless `parts` have no word, or the learned mask hears no speech in their words."""
    places = np.concatenate([part.frames[part.speech] for part in parts])
    if not len(places) or (frames.utterance.is_audio and not _hears(frames, POSSIBLE, places)):
        return -math.inf
    return model.log_odds(frames, parts)


class Verifier(NamedTuple):
    """With a `threshold`, it rejects each word under that, or each sentence if they are to be kept `whole`."""

    silent: Flags
    threshold: float | None
    whole: bool

    def is_noise(self, model: AcousticModel, frames: Frames, best: Hypothesis, segment: bool) -> bool:
        """With no speech to measure, adaptation can only guess its level, and words then fit the noise's swings."""
        masked = frames.utterance.is_audio and frames.utterance.config.enhance != "NONE"
        if not best.text or (masked and _hears(frames, SURE, np.arange(len(frames.values)))):
            return False
        words = (word for word in best.alignment(self.silent) if word.speech.any())
        least = UNHEARD if not masked else DOUBTED_SEGMENT if segment else DOUBTED
        return all(model.log_odds(frames, [word]) <= least for word in words)

    def __call__(self, model: AcousticModel, frames: Frames, hypotheses: list[Hypothesis]) -> list[Hypothesis]:
        """A rejected word keeps its place and loses its output. Hypotheses that then add nothing are left out."""
        if (threshold := self.threshold) is None:
            return hypotheses

        def doubts(parts: Sequence[Spoken]) -> bool:
            return log_odds(model, frames, parts) < threshold

        kept: dict[tuple[str, ...], Hypothesis] = {}
        for hypothesis in hypotheses:
            parts = hypothesis.alignment(self.silent)
            if self.whole:
                verified = hypothesis.without(range(len(parts)) if doubts(parts) else ())
            else:
                verified = hypothesis.without(
                    [n for n, part in enumerate(parts) if part.speech.any() and doubts([part])]
                )
            if verified.text or not kept:
                kept.setdefault(tuple(verified.text), verified)
        return list(kept.values())
