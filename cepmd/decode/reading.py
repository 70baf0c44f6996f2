"""From a path through the graph, in frames, to a `Result`, in seconds."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from cepmd.decode.result import Agreement, Clock, Result, Sentence, Unit, Word
from cepmd.decode.wake import after_wake
from cepmd.hmm.filler import SENTENCE_END
from cepmd.values.times import TimeMap

if TYPE_CHECKING:
    from cepmd.decode.decoder import Decoder
    from cepmd.decode.hypothesis import Hypothesis, Segment
    from cepmd.values.network import Meanings

_ANY_FRAME = range(sys.maxsize)


class Detail(NamedTuple):
    """What a result is to hold. Each takes time to work out, and cannot be had once the scores are dropped.

    With neither `confidences` nor `models`, a word's times include the pauses of its pronunciation.
    """

    confidences: bool = False
    meanings: bool = False
    models: bool = False
    states: bool = False  # of each model; or with no `models`, of each word


class Reader(NamedTuple):
    """Reads one decoder's hypotheses. `delay` is its `Clock`'s."""

    detail: Detail
    grammar: Meanings | None = None
    delay: float = 0.0
    needs_wake: bool = False
    confidence_scale: float = 1.0
    state_count: int = 0  # The filler's states come after these.

    @classmethod
    def of(cls, decoder: Decoder, detail: Detail) -> Reader:
        grammar = decoder.network.meanings if decoder.network and detail.meanings else None
        if decoder.wake:  # The time from the wake phrase runs from its last sound.
            detail = detail._replace(confidences=True)
        needs_wake = decoder.wake is not None
        return cls(
            detail, grammar, decoder.settings.delay, needs_wake, decoder.confidence_scale, decoder.topology.state_count
        )

    def clock(self, times: TimeMap) -> Clock:
        return Clock(times.period, times.nominal_period, self.delay)

    def results(self, hypotheses: Sequence[Hypothesis]) -> list[Result]:
        """The results of a whole recording, best first. Only the best has confidences."""
        return [self._whole(hypothesis, is_best=rank == 0) for rank, hypothesis in enumerate(hypotheses)]

    def _whole(self, hypothesis: Hypothesis, is_best: bool) -> Result:
        reader = self if is_best else self._replace(detail=self.detail._replace(confidences=False))
        path = reader.words(hypothesis)
        if self.needs_wake:
            path, _ = after_wake(path, -math.inf)
        result = self.result(path, hypothesis.log_likelihood, hypothesis.frames, hypothesis.times)
        result.lattice = hypothesis.lattice
        return result

    def words(self, hypothesis: Hypothesis, offset: int = 0, within: range = _ANY_FRAME) -> list[Word]:
        """A hypothesis's words and pauses.

        It starts at frame `offset` of the recording, and its times are kept `within` these.
        """
        detail, clock = self.detail, self.clock(hypothesis.times)

        def moved(frame: int) -> float:
            return clock.seconds(min(max(frame + offset, within.start), within.stop))

        seconds = moved if offset or within is not _ANY_FRAME else clock.seconds
        confidences = [0.0] * len(hypothesis.words)
        if detail.confidences:
            confidences = hypothesis.confidences(self.confidence_scale, self.state_count)
        words = []
        stop, end = -1, 0.0
        for (segment, text, language, choice), confidence in zip(hypothesis.words, confidences, strict=True):
            start = end if segment.start == stop else seconds(segment.start)
            stop, end = segment.stop, seconds(segment.stop)
            states = self._states(hypothesis, segment, seconds) if detail.states and not detail.models else ()
            unit = Unit(segment.name, start, end, segment.score, states)
            models = self._models(hypothesis, segment, seconds) if detail.models else ()
            onset, ending = start, end
            if detail.confidences or detail.models:
                onset, ending = map(seconds, hypothesis.spoken(segment))
            score = segment.score + language
            words.append(Word(text, onset, ending, score, confidence, unit, models, language - choice, choice))
        return words

    def _models(self, hypothesis: Hypothesis, word: Segment, seconds: Callable[[int], float]) -> tuple[Unit, ...]:
        models = []
        for model in hypothesis.models(word):
            states = self._states(hypothesis, model, seconds) if self.detail.states else ()
            models.append(Unit(model.name, seconds(model.start), seconds(model.stop), model.score, states))
        if models and (labels := _labels(hypothesis, word)):
            return _relabelled(models, labels)
        return tuple(models)

    def _states(self, hypothesis: Hypothesis, span: Segment, seconds: Callable[[int], float]) -> tuple[Unit, ...]:
        states = []
        last, end = -1, 0.0
        for name, first, stop, score, number in hypothesis.states(span):
            start = end if first == last else seconds(first)
            last, end = stop, seconds(stop)
            states.append(Unit(name, start, end, score, (), number if number < self.state_count else -1))
        return tuple(states)

    def result(
        self, path: Sequence[Word], score: float, frames: int, times: TimeMap, agreement: Agreement | None = None
    ) -> Result:
        clock = self.clock(times)
        return Result(path, self.sentences(path), score, clock.seconds(frames), clock, agreement)

    def sentences(self, path: Sequence[Word]) -> list[Sentence]:
        """The words of `path`, as the search parted them."""
        parts: list[list[Word]] = [[]]
        for word in path:
            if word.text:
                parts[-1].append(word)
            elif word.unit.name == SENTENCE_END:
                parts.append([])
        return [sentence for words in parts for sentence in self._parsed(words)]

    def _parsed(self, words: list[Word]) -> list[Sentence]:
        """The words as the grammar's sentences. They are one sentence if it has no parse for them."""
        if not words:
            return []
        if not self.grammar:
            return [Sentence(words)]
        names, texts = [word.unit.name for word in words], [word.text for word in words]
        parses = self.grammar.sentences(names, texts, [(word.start, word.end) for word in words])
        return [Sentence(words[places], [meaning]) for places, meaning in parses] or [Sentence(words)]


def _labels(hypothesis: Hypothesis, word: Segment) -> tuple[str, ...]:
    """The phones' labels in the pronunciation that the word was heard in."""
    expansion = hypothesis.expansion
    way = expansion.words[expansion.word_at[expansion.graph.targets[hypothesis.path.arcs[word.last]]]]
    return way.pronunciation.labels if way else ()


def _relabelled(models: Sequence[Unit], labels: Sequence[str]) -> tuple[Unit, ...]:
    """The sounds that the models stand in for. Those of one model share its time and its score equally."""
    sounds: list[Unit] = []
    for model, label in zip(models, labels, strict=True):
        if not (names := label.split()):
            last = sounds.pop()
            sounds.append(Unit(last.name, last.start, model.end, last.score + model.score, last.states + model.states))
        step = (model.end - model.start) / max(len(names), 1)
        edges = [model.start, *(round(model.start + count * step, 3) for count in range(1, len(names))), model.end]
        for place, name in enumerate(names):
            states = () if place else model.states
            sounds.append(Unit(name, edges[place], edges[place + 1], model.score / len(names), states))
    return tuple(sounds)
