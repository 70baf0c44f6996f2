"""The one record that recognition, listening and alignment return. Its times are in seconds."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cepmd.arrays import Ints
from cepmd.lm.lexicon import centre_phone, is_silence

if TYPE_CHECKING:
    from cepmd.io.htk.slf import WordLattice
    from cepmd.values.network import Meaning, Slots

GOOD_FIT = 0.5


class Clock(NamedTuple):
    """Between frames and seconds. Frame t > 0 starts `delay` after t times `period`.

    HTK's label files count in `nominal_period`, as `TimeMap` explains.
    """

    period: float
    nominal_period: float
    delay: float = 0.0

    def seconds(self, frame: int) -> float:
        return round((frame * self.period + self.delay) * 1e7) / 1e7 if frame else 0.0

    def frame(self, seconds: float) -> int:
        """The inverse of `seconds`."""
        return round((seconds - self.delay) / self.period) if seconds else 0


class Span(NamedTuple):
    """A phone, or a gap in an alignment."""

    text: str
    start: float
    end: float


class Unit(NamedTuple):
    """A word, a model or a state as the search passed through it, with its acoustic log likelihood."""

    name: str
    start: float
    end: float
    score: float
    states: tuple[Unit, ...] = ()  # if they were asked for
    number: int = -1  # of a state, among the model's; the filler has none


@dataclass(unsafe_hash=True, slots=True)  # Nothing changes one, but a frozen one takes many times as long to make.
class Word:
    """A word. `score` is a log likelihood, and `confidence` is from 0 to 1. A pause or a rejected word has no `text`.

    In an alignment, `fit` is from 0 to 1, or None where it cannot be judged; a word that was not said takes no time.
    """

    text: str
    start: float
    end: float
    score: float
    confidence: float
    unit: Unit = field(repr=False)  # by its name in the dictionary, with any pause that its pronunciation has
    models: tuple[Unit, ...] = field(default=(), repr=False)  # if they were asked for
    grammar_score: float = field(default=0.0, repr=False)  # the parts of `score` that are not acoustic
    pronunciation_score: float = field(default=0.0, repr=False)
    fit: float | None = field(default=None, repr=False)
    channel: int | None = field(default=None, repr=False)  # from 1, where the channels hold different people

    @property
    def phones(self) -> tuple[Span, ...]:
        """The word's models without their contexts, and without pauses."""
        spoken = (model for model in self.models if model.name == self.unit.name or not is_silence(model.name))
        return tuple(Span(centre_phone(m.name), m.start, m.end) for m in spoken if m.end > m.start)


class Sentence(list[Word]):
    """A list of words. Under a JSGF grammar, `meanings` has the intent and the slots of each sentence among them."""

    def __init__(self, words: Iterable[Word] = (), meanings: Sequence[Meaning] = ()) -> None:
        super().__init__(words)
        self.meanings = meanings

    @property
    def intent(self) -> str | None:
        """The public rule that matched, if the words are one sentence."""
        return self.meanings[0].intent if len(self.meanings) == 1 else None

    @property
    def slots(self) -> Slots:
        """The words under each tag, if the words are one sentence."""
        return self.meanings[0].slots if len(self.meanings) == 1 else {}

    @property
    def texts(self) -> list[str]:
        return [word.text for word in self]


class Agreement(NamedTuple):
    """How well a transcript agrees with the speech."""

    fit: float
    gaps: tuple[Span, ...]
    unsaid: int  # words
    untranscribed: float  # seconds of speech
    bad_run: float | None  # the start of the first few words in a row that fit very badly together

    @property
    def is_doubtful(self) -> bool:
        return self.fit < GOOD_FIT or self.bad_run is not None


class Result(Sentence):
    """All the words of a recording, or of a stretch of a stream, as a list. `sentences` has the same words, apart.

    `path` has them too, with the pauses and the rejected words between them. `score` is its log likelihood.
    """

    lattice: WordLattice | None = None

    def __init__(
        self,
        path: Sequence[Word],
        sentences: Sequence[Sentence],
        score: float,
        duration: float,
        clock: Clock,
        agreement: Agreement | None = None,
    ) -> None:
        super().__init__(
            [word for sentence in sentences for word in sentence],
            [meaning for sentence in sentences for meaning in sentence.meanings],
        )
        self.path, self.sentences, self.score = path, sentences, score
        self.duration, self.clock, self.agreement = duration, clock, agreement

    @classmethod
    def joined(cls, results: Sequence[Result], clock: Clock) -> Result:
        """The results of successive stretches as one. Their times already count from the recording's start."""
        return cls(
            path=[word for result in results for word in result.path],
            sentences=[sentence for result in results for sentence in result.sentences],
            score=sum(result.score for result in results),
            duration=max((result.duration for result in results), default=0.0),
            clock=results[0].clock if results else clock,
        )

    @classmethod
    def together(cls, results: Sequence[Result]) -> Result:
        """The results of the same stretch in several channels as one, with their sentences in order of time."""
        sentences = [sentence for result in results for sentence in result.sentences]
        return cls(
            path=sorted((word for result in results for word in result.path), key=lambda word: word.start),
            sentences=sorted(sentences, key=lambda sentence: sentence[0].start),
            score=sum(result.score for result in results),
            duration=max(result.duration for result in results),
            clock=results[0].clock,
        )

    def in_channel(self, channel: int) -> Result:
        """The result with each word marked as from `channel`; or itself, for 0."""
        if not channel:
            return self

        def marked(words: Iterable[Word]) -> list[Word]:
            return [replace(word, channel=channel) for word in words]

        sentences = [Sentence(marked(sentence), sentence.meanings) for sentence in self.sentences]
        return Result(marked(self.path), sentences, self.score, self.duration, self.clock, self.agreement)

    @property
    def states(self) -> Ints:
        """The number of each frame's state, if states were asked for; or −1 in a gap, and in silence that was cut."""
        frame = self.clock.frame
        numbers = np.full(frame(self.duration), -1, np.int32)
        for state in (state for word in self.path for model in word.models for state in model.states):
            numbers[frame(state.start) : frame(state.end)] = state.number
        return numbers

    @property
    def fit(self) -> float | None:
        return self.agreement.fit if self.agreement else None

    @property
    def gaps(self) -> tuple[Span, ...]:
        return self.agreement.gaps if self.agreement else ()
