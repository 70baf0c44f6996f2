"""The acoustic model of HTK's files: mixtures of Gaussians, scored by an emission rule."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cepmd.acoustic.gmm.masking import NO_MASK, Masking
from cepmd.acoustic.gmm.rules import Scorer
from cepmd.acoustic.gmm.verification import Measure
from cepmd.arrays import Doubles, Floats, Ints, as_floats
from cepmd.frontend.front_end import Frames, FrontEnd
from cepmd.frontend.utterance import Utterance
from cepmd.hmm.search import Search
from cepmd.kernels.emission import Mixtures, Scores
from cepmd.model import Spoken, Voice

Adapter = Callable[["Gaussians", Search], "Gaussians"]
IN_A_ROW = 1.0  # chosen on spoken orders, with phone models
MOST_HELP = 3.0  # in log odds, that a word gets from the rest of its sentence
# The filler's cost in a frame, as a share of how far the median state falls under the best. It is the sum of a part for
# speech that stands CLEAR dB out of the noise, and one for the foreground: a low one where other talk is to be left
# out, and else a high one.
CLEAR_COST, CLEAR = 0.15, (0.0, 6.0)
REJECTING_COST, FOREGROUND_COST = 0.2, 0.6
_REACH = 15  # frames on each side


class Gaussians(NamedTuple):
    """An `AcousticModel`. Once adapted to an utterance, it has the `mask` that the rule takes for that."""

    front_end: FrontEnd
    mixtures: Mixtures
    scorer: Scorer
    masking: Masking
    adapters: tuple[Adapter, ...]
    measure: Measure
    mask: Floats = NO_MASK
    strangeness: float = 1.0  # of the voice, which falls towards 0 as the means are adapted to it

    def frames(self, utterance: Utterance) -> Frames:
        return self.front_end(utterance)

    def scores(self, frames: Frames, states: Ints) -> Scores:
        return self.scorer(self.mixtures, frames.values, self.mask, states)

    def adapted(self, search: Search) -> Gaussians:
        model = self._replace(mask=self.masking.mask(search.frames))
        for adapter in self.adapters:
            model = adapter(model, search)
        return model

    def voice(self, frames: Frames) -> Voice:
        """Where the speech is and how loud, by the learned mask. Stored features are all taken for speech."""
        count = len(frames.values)
        if not frames.utterance.is_audio:
            return Voice(np.ones(count, np.float32), as_floats(frames.utterance.loudness * 10 / np.log(10)))
        heard = frames.utterance.heard
        places = slice(None) if len(heard.powers) == count else np.arange(count) * len(heard.powers) // count
        power = heard.powers[places, 0]
        probability = np.where(power > 0, heard.speech_probability[places], np.float32(0))
        return Voice(probability, 10 * np.log10(power + np.float32(1e-10)))

    def with_filler(self, frames: Frames, foreground: Floats, rejects: bool) -> tuple[Floats, Floats]:
        scores = as_floats(self.scores(frames, np.arange(len(self.measure.silent), dtype=np.int32)))
        middle = (len(scores) - 1) // 2
        spread = scores.max(0) - np.partition(scores, middle, axis=0)[middle]
        cost = CLEAR_COST * _clearness(frames) + (REJECTING_COST if rejects else FOREGROUND_COST) * foreground
        return scores, scores.max(0) - cost * spread

    def log_odds(self, frames: Frames, path: Sequence[Spoken], words: Sequence[int]) -> Doubles:
        """One word's measure is too rough to condemn a sentence, so each is raised towards the mean, by length.

        Other speech is less likely to fit several words in a row.
        """
        lengths = [int(np.count_nonzero(path[word].speech)) for word in words]
        odds = [self.measure(self.mixtures, frames.values, path[word]) for word in words]
        together = np.dot(odds, lengths) / sum(lengths) + IN_A_ROW * (1 - 1 / len(words))
        return np.array([min(own + MOST_HELP, together) for own in odds])

    def moved(self, means: Floats, variances: Floats) -> Gaussians:
        return self._replace(mixtures=self.mixtures.moved(means, variances))


def _clearness(frames: Frames) -> Floats:
    """For each frame, from 0 to 1: how far the speech round it stands out of the noise, by the mask."""
    if not frames.utterance.is_audio:
        return np.ones(len(frames.values), np.float32)
    speech, noise = frames.utterance.heard.powers.T
    window = np.ones(2 * _REACH + 1)
    speech, noise = (np.convolve(power, window)[_REACH:-_REACH] + 1e-10 for power in (speech, noise))
    places = np.arange(len(frames.values)) * len(speech) // len(frames.values)
    return as_floats(np.interp(10 * np.log10(speech / noise)[places], CLEAR, (0, 1)))
