"""The acoustic model of HTK's files: mixtures of Gaussians, scored by an emission rule."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cepmd.acoustic.gmm.masking import NO_MASK, Masking
from cepmd.acoustic.gmm.rules import Scorer
from cepmd.acoustic.gmm.verification import Measure
from cepmd.arrays import Floats, Ints
from cepmd.frontend.front_end import Frames, FrontEnd
from cepmd.frontend.utterance import Utterance
from cepmd.hmm.search import Search
from cepmd.kernels.emission import Mixtures, Scores
from cepmd.model import Spoken

Adapter = Callable[["Gaussians", Search], "Gaussians"]
IN_A_ROW = 1.0  # chosen on spoken orders, with phone models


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

    def log_odds(self, frames: Frames, parts: Sequence[Spoken]) -> float:
        """The mean of the words', by their lengths. Other speech is less likely to fit several words in a row."""
        words = [part for part in parts if part.speech.any()]
        lengths = [int(np.count_nonzero(word.speech)) for word in words]
        odds = [self.measure(self.mixtures, frames.values, word) for word in words]
        return float(np.dot(odds, lengths)) / sum(lengths) + IN_A_ROW * (1 - 1 / len(words))

    def moved(self, means: Floats, variances: Floats) -> Gaussians:
        return self._replace(mixtures=self.mixtures.moved(means, variances))
