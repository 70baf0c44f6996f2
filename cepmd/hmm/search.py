"""One utterance against one graph, with any acoustic model: all that an adaptation may see and do."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from cepmd.arrays import Array, Flags, Floats, Ints
from cepmd.frontend.front_end import Frames
from cepmd.hmm.beams import WIDER_CELLS, Beam, Found, no_path, self_narrowing, self_widening, widening
from cepmd.hmm.graph import Expansion
from cepmd.kernels.emission import Occupancy, Scores
from cepmd.kernels.search import Path

T = TypeVar("T")
NBEST = 10  # hypotheses behind `nbest` posteriors
ONE_WAY_CAUTION = 3.0  # With no loop, a word that fits the noise before the speech can leave the best path far behind.


class Scoring(Protocol):
    """All that a search asks of an acoustic model."""

    def scores(self, frames: Frames, states: Ints) -> Scores:
        """Log likelihoods, `states` by frames."""


class EveryState(NamedTuple):
    """Scores that have been worked out already, with a row for each state."""

    rows: Floats

    def scores(self, frames: Frames, states: Ints) -> Floats:
        return self.rows[states]


class Outcome(NamedTuple):
    """At least one path, the best first and each with other words."""

    scores: Scores
    paths: list[Path]


class _Several(NamedTuple):
    """The N best under one beam. Their `depth` is without end if they are too few, so that a wider beam is tried."""

    paths: list[Path]
    depth: float


class Search:
    """`count` hypotheses are wanted in the end. If it `aligns`, the graph is of one transcript.

    An adaptation may set `within` to the scores that the last search can keep to.
    """

    def __init__(self, frames: Frames, expansion: Expansion, beam: Beam, count: int = 1, aligns: bool = False) -> None:
        self.frames, self.expansion, self.beam, self.count, self.aligns = frames, expansion, beam, count, aligns
        self.within: Array | None = None

    @property
    def prunes(self) -> bool:
        if self.beam.given:
            return self.beam.given[0] > 0
        return self.beam.always or len(self.frames.values) * len(self.expansion.state_at) > WIDER_CELLS

    def _in_beam(self, search: Callable[..., Found | None], caution: float = 1.0) -> Found | None:
        if self.beam.given or not self.prunes:
            return widening(search, self.beam.given)
        caution = caution if self.expansion.loops else max(caution, ONE_WAY_CAUTION)
        beam = caution * self.beam.usual + self.expansion.word_cost
        if self.expansion.is_huge and not self.aligns:
            return self_narrowing(search, beam)
        return self_widening(search, beam)

    def _needed(self, found: T | None) -> T:
        if not found:
            raise no_path(len(self.frames.values), "the network")
        return found

    def scores(self, model: Scoring) -> Scores:
        return model.scores(self.frames, self.expansion.states)

    def paths(self, scores: Scores, count: int = 1, within: Array | None = None, keep: bool = False) -> list[Path]:
        """There may be none. `within` and `keep` are those of `Graph.best_path`."""
        if count > 1:
            several = self._in_beam(partial(self._several, scores, count, keep))
            return several.paths if several else []
        path = self._in_beam(partial(self.expansion.graph.best_path, scores, within=within, keep=keep))
        return [path] if path else []

    def _several(
        self, scores: Scores, count: int, keep: bool, beam: float, cells: int = 0, most_live: int = 0
    ) -> _Several | None:
        best = self.expansion.graph.best_path(scores, beam, cells, most_live, keep=True)
        if not (best and best.trellis):
            return None
        others = best.trellis.distinct_paths(self.expansion.word_ends, count)[1:]
        loss = best.log_likelihood - others[-1].log_likelihood if len(others) == count - 1 else math.inf
        return _Several([best if keep else best._replace(trellis=None), *others], best.depth + loss)

    def decode(self, model: Scoring, keep: bool = False) -> Outcome:
        """`keep` is that of `Graph.best_path`."""
        scores = self.scores(model)
        return Outcome(scores, self._needed(self.paths(scores, self.count, None if keep else self.within, keep)))

    def among(self, model: Scoring, allowed: Flags) -> Outcome:
        """The best path that keeps to the `allowed` states."""
        states = self.expansion.states
        scores = np.full((len(states), len(self.frames.values)), -np.inf, np.float32)
        scores[allowed[states]] = model.scores(self.frames, states[allowed[states]])
        return Outcome(scores, self._needed(self.paths(scores)))

    def align(self, model: Scoring, caution: float = 1.0, keep: bool = False) -> Path:
        """The best path. `caution` scales the usual beam, and `keep` is that of `Graph.best_path`."""
        return self._needed(
            self._in_beam(partial(self.expansion.graph.best_path, self.scores(model), keep=keep), caution)
        )

    def states(self, path: Path) -> Ints:
        """The state at each frame."""
        return self.expansion.state_at.take(path.nodes)

    def occupancy(self, model: Scoring, how: str) -> Occupancy:
        """Each state's share of each frame, by `viterbi`, `forward-backward`, or `nbest` with equal weights."""
        if how == "forward-backward":
            found = self._needed(self._in_beam(partial(self.expansion.graph.posteriors, self.scores(model))))
            return Occupancy(found.frames, self.expansion.state_at.take(found.nodes), found.weights)
        return self.along(self._needed(self.paths(self.scores(model), NBEST if how == "nbest" else 1)))

    def along(self, paths: list[Path]) -> Occupancy:
        """Each state's share of each frame, where these paths count equally."""
        states = np.concatenate([self.states(path) for path in paths])
        frames = np.arange(len(states), dtype=np.int32) % len(self.frames.values)
        return Occupancy(frames, states, np.full(len(states), 1 / len(paths), np.float32))
