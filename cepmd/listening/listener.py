"""Decoding the segments of speech in a stream as they end."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.decode.decoder import Decoded, Decoder
from cepmd.decode.hypothesis import Hypothesis
from cepmd.errors import NoPathError
from cepmd.listening.endpointer import LEAST_SPEECH, Endpointer, Segment
from cepmd.listening.foreground import Foreground
from cepmd.listening.tape import Tape
from cepmd.listening.turns import Turn, Turns

MARGIN = 18  # frames of noise that are decoded on each side of a segment
LONGEST = 1500  # frames; speech with no pause is cut within the last half of these
UNSETTLED = 150  # frames before such an end, in which the words may yet change
PARTIAL = 0.3  # seconds between two looks at the words so far
_MOST_AT_ONCE = 2**18  # samples


class Part(NamedTuple):
    """A segment's hypotheses, whose times count from `start` seconds. Unless they are `final`, they may yet change."""

    start: float
    hypotheses: list[Hypothesis]
    final: bool = True


class Listener:
    """Takes one channel on the 16-bit scale, in blocks of any size, and keeps only the speech that is under way."""

    def __init__(self, decoder: Decoder, rate: float, live: bool) -> None:
        decoder.need_network()
        self._decoder, self._rate, self.tape = decoder, rate, Tape(decoder.config, rate, live)
        self._pause = round(decoder.settings.pause * self.tape.rate / self.tape.step)
        self._endpointer, self._is_speech = Endpointer(self._pause, LONGEST), Foreground()
        self._turns, self._margin = Turns(decoder, self.tape), min(MARGIN, self._pause)
        self._resume: int | None = None  # the frame at which speech with no pause was cut
        self._turn: Turn | None = None
        self._deadline = 0  # the frame at which that ends, unless more speech has begun

    def hear(self, blocks: Iterable[Floats], partial: bool = False) -> Iterator[Part]:
        """With `partial`, also the words so far."""
        size, due = round(PARTIAL * self._rate), PARTIAL
        for block in blocks:
            for piece in np.split(block, range(size, len(block), size)) if partial else [block]:
                yield from self.feed(piece)
                if partial and self.tape.seconds >= due:
                    due = self.tape.seconds + PARTIAL - 1e-6
                    yield from self.partial()
        yield from self.finish()

    def feed(self, samples: Floats) -> Iterator[Part]:
        for start in range(0, len(samples), _MOST_AT_ONCE):
            for segment in self._endpointer.feed(self.tape.record(as_floats(samples[start:][:_MOST_AT_ONCE]), False)):
                yield from self._decode(segment)
            if self._endpointer.earliest >= self._deadline:
                yield from self._end_turn()
            self.tape.forget(self._turn.start if self._turn else self._start(self._endpointer.earliest))

    def finish(self) -> Iterator[Part]:
        last = self.tape.record(np.empty(0, np.float32), True)
        for segment in self._endpointer.feed(last) + self._endpointer.close():
            yield from self._decode(segment)
        yield from self._end_turn()

    def partial(self) -> Iterator[Part]:
        """The words that are not final yet, if there are any."""
        turn, start, stop = self._turn, self._start(self._endpointer.earliest), self._endpointer.frames
        if stop - self._endpointer.earliest > LEAST_SPEECH:
            turn = self._turns.next(turn, start, stop)
        if turn:
            yield self._part(turn.start, turn.begun)._replace(final=False)

    def _start(self, speech: int) -> int:
        return max(speech - self._margin, 0) if self._resume is None else self._resume

    def _part(self, start: int, decoded: Decoded) -> Part:
        return Part(start * self.tape.step / self.tape.rate, self._decoder.verified(decoded, segment=True))

    def _decode(self, segment: Segment) -> Iterator[Part]:
        start, stop, self._resume = self._start(segment.start), segment.stop + self._margin * segment.ended, None
        if not segment.ended:
            stop = self._resume = start + self._place_to_cut(start, stop)
        if segment.start >= self._deadline or (self._turn and stop - self._turn.start > 2 * LONGEST):
            yield from self._end_turn()
        utterance = self.tape.utterance(start, stop)
        if not self._is_speech(utterance.without_silence().heard):
            return
        if not self._decoder.verifier.whole:
            with suppress(NoPathError):  # too short to be anything that the network allows
                yield self._part(start, self._decoder.search(utterance))
        elif turn := self._turns.next(self._turn, start, stop):
            if self._turn and turn.start != self._turn.start:
                yield from self._end_turn()
            self._turn, self._deadline = turn, segment.stop + self._pause + self._turns.patience(turn)

    def _end_turn(self) -> Iterator[Part]:
        turn, self._turn = self._turn, None
        if turn and (whole := self._turns.end(turn)):
            yield self._part(turn.start, whole)

    def _place_to_cut(self, start: int, stop: int) -> int:
        """The quietest frame between two words, since the quietest of all may be a closure inside one."""
        utterance, step = self.tape.utterance(start, stop), self.tape.step
        power = np.convolve(utterance.audio.samples.reshape(-1, step).var(1), np.ones(5), "same")
        allowed = np.zeros(len(power), bool)
        with suppress(NoPathError):
            best = self._decoder.search(utterance).hypotheses[0]
            scale = best.times.period * self.tape.rate / step
            spans = [best.spoken(word.segment) for word in best.words if word.output]
            for (_, end), (begin, _) in pairwise([(0, 0), *spans, (best.frames, 0)]):
                allowed[round(end * scale) : round(begin * scale) + 1] = True
        first, last = len(power) // 2, len(power) - UNSETTLED
        places = np.flatnonzero(allowed[first:last]) + first if allowed[first:last].any() else np.arange(first, last)
        return int(places[power[places].argmin()])
