"""An alignment, with how well each word and the whole fit the speech."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cepmd.align.evidence import Evidence, fit_of
from cepmd.align.graphs import UNTRANSCRIBED
from cepmd.arrays import Flags
from cepmd.decode.hypothesis import Hypothesis, Segment, WordSegment
from cepmd.listening import Detail
from cepmd.listening.joined import Joined, Settled, settled
from cepmd.lm.open_dictionary import ANY_SPEECH

GOOD_FIT, BAD_FIT = 0.5, 0.15
RUN = 4  # words
USUAL_WORD = 0.3  # seconds: what a word that was not said counts for in the whole's fit


class Placed(NamedTuple):
    """A word, a pause or other speech. `place` is the word's in the transcript, or else −1.

    `fit` is over its `frames` of speech, and is None for a pause, and for a word that was taken as any speech.
    """

    item: Settled
    place: int
    fit: float | None
    frames: int
    said: bool = True

    @property
    def is_untranscribed(self) -> bool:
        return self.item.word.segment.name == UNTRANSCRIBED

    def taken_back(self) -> Placed:
        """As speech that is not in the transcript."""
        word, (start, stop) = self.item.word, self.item.spoken
        segment = word.segment._replace(name=UNTRANSCRIBED)
        models = {segment._replace(name=ANY_SPEECH): list[Segment]()}
        return Placed(
            Settled(word._replace(segment=segment, output=""), (start, stop), 0.0, models), -1, 0.0, self.frames
        )

    @property
    def is_gap(self) -> bool:
        return self.is_untranscribed or not self.said


def placed(
    hypothesis: Hypothesis,
    places: Sequence[int],
    evidence: Evidence,
    silent: Flags,
    start: int,
    detail: Detail,
) -> Iterator[Placed]:
    """The words of a search that began at frame `start`. A word that fits ill loses confidence in step."""
    states = hypothesis.expansion.state_at.take(hypothesis.path.nodes)
    shortfalls, is_any = evidence.shortfalls(states), states == len(silent)
    spoken = evidence.speech | ~np.append(silent, True)[states]
    items = settled(hypothesis, start * hypothesis.period / 1e7, 0, detail)
    graph = hypothesis.expansion.graph
    before = np.append(
        0, np.cumsum(graph.rows[graph.targets[hypothesis.path.arcs]] >= 0)
    )  # the frames before each step
    for item, place, (segment, *_) in zip(items, places, hypothesis.words, strict=True):
        frames = np.arange(before[segment.first], before[segment.last + 1])
        own, fit = frames[spoken[frames]], None
        if item.word.segment.name == UNTRANSCRIBED:
            fit = 0.0
        elif len(own) and not is_any[own].any():
            fit = fit_of(float(shortfalls[own].mean()))
            item = item._replace(confidence=item.confidence * min(fit / GOOD_FIT, 1))
        yield Placed(item, place, fit, len(own))


def not_said(word: str, output: str, place: int, frame: int) -> Placed:
    """It keeps its place among the words, and takes no time."""
    segment = Segment(word, frame, frame, 0.0, -1 - place, -1)
    item = Settled(WordSegment(segment, output, 0.0, 0.0), (frame, frame), 0.0, {segment._replace(name=ANY_SPEECH): []})
    return Placed(item, place, 0.0, 0, said=False)


class Alignment(Joined):
    """It has every word of the transcript. If they fit ill together, each loses confidence: one may fit by chance."""

    def __init__(self, parts: Sequence[Placed], period: float, frames: int) -> None:
        heard = [(part.fit, part.frames) for part in parts if part.fit is not None and not part.is_gap]
        together = sum(fit * weight for fit, weight in heard) / sum(weight for _, weight in heard) if heard else 1.0
        trust = min(together / GOOD_FIT, 1)
        parts = [part._replace(item=part.item._replace(confidence=trust * part.item.confidence)) for part in parts]
        total = sum(part.item.word.segment.score + part.item.word.language for part in parts)
        super().__init__([part.item for part in parts], total, period, frames)
        self.parts = parts

    @property
    def written(self) -> list[Placed]:
        """Those of `text`."""
        return [part for part in self.parts if part.item.word.output]

    @property
    def unsaid(self) -> int:
        return sum(not part.said for part in self.written)

    @property
    def untranscribed(self) -> float:
        """Seconds of speech."""
        return sum(part.frames for part in self.parts if part.is_untranscribed) * self.period / 1e7

    @property
    def bad_run(self) -> int | None:
        """The frame at which the first few words in a row start that fit very badly together."""
        judged = [part for part in self.written if part.said and part.fit is not None]
        for run in (judged[start : start + RUN] for start in range(len(judged) - RUN + 1)):
            if sum((part.fit or 0) * part.frames for part in run) < BAD_FIT * sum(part.frames for part in run):
                return run[0].item.spoken[0]
        return None

    @property
    def is_mostly_gaps(self) -> bool:
        """Whether most of its words were not heard, and most of the speech is none of them."""
        heard = sum(part.frames for part in self.parts if part.place >= 0)
        return 2 * self.unsaid > len(self.written) and 2 * heard <= sum(part.frames for part in self.parts)

    @property
    def fit(self) -> float:
        """The mean over the speech, in which the gaps count as 0."""
        usual = USUAL_WORD * 1e7 / self.period
        judged = [(part.fit, part.frames if part.said else usual) for part in self.parts if part.fit is not None]
        return sum(fit * weight for fit, weight in judged) / max(sum(weight for _, weight in judged), 1)
