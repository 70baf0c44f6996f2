"""How well each word of an alignment, and the whole, agrees with the speech."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from cepmd.align.evidence import Evidence, fit_of
from cepmd.align.window import AlignedWindow
from cepmd.arrays import Flags
from cepmd.decode.reading import Reader
from cepmd.decode.result import GOOD_FIT, Agreement, Clock, Result, Span, Unit, Word
from cepmd.hmm.filler import UNTRANSCRIBED
from cepmd.lm.open_dictionary import ANY_SPEECH
from cepmd.values.times import TimeMap

BAD_FIT, RUN = 0.15, 4  # of so many words in a row
USUAL_WORD = 0.3  # seconds: what a word that was not said counts for in the whole's fit


class Judged(NamedTuple):
    """A word, a pause or other speech, while the aligner may yet take it back.

    `place` is the word's in the transcript, or else −1. Its fit is over its `frames` of speech, and is None for a
    pause, and for a word that was taken as any speech.
    """

    word: Word
    place: int
    frames: int
    said: bool = True

    @property
    def is_untranscribed(self) -> bool:
        return self.word.unit.name == UNTRANSCRIBED

    @property
    def is_gap(self) -> bool:
        return self.is_untranscribed or not self.said

    def taken_back(self) -> Judged:
        """The same stretch, as speech that is not in the transcript."""
        unit = self.word.unit._replace(name=UNTRANSCRIBED, states=())
        word = replace(self.word, text="", confidence=0.0, unit=unit, models=(unit._replace(name=ANY_SPEECH),), fit=0.0)
        return Judged(word, -1, self.frames)


def judged(found: AlignedWindow, words: Sequence[Word], evidence: Evidence, silent: Flags) -> Iterator[Judged]:
    """Gives each of the `words` that were `found` its fit. One that fits ill loses confidence in step."""
    hypothesis, graph = found.hypothesis, found.hypothesis.expansion.graph
    states = hypothesis.expansion.state_at.take(hypothesis.path.nodes)
    shortfalls, is_any = evidence.shortfalls(states), states == len(silent)
    spoken = evidence.speech | ~np.append(silent, True)[states]
    frames_before_step = np.append(0, np.cumsum(graph.rows[graph.targets[hypothesis.path.arcs]] >= 0))
    for word, place, (segment, *_) in zip(words, found.places, hypothesis.words, strict=True):
        frames = np.arange(frames_before_step[segment.first], frames_before_step[segment.last + 1])
        own = frames[spoken[frames]]
        if word.unit.name == UNTRANSCRIBED:
            word = replace(word, fit=0.0)
        elif len(own) and not is_any[own].any():
            fit = fit_of(float(shortfalls[own].mean()))
            word = replace(word, fit=fit, confidence=word.confidence * min(fit / GOOD_FIT, 1))
        yield Judged(word, place, len(own))


def not_said(name: str, text: str, place: int, time: float) -> Judged:
    """A word that keeps its place among the others, and takes no time."""
    unit = Unit(name, time, time, 0.0)
    return Judged(Word(text, time, time, 0.0, 0.0, unit, (unit._replace(name=ANY_SPEECH),), fit=0.0), place, 0, False)


def count_unsaid(parts: Sequence[Judged]) -> int:
    return sum(not part.said for part in parts)


def is_mostly_gaps(parts: Sequence[Judged]) -> bool:
    """Whether most of the words were not heard, and most of the speech is none of them."""
    words = sum(bool(part.word.text) for part in parts)
    heard = sum(part.frames for part in parts if part.place >= 0)
    return 2 * count_unsaid(parts) > words and 2 * heard <= sum(part.frames for part in parts)


def result_of(parts: Sequence[Judged], reader: Reader, times: TimeMap, frames: int) -> Result:
    """If the words fit ill together, each loses confidence, since one may fit by chance."""
    heard = [(part.word.fit, part.frames) for part in parts if part.word.fit is not None and not part.is_gap]
    trust = min(_mean(heard) / GOOD_FIT, 1) if heard else 1.0
    path = [replace(part.word, confidence=trust * part.word.confidence) for part in parts]
    usual = USUAL_WORD / times.period
    fits = [(part.word.fit, part.frames if part.said else usual) for part in parts if part.word.fit is not None]
    agreement = Agreement(
        fit=_mean(fits),
        gaps=tuple(_gaps(parts, reader.clock(times), frames)),
        unsaid=count_unsaid(parts),
        untranscribed=sum(part.frames for part in parts if part.is_untranscribed) * times.period,
        bad_run=_bad_run(parts),
    )
    return reader.result(path, sum(word.score for word in path), frames, times, agreement)


def _mean(fits: Sequence[tuple[float, float]]) -> float:
    """Of fits, each weighted by its frames."""
    return sum(fit * frames for fit, frames in fits) / max(sum(frames for _, frames in fits), 1)


def _bad_run(parts: Sequence[Judged]) -> float | None:
    heard = [part for part in parts if part.word.text and part.said and part.word.fit is not None]
    for run in (heard[start : start + RUN] for start in range(len(heard) - RUN + 1)):
        if _mean([(part.word.fit or 0.0, part.frames) for part in run]) < BAD_FIT:
            return run[0].word.start
    return None


def _gaps(parts: Sequence[Judged], clock: Clock, frames: int) -> Iterator[Span]:
    """Each gap, with what it holds.

    Words that were not said take no time, so theirs is from the middle of the word before to that of the word after.
    """

    def middle(part: Judged) -> float:
        return clock.seconds((clock.frame(part.word.start) + clock.frame(part.word.end)) // 2)

    shown = [part for part in parts if part.is_gap or part.word.text]
    runs = [list(run) for _, run in groupby(shown, lambda part: part.is_gap)]
    for number, run in enumerate(runs):
        if not run[0].is_gap:
            continue
        labels = []
        if other := [part.word for part in run if part.is_untranscribed]:
            labels.append("not in the transcript")
            start, end = other[0].start, other[-1].end
        else:
            start = middle(runs[number - 1][-1]) if number else 0.0
            end = middle(runs[number + 1][0]) if number + 1 < len(runs) else clock.seconds(frames)
        if unsaid := [part.word.text for part in run if not part.said]:
            labels.append(f"not said: {' '.join(unsaid)}")
        yield Span("; ".join(labels), start, end)
