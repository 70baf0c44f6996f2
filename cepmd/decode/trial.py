"""One utterance against one graph: all that an adaptation may see and do."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from cepmd.acoustic.gmm.rules import RULES, Scorer
from cepmd.arrays import Array, Flags, Floats, as_floats
from cepmd.decode import DecodeOptions
from cepmd.frontend.utterance import Utterance
from cepmd.hmm.beams import WIDER_CELLS, Found, for_dimensions, no_path, self_widening, widening
from cepmd.hmm.graph import Expansion
from cepmd.kernels.emission import Mixtures, Occupancy, Scores
from cepmd.kernels.search import Path

NBEST = 10  # hypotheses behind `nbest` posteriors
NEEDED_BEAM = 250.0  # for a rule with no default, where a search of everything would not fit in memory
ONE_WAY_CAUTION = 3.0  # With no loop, a word that fits the noise before the speech can leave the best path far behind.


@cache
def _default_beam(rule: str) -> float:
    return RULES[rule].beam


class Outcome(NamedTuple):
    """At least one path, the best first and each with other words."""

    scores: Scores
    paths: list[Path]
    mixtures: Mixtures | None = None  # as they were adapted, if they gave the scores


class Trial(NamedTuple):
    utterance: Utterance
    features: Floats
    mask: Floats
    expansion: Expansion
    scorer: Scorer
    options: DecodeOptions
    caution: float = 1.0  # scales the default beam

    @property
    def prunes(self) -> bool:
        """As in HVite, HTK's files get no beam unless one is given, or memory needs it."""
        if self.options.beam:
            return self.options.beam[0] > 0
        has_default = _default_beam(self.options.rule) > 0 and not self.options.as_htk
        return has_default or len(self.features) * len(self.expansion.state_at) > WIDER_CELLS

    def scores(self, mixtures: Mixtures) -> Scores:
        return self.scorer(mixtures, self.features, self.mask, self.expansion.states)

    def search(
        self, mixtures: Mixtures, count: int | None = None, within: Array | None = None, keep: bool = False
    ) -> Outcome:
        """For `count` paths, or as many as the options ask for. `within` and `keep` are those of `Graph.best_path`."""
        found = self.search_scores(self.scores(mixtures), count or self.options.hypotheses, within, keep)
        if not found.paths:
            raise no_path(len(self.features), "the network")
        return found._replace(mixtures=mixtures)

    def search_scores(self, scores: Scores, count: int, within: Array | None = None, keep: bool = False) -> Outcome:
        """Here there may be no path."""
        graph = self.expansion.graph
        if count > 1:
            whole, words = as_floats(scores), self.expansion.outputs()[1] * self.expansion.ends_word
            return Outcome(whole, graph.best_paths(whole, words, count))
        path = self._in_beam(partial(graph.best_path, scores, within=within, keep=keep))
        return Outcome(scores, [path] if path else [])

    def _in_beam(self, search: Callable[..., Found | None]) -> Found | None:
        if self.options.beam or not self.prunes:
            return widening(search, self.options.beam)
        beam = for_dimensions(_default_beam(self.options.rule) or NEEDED_BEAM, self.features.shape[1])
        caution = self.caution if self.expansion.loops else max(self.caution, ONE_WAY_CAUTION)
        return self_widening(search, caution * beam + self.expansion.word_cost)

    def occupancy(self, mixtures: Mixtures, how: str) -> Occupancy:
        """By `viterbi`, `forward-backward`, or `nbest` with equal weights."""
        if how == "forward-backward":
            found = self._in_beam(partial(self.expansion.graph.posteriors, self.scores(mixtures)))
            if found is None:
                raise no_path(len(self.features), "the network")
            return Occupancy(found.frames, self.expansion.state_at.take(found.nodes), found.weights)
        return self.along(self.search(mixtures, NBEST if how == "nbest" else 1).paths)

    def along(self, paths: list[Path]) -> Occupancy:
        """With equal weights."""
        nodes = paths[0].nodes if len(paths) == 1 else np.concatenate([path.nodes for path in paths])
        frames = np.arange(len(nodes), dtype=np.int32) % len(self.features)
        return Occupancy(frames, self.expansion.state_at.take(nodes), np.full(len(nodes), 1 / len(paths), np.float32))

    def is_silence(self, outcome: Outcome, silent: Flags) -> bool:
        """Whether the best path keeps to the `silent` states."""
        return bool(silent.take(self.expansion.state_at.take(outcome.paths[0].nodes)).all())
