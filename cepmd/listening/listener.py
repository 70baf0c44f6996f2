"""Decoding the sentences of a stream as they end."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.decode.decoder import Decoder
from cepmd.decode.hypothesis import Hypothesis
from cepmd.decode.reading import Detail, Reader
from cepmd.decode.result import Result, Sentence, Unit, Word
from cepmd.decode.wake import after_wake
from cepmd.errors import NoPathError
from cepmd.listening.spotter import Spotter, Turn
from cepmd.listening.tape import Tape
from cepmd.listening.windows import Windows

# Seconds that are decoded on each side of a sentence: with the filler to take other sounds there, and without.
MARGIN, PLAIN_MARGIN = 0.4, 0.25
LEAST_PARTIAL_LEAD = 0.5  # of the first word so far. Other talk is always beginning some sentence, but fits it ill.
_PIECE = 0.25  # seconds of a large block at a time, where the words so far are wanted
_MOST_AT_ONCE = 2**18  # samples


class Part(NamedTuple):
    """The results for a stretch of the stream, the best first. Unless they are `final`, they may yet change."""

    results: list[Result]
    final: bool = True


class Listener:
    """Takes one channel on the 16-bit scale, in blocks of any size, and keeps only the speech that is under way."""

    def __init__(self, decoder: Decoder, detail: Detail, rate: float, live: bool) -> None:
        self._rate, self._detail = rate, detail
        self.tape = Tape(decoder.config, rate)
        self._windows = Windows(self.tape, live)
        self._spotter = Spotter(decoder, self.tape)
        self._decoder, self._reader = decoder, Reader.of(decoder, detail)
        self.clock = self._reader.clock(self.tape.times)
        self._done = 0  # the frame up to which results have been given
        self._deadline = -math.inf  # by which a sentence must start, after a wake phrase

    def use(self, decoder: Decoder) -> None:
        """Goes on with another network, which also applies to a sentence that is under way."""
        self._spotter.use(decoder)
        self._decoder, self._reader = decoder, Reader.of(decoder, self._detail)

    def hear(self, blocks: Iterable[Floats], partial: bool = False) -> Iterator[Part]:
        """With `partial`, also the words so far."""
        size = round(_PIECE * self._rate)
        for block in blocks:
            for piece in np.split(block, range(size, len(block), size)) if partial else [block]:
                yield from self.feed(piece)
                if partial:
                    yield Part([self.partial()], final=False)
        yield from self.finish()

    def feed(self, samples: Floats) -> Iterator[Part]:
        for start in range(0, len(samples), _MOST_AT_ONCE):
            self.tape.record(as_floats(samples[start : start + _MOST_AT_ONCE]), last=False)
            yield from self._go_on(last=False)

    def finish(self) -> Iterator[Part]:
        self.tape.record(np.empty(0, np.float32), last=True)
        yield from self._go_on(last=True)
        yield from self._ended(last=True)

    def partial(self) -> Result:
        """The words that are not final yet, as the spotter has them. They have no confidence, intent or slots."""
        spotted, seconds = [word for word in self._spotter.words if word.text], self.clock.seconds
        is_asleep = self._decoder.wake is not None and spotted and seconds(spotted[0].start) > self._deadline
        if is_asleep or any(word.lead < LEAST_PARTIAL_LEAD for word in spotted[:1]):
            spotted = []
        units = [Unit(word.name, seconds(word.start), seconds(word.stop), word.score) for word in spotted]
        words = [
            Word(word.text, unit.start, unit.end, unit.score, 0.0, unit)
            for word, unit in zip(spotted, units, strict=True)
        ]
        score, duration = sum(word.score for word in words), seconds(self._spotter.now)
        return Result(words, [Sentence(words)] if words else [], score, duration, self.clock)

    def _go_on(self, last: bool) -> Iterator[Part]:
        while (scores := self._windows.next(self._decoder, last)) is not None:
            self._spotter.take(scores)
            yield from self._ended(last=False)
        self.tape.forget(min(self._spotter.origin, self._windows.scored - self._windows.behind))

    def _ended(self, last: bool) -> Iterator[Part]:
        while turn := self._spotter.ended(last):
            results = self._decode(turn) if any(word.text for word in turn.words) else []
            self._spotter.restart(max(self._done, turn.words[-1].stop))
            if results:
                yield Part(results)

    def _decode(self, turn: Turn) -> list[Result]:
        """The spotter heard little of what came after each frame, so its words only say where to look."""
        decoder, first, last = self._decoder, turn.words[0].start, turn.words[-1].stop
        margin = self.tape.frames_in(MARGIN if decoder.settings.filler else PLAIN_MARGIN)
        start, stop = max(first - margin, self._spotter.origin), min(last + margin, self._windows.heard)
        if turn.next_start is not None:
            stop = min(stop, (last + turn.next_start) // 2)
        try:
            hypotheses = decoder.verified(decoder.search(self.tape.utterance(start, stop)), stretch=True)
        except NoPathError:  # too short to be anything that the network allows
            return []
        stop = max(last, start + _end_of_words(hypotheses[0]))  # The next sentence may start within the margin.
        frames = range(self._done, stop)
        self._done, deadline = stop, self._deadline
        results: list[Result] = []
        for hypothesis in reversed(hypotheses):  # so that the best leaves its deadline
            path = self._reader.words(hypothesis, start, frames)
            if decoder.wake:
                path, self._deadline = after_wake(path, deadline)
            results.insert(0, self._reader.result(path, hypothesis.log_likelihood, stop, hypothesis.times))
        return results


def _end_of_words(hypothesis: Hypothesis) -> int:
    said = [word.segment for word in hypothesis.words if word.output]
    return hypothesis.spoken(said[-1])[1] if said else 0
