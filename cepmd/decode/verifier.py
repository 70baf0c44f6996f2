"""The one judge of whether the words that a search found were said."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cepmd.arrays import Flags
from cepmd.decode.hypothesis import Hypothesis
from cepmd.frontend.front_end import Frames
from cepmd.model import AcousticModel, Spoken

SURE, LEAST_SURE = 0.8, 0.05  # A word needs so many seconds with at least that probability of speech.


def _has_speech(frames: Frames, word: Spoken) -> bool:
    if not frames.utterance.is_audio:
        return True
    probability, audio = frames.utterance.heard.speech_probability, frames.utterance.audio
    count = np.count_nonzero(probability[word.frames[word.speech] * len(probability) // len(frames.values)] >= SURE)
    return bool(count * len(audio.samples) / audio.rate / len(frames.values) >= LEAST_SURE)


class Verifier(NamedTuple):
    silent: Flags
    threshold: float

    def __call__(self, model: AcousticModel, frames: Frames, hypothesis: Hypothesis) -> None:
        """A rejected word keeps its place and loses its output, as silence has none."""
        for number, word in enumerate(hypothesis.alignment(self.silent)):
            spoken = hypothesis.words[number].output and word.speech.any()
            if spoken and not (_has_speech(frames, word) and model.log_odds(frames, [word]) >= self.threshold):
                hypothesis.words[number] = hypothesis.words[number]._replace(output="")
