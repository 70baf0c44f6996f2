"""A path through the graph, read back as words, models and states."""

from __future__ import annotations

import copy
from bisect import bisect, bisect_left
from collections.abc import Container, Iterator
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Doubles, Flags, as_floats
from cepmd.hmm.beams import self_narrowing
from cepmd.hmm.filler import SENTENCE_END, WAKE_END
from cepmd.hmm.graph import Expansion
from cepmd.io.htk.slf import WordLattice
from cepmd.kernels.emission import Scores
from cepmd.kernels.search import EMISSIONS, FRAMES, NODE, OTHER_WEIGHTS, STEPS, TRANSITIONS, Graph, Path, Totals
from cepmd.lm.lexicon import is_silence
from cepmd.model import Spoken
from cepmd.values.times import TimeMap

# The confidences' beam, beyond what the path itself needs: about the search's own, and the most that it is once scaled.
CONFIDENCE_BEAM, WIDEST_SCALED = 200.0, 50.0
LEAST_POSTERIOR = 1e-6


class Segment(NamedTuple):
    """Frames `start` to `stop` − 1, which are steps `first` to `last` of the path."""

    name: str
    start: int
    stop: int
    score: float
    first: int
    last: int


class WordSegment(NamedTuple):
    """`output` is empty for a silence. `language` is the part of the score that is not acoustic, `choice` included."""

    segment: Segment
    output: str
    language: float
    choice: float  # for its pronunciation


class Hypothesis:
    """`words` include silences. Models and states are worked out when they are asked for.

    The path is through the frames that were decoded, and `times` puts its segments in the whole recording's.
    """

    def __init__(self, expansion: Expansion, path: Path, scores: Scores, times: TimeMap) -> None:
        self.expansion, self.path, self.scores, self.times = expansion, path, scores, times
        self.log_likelihood = path.log_likelihood
        self.frames = scores.shape[1] + times.removed
        self.log_odds: Doubles | None = None  # that each of `words` was said, once they are judged
        self.lattice: WordLattice | None = None  # of its search, if that was asked for
        self._close: list[Hypothesis] | None = None
        self.words: list[WordSegment] = []
        self._word_totals = expansion.graph.totals(path, scores, expansion.cells, expansion.ends_word)
        for before, after in pairwise(self._word_totals):
            word = expansion.words[expansion.word_at.item(after[NODE])]
            assert word  # it ends here
            segment = self._between(word.word, before, after)
            language = after[OTHER_WEIGHTS] - before[OTHER_WEIGHTS]
            self.words.append(WordSegment(segment, word.pronunciation.output, language, word.choice))

    def _between(self, name: str, before: Totals, after: Totals) -> Segment:
        score = after[EMISSIONS] - before[EMISSIONS] + after[TRANSITIONS] - before[TRANSITIONS]
        start, stop = self.times.span(before[FRAMES], after[FRAMES])
        return Segment(name, start, stop, score, before[STEPS], after[STEPS] - 1)

    @cached_property
    def _totals(self) -> list[Totals]:
        """Before each step, and after the last."""
        return self.expansion.graph.totals(self.path, self.scores, self.expansion.cells)

    @property
    def text(self) -> list[str]:
        return [word.output for word in self.words if word.output]

    def sentences(self) -> list[list[int]]:
        """For each that has any, the places in `words` of those with an output."""
        found: list[list[int]] = [[]]
        for number, word in enumerate(self.words):
            if word.output:
                found[-1].append(number)
            elif word.segment.name in (SENTENCE_END, WAKE_END):
                found.append([])
        return [sentence for sentence in found if sentence]

    def close_paths(self, margin: float, count: int) -> list[Hypothesis]:
        """Up to `count` with other words that are within `margin` of it, if its search kept them. It looks once."""
        if self._close is None:
            trellis = self.path.trellis
            paths = trellis.distinct_paths(self.expansion.word_ends, count + 1, margin)[1:] if trellis else []
            self._close = [Hypothesis(self.expansion, path, self.scores, self.times) for path in paths]
        return self._close

    def judged(self, log_odds: Doubles) -> Hypothesis:
        other = copy.copy(self)
        other.log_odds = log_odds
        return other

    def without(self, numbers: Container[int]) -> Hypothesis:
        """Those of `words` keep their places and lose their outputs, as silence has none."""
        other = copy.copy(self)
        other.words = [word._replace(output="") if n in numbers else word for n, word in enumerate(self.words)]
        return other

    @cached_property
    def _landmarks(self) -> tuple[list[int], list[int]]:
        """The steps that enter a state, and those that leave a model."""
        graph, arcs = self.expansion.graph, self.path.arcs
        targets = graph.targets.take(arcs)
        emits = graph.rows.take(targets) >= 0
        enters, leaves = emits & (targets != graph.sources.take(arcs)), ~emits & (self.expansion.cells.take(arcs) >= 0)
        return enters.nonzero()[0].tolist(), leaves.nonzero()[0].tolist()

    def _place(self, node: int) -> tuple[str, int]:
        """A node's model, and the number of its state."""
        expansion = self.expansion
        word, place = expansion.words[expansion.word_at.item(node)], expansion.place_at.item(node)
        assert word  # a transition leads here
        return word.names[word.model_at[place]], word.number_at[place]

    def models(self, word: Segment) -> list[Segment]:
        totals, (_, exits) = self._totals, self._landmarks
        own = exits[bisect_left(exits, word.first) : bisect(exits, word.last)]
        return [
            self._between(self._place(totals[last + 1][NODE])[0], totals[before + 1], totals[last + 1])
            for before, last in pairwise([word.first - 1, *own])
        ]

    def states(self, span: Segment) -> Iterator[tuple[str, int, int, float, int]]:
        """For each of a word's or a model's: a name like `sil[2]`, its start, stop and score, and its place among all.

        As in HVite, each scores up to the start of the next.
        """
        totals, (entries, _) = self._totals, self._landmarks
        own = entries[bisect_left(entries, span.first) : bisect_left(entries, span.last)]
        for first, last in pairwise([*own, span.last]):
            before, inside, after = totals[first], totals[first + 1], totals[last]
            model, number = self._place(node := inside[NODE])
            score = after[EMISSIONS] - before[EMISSIONS] + totals[last + 1][TRANSITIONS] - inside[TRANSITIONS]
            start, stop = self.times.span(before[FRAMES], after[FRAMES])
            yield f"{model}[{number}]", start, stop, score, self.expansion.state_at.item(node)

    def alignment(self, silent: Flags) -> list[Spoken]:
        """For each of `words`, in the frames that were searched. `silent` marks the states of silence."""
        states = self.expansion.state_at.take(self.path.nodes)
        frames = np.arange(len(states))
        speech = ~silent.take(states, mode="clip") & (states < len(silent))  # The filler's come after the model's.
        edges = pairwise(totals[FRAMES] for totals in self._word_totals)
        return [Spoken(frames[start:stop], states[start:stop], speech[start:stop]) for start, stop in edges]

    def spoken(self, word: Segment) -> tuple[int, int]:
        """A word's frames without the pauses that its pronunciation has at either end."""
        speech = [model for model in self.models(word) if model.name == word.name or not is_silence(model.name)]
        return (speech[0].start, speech[-1].stop) if speech else (word.start, word.stop)

    def confidences(self, scale: float, filler: int) -> list[float]:
        """For each of `words`: the probability that it beats the network's others, and that it was said at all.

        Where the log odds give the second, the `filler` state is kept to its own frames. Once the scores are scaled,
        its many paths would together outweigh words that fit well.
        """
        if not self.text:
            return [0.0] * len(self.words)
        if self.log_odds is None:
            return self._posteriors(self.scores, scale)
        expansion, scores = self.expansion, np.array(self.scores)
        scores[np.ix_(expansion.states == filler, expansion.state_at[self.path.nodes] != filler)] = -np.inf
        was_said = (1 + np.tanh(self.log_odds / 2)) / 2
        return [float(both) for both in was_said * np.array(self._posteriors(scores, scale))]

    def _posteriors(self, scores: Scores, scale: float) -> list[float]:
        """Each word's, at the frame where it is highest, with all scores times `scale`."""
        expansion, graph = self.expansion, self.expansion.graph
        scaled = Graph(graph.rows, graph.sources, graph.targets, scale * graph.weights)
        beam = min(scale * CONFIDENCE_BEAM, WIDEST_SCALED) + scale * self.path.depth
        search = partial(scaled.posteriors, scores, scale=scale, least=LEAST_POSTERIOR)
        found = self_narrowing(search, beam) if expansion.is_huge else search(beam)
        if found is None:
            return [0.0] * len(self.words)
        # What the walk back leaves out as negligible adds up over a long recording, so each frame is made whole again.
        weights = found.weights / as_floats(np.bincount(found.frames, found.weights)).take(found.frames)
        numbers, outputs = expansion.outputs
        times = self.times.places(found.frames)
        frames, heard = -times, outputs.take(found.nodes)  # The visits run backward in time.
        confidences = []
        for word in self.words:
            start, stop = self.spoken(word.segment)
            part = slice(*frames.searchsorted(np.array([1 - stop, 1 - start], frames.dtype)))
            is_same = heard[part] == numbers[word.output]
            own = np.bincount(times[part] - start, np.where(is_same, weights[part], 0), 1)
            confidences.append(min(float(own.max()), 1.0))
        return confidences
