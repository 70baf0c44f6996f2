"""One utterance against one graph: all that an adaptation may see and do."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats, Ints, as_ints
from cepmd.decode import DecodeOptions
from cepmd.decode.rules import Scorer
from cepmd.decode.rules.gauss import Gauss
from cepmd.frontend.utterance import Utterance
from cepmd.hmm.beams import no_path, widening
from cepmd.hmm.graph import Expansion
from cepmd.kernels.emission import Mixtures, Occupancy, OnDemand
from cepmd.kernels.search import Path

NBEST = 10  # hypotheses behind `nbest` posteriors


class Outcome(NamedTuple):
    """At least one path, the best first and each with other words. Scores outside the beam may be −inf."""

    scores: Floats
    paths: list[Path]
    mixtures: Mixtures | None = None  # as they were adapted, if they gave the scores


class Trial(NamedTuple):
    utterance: Utterance
    features: Floats
    mask: Floats
    expansion: Expansion
    scorer: Scorer
    options: DecodeOptions

    def scores(self, mixtures: Mixtures) -> Floats:
        return self.scorer(mixtures, self.features, self.mask, self.expansion.states)

    def search(self, mixtures: Mixtures, count: int | None = None) -> Outcome:
        """For `count` paths, or as many as the options ask for."""
        count = count or self.options.hypotheses
        if count == 1 and self.options.beam and isinstance(self.scorer, Gauss):
            found = self.search_scores(OnDemand(mixtures, self.features, self.expansion.states), 1)
        else:
            found = self.search_scores(self.scores(mixtures), count)
        if not found.paths:
            raise no_path(len(self.features), "the network")
        return found._replace(mixtures=mixtures)

    def search_scores(self, given: Floats | OnDemand, count: int) -> Outcome:
        """Here there may be no path."""
        graph, scores = self.expansion.graph, given.scores if isinstance(given, OnDemand) else given
        if count > 1:
            return Outcome(scores, graph.best_paths(scores, self._word_numbers(), count))
        path = widening(lambda beam: graph.best_path(given, beam), self.options.beam)
        return Outcome(scores, [path] if path else [])

    def _word_numbers(self) -> Ints:
        numbers = {"": 0}
        outputs = (word.pronunciation.output if word else "" for word in self.expansion.words)
        by_word = np.array([numbers.setdefault(output, len(numbers)) for output in outputs])
        return as_ints(by_word[self.expansion.word_at] * self.expansion.ends_word)

    def occupancy(self, mixtures: Mixtures, how: str) -> Occupancy:
        """By `viterbi`, `forward-backward`, or `nbest` with equal weights."""
        graph, state_at = self.expansion.graph, self.expansion.state_at
        if how == "forward-backward":
            scores = self.scores(mixtures)
            found = widening(lambda beam: graph.posteriors(scores, beam), self.options.beam)
            if found is None:
                raise no_path(len(self.features), "the network")
            return Occupancy(found.frames, state_at.take(found.nodes), found.weights)
        paths = self.search(mixtures, NBEST if how == "nbest" else 1).paths
        states = state_at.take(graph.targets.take(np.concatenate([path.arcs for path in paths])))
        states = states[states >= 0]
        frames = np.arange(len(states), dtype=np.int32) % len(self.features)
        return Occupancy(frames, states, np.full(len(states), 1 / len(paths), np.float32))
