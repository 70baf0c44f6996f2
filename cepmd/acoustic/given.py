"""State scores that were worked out elsewhere, as an acoustic model.

They come as features of kind USER, frames by states. Kind USER_E has the filler's score as a last column.
A frame of zeros is one that was left out, as digital silence is.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Doubles, Floats, Ints, as_floats, as_ints
from cepmd.errors import CepmdError, UsageError
from cepmd.frontend.front_end import Frames
from cepmd.frontend.utterance import Utterance
from cepmd.hmm.beams import Beam
from cepmd.hmm.search import Search
from cepmd.model import Model, ScoreRules, Setup, Spoken, Voice
from cepmd.values.config import DEFAULT, Config
from cepmd.values.features import Features
from cepmd.values.kinds import Kind

BEAM = 300.0
# Networks score on very different scales. So these are shares of how far the median state falls under a frame's best:
FILLER_COST = 0.3
MOST_SHORTFALL = 0.18  # of a word that was said, as in an alignment's fit
ODDS_OF_THE_BEST = 4.0  # the log odds of a word that has the best state in every frame


class GivenScores(NamedTuple):
    """`config` is that of the model whose states they are."""

    states: int
    config: Config
    rules: ScoreRules
    log_priors: Floats | None

    def frames(self, utterance: Utterance) -> Frames:
        source = utterance.source
        if not isinstance(source, Features):
            raise UsageError(None, "it is audio, and cepmd does not run your network", "give the network's scores")
        if (columns := source.values.shape[1] - source.kind.count("E")) != self.states:
            cause = f"its scores are {len(source.values)} frames by {columns}, and the model has {self.states} states"
            raise CepmdError(None, cause, "give frames by states, in the order of --state-names")
        times = Utterance(source, self.config).times
        kept = as_ints(np.flatnonzero(source.values.any(1)))
        if 0 < len(kept) < len(source.values):
            times = times._replace(kept=kept, removed=len(source.values) - len(kept))
            source = source._replace(values=source.values[kept])
        scores = source.values[:, : self.states]
        if scores.min() >= 0 and np.allclose(scores.sum(1), 1, atol=0.01):  # posteriors, and not their logarithms
            scores = np.log(np.maximum(scores, 1e-30))
        if self.log_priors is not None:
            scores = scores - self.log_priors
        scores = self.rules.prepare(scores) if self.rules.prepare else scores
        return Frames(as_floats(scores), Utterance(source, utterance.config, utterance.entry, times=times))

    def scores(self, frames: Frames, states: Ints) -> Floats:
        return as_floats(frames.values.T[states])

    def adapted(self, search: Search) -> GivenScores:
        return self

    def voice(self, frames: Frames) -> Voice:
        """Every frame may be speech, and none is louder than another."""
        return Voice(np.ones(len(frames.values), np.float32), np.zeros(len(frames.values), np.float32))

    def with_filler(self, frames: Frames, foreground: Floats, rejects: bool) -> tuple[Floats, Floats]:
        source = frames.utterance.source
        if isinstance(source, Features) and "E" in source.kind and self.log_priors is None:
            return frames.values.T, source.values[:, -1]
        return frames.values.T, frames.values.max(1) - FILLER_COST * _spread(frames.values)

    def log_odds(self, frames: Frames, path: Sequence[Spoken], words: Sequence[int]) -> Doubles:
        """Each word's log odds, from how far its states fall under the best ones."""
        if self.rules.log_odds:
            return self.rules.log_odds(frames, path, words)
        odds = []
        for word in (path[number] for number in words):
            is_own = word.speech & (word.states < self.states)  # and not GARBAGE's
            scores, states = frames.values[word.frames[is_own]], word.states[is_own]
            behind = scores.max(1) - scores[np.arange(len(scores)), states]
            shortfall = behind.sum() / max(_spread(scores).sum(), 1e-3)
            odds.append(ODDS_OF_THE_BEST * (1 - shortfall / MOST_SHORTFALL))
        return np.array(odds)


def _spread(scores: Floats) -> Floats:
    """For each frame, how far the median state falls under the best."""
    middle = (scores.shape[1] - 1) // 2
    return as_floats(np.maximum(scores.max(1) - np.partition(scores, middle, axis=1)[:, middle], 1e-3))


def set_up(model: Model, priors: Floats | None = None) -> Setup:
    """The setup for scores of the model's states.

    With their `priors`, as probabilities or counts, the scores are posteriors.
    """
    states, log_priors = model.topology.state_count, None
    if priors is not None:
        if priors.shape != (states,) or not (np.isfinite(priors).all() and priors.min() >= 0 and priors.max() > 0):
            cause = f"the priors are {priors.size} numbers, and the model's {states} states each need one from 0 up"
            raise CepmdError(None, cause, "give their probabilities or counts, in the order of --state-names")
        # A state that was never seen would win everywhere. It gets the prior of the commonest, so that it never does.
        log_priors = as_floats(np.log(np.where(priors > 0, priors, priors.max()) / priors.sum()))
    acoustics = GivenScores(states, model.config, model.score_rules, log_priors)
    config = model.config.with_values(
        targetkind=Kind("USER"), sourcekind=DEFAULT.sourcekind, enhance="NONE", noiseest=DEFAULT.noiseest, encoder=None
    )
    return Setup(config, acoustics, states, Beam(BEAM), methods="--scores", adapts=False, is_given=True)
