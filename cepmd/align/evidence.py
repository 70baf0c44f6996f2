"""The scores of every state for a piece of audio, and from them a model of any speech and a measure of fit.

Words are held against the best path through the models in any order, as in Witt and Young's goodness of pronunciation.
Models score on very different scales, so all is measured in `unit`s: how far the median state falls under the best, in
the mean over the frames of speech.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cepmd.arrays import Flags, Floats, Ints, as_floats
from cepmd.frontend.front_end import Frames
from cepmd.hmm.beams import no_path
from cepmd.hmm.search import Search
from cepmd.model import AcousticModel

# Units a frame under the free path. The right words do better than any speech, and wrong ones worse.
ANY_SPEECH, ANY_PAUSE = 0.18, 0.05


class Evidence(NamedTuple):
    """`scores` has one more row than there are states, for any speech.

    `free` has the free path's score at each frame, and `speech` is where that is no silence.
    """

    frames: Frames
    scores: Floats
    free: Floats
    speech: Flags
    unit: float

    @classmethod
    def of(cls, acoustics: AcousticModel, loop: Search, silent: Flags) -> Evidence:
        scores = np.asarray(acoustics.scores(loop.frames, np.arange(len(silent), dtype=np.int32)))
        if not (paths := loop.paths(scores[loop.expansion.states])):
            raise no_path(scores.shape[1], "the network")
        states, middle = loop.states(paths[0]), (len(scores) - 1) // 2
        free, speech = scores[states, np.arange(len(states))], ~silent[states]
        spoken = scores[:, speech]
        unit = max(float((spoken.max(0) - np.partition(spoken, middle, axis=0)[middle]).mean()), 1e-3)
        any_speech = free - as_floats(np.where(speech, ANY_SPEECH, ANY_PAUSE) * unit)
        return cls(loop.frames, as_floats(np.vstack([scores, any_speech])), free, speech, unit)

    def shortfalls(self, states: Ints) -> Floats:
        """How far a path's state falls under the free path at each frame, in `unit`s."""
        return as_floats((self.free - self.scores[states, np.arange(len(states))]) / self.unit)


def fit_of(shortfall: float) -> float:
    """1 if the states do as well as the free path, and one half if they do as well as any speech."""
    return min(max(1 - shortfall / (2 * ANY_SPEECH), 0.0), 1.0)
