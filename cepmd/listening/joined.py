"""The hypotheses of many segments as those of one recording."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from cepmd.decode.hypothesis import Hypothesis, Segment, WordSegment
from cepmd.listening import Detail
from cepmd.listening.listener import Part


class Settled(NamedTuple):
    word: WordSegment
    spoken: tuple[int, int]
    confidence: float
    models: dict[Segment, list[Segment]]  # each with its states


def settled(hypothesis: Hypothesis, start: float, earliest: int, detail: Detail) -> list[Settled]:
    """The noise round two segments may overlap, so nothing starts before frame `earliest`."""
    offset = round(start * 1e7 / hypothesis.period)

    def moved(segment: Segment) -> Segment:
        return segment._replace(start=max(segment.start + offset, earliest), stop=max(segment.stop + offset, earliest))

    found = []
    confidences = hypothesis.confidences() if detail.confidences else [0.0] * len(hypothesis.words)
    for word, confidence in zip(hypothesis.words, confidences, strict=True):
        begin, end = (
            hypothesis.spoken(word.segment)
            if detail.confidences or detail.models
            else (word.segment.start, word.segment.stop)
        )
        spans = hypothesis.models(word.segment) if detail.models else [word.segment] * detail.states
        models = {moved(span): [*map(moved, hypothesis.states(span) if detail.states else ())] for span in spans}
        found.append(
            Settled(
                word._replace(segment=moved(word.segment)),
                (max(begin + offset, earliest), max(end + offset, earliest)),
                confidence,
                models,
            )
        )
    return found


class Joined:
    """It answers as a `Hypothesis` does, in the frames of the whole recording."""

    def __init__(self, words: Sequence[Settled], log_likelihood: float, period: float, frames: int) -> None:
        self.log_likelihood, self.period, self.frames = log_likelihood, period, frames
        self.words, self._settled = [item.word for item in words], words
        self._of = {item.word.segment: item for item in words}
        self._states = {span: states for item in words for span, states in item.models.items()}

    @property
    def text(self) -> list[str]:
        return [word.output for word in self.words if word.output]

    def models(self, word: Segment) -> list[Segment]:
        return list(self._of[word].models)

    def states(self, span: Segment) -> list[Segment]:
        return self._states[span]

    def spoken(self, word: Segment) -> tuple[int, int]:
        return self._of[word].spoken

    def confidences(self) -> list[float]:
        return [item.confidence for item in self._settled]


def join(parts: Iterable[Part], detail: Detail, period: float, count: int = 1) -> list[Joined]:
    """The `count` best ways to take one hypothesis from each part. `period` serves if there is none."""
    choices: list[list[list[Settled]]] = []
    best: list[tuple[float, tuple[tuple[int, int], ...]]] = [(0.0, ())]  # and where each takes other than the first
    frames = 0
    for number, (start, hypotheses, _) in enumerate(parts):
        period = hypotheses[0].period
        choices.append([settled(hypothesis, start, frames, detail) for hypothesis in hypotheses])
        frames = max(frames, round(start * 1e7 / period) + hypotheses[0].frames)
        longer = [
            (score + hypothesis.log_likelihood, (*others, (number, rank)) if rank else others)
            for score, others in best
            for rank, hypothesis in enumerate(hypotheses)
        ]
        best = sorted(longer, key=lambda way: -way[0])[:count]
    ways = [(score, dict(others)) for score, others in best]
    return [
        Joined([word for n, part in enumerate(choices) for word in part[ranks.get(n, 0)]], score, period, frames)
        for score, ranks in ways
    ]
