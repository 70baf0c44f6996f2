"""Decoding the sentences of a stream as they end."""

from __future__ import annotations

import math
from collections import defaultdict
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
from cepmd.frontend.streams import CandidateStream
from cepmd.listening.spotter import EndedTurn
from cepmd.listening.tape import Tape
from cepmd.listening.track import Track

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
    """Takes `Audio.samples` in blocks of any size, and keeps only the speech that is under way.

    Each candidate that the front end makes of several channels is spotted by itself. Where they have sentences at the
    same time, the strongest is decoded, and the next only if that is rejected.
    """

    def __init__(self, decoder: Decoder, detail: Detail, rate: float, live: bool, where: str = "samples") -> None:
        self._rate, self._detail, self._live = rate, detail, live
        self.tape = Tape(decoder.config, rate)
        self._candidates = CandidateStream(decoder.config, rate, self.tape.rate, live, where)
        self._tracks = {0: Track(decoder, self.tape, live)}  # by their columns, once they have had any sound
        self._decoder, self._reader = decoder, Reader.of(decoder, detail)
        self.clock = self._reader.clock(self.tape.times)
        # For each channel: the frame up to which results have been given, and the time by which a sentence must start
        # after a wake phrase.
        self._done: dict[int, int] = defaultdict(int)
        self._deadlines: dict[int, float] = defaultdict(lambda: -math.inf)

    def use(self, decoder: Decoder) -> None:
        """Goes on with another network, which also applies to a sentence that is under way."""
        for track in self._tracks.values():
            track.spotter.use(decoder)
        self._decoder, self._reader = decoder, Reader.of(decoder, self._detail)

    def hear(self, blocks: Iterable[Floats], partial: bool = False) -> Iterator[Part]:
        """Gives each sentence as it ends; and with `partial`, also the words so far."""
        size = round(_PIECE * self._rate)
        for block in blocks:
            for piece in np.split(block, range(size, len(block), size)) if partial else [block]:
                yield from self.feed(piece)
                if partial:
                    yield Part([self.partial()], final=False)
        yield from self.finish()

    def feed(self, samples: Floats) -> Iterator[Part]:
        for start in range(0, len(samples), _MOST_AT_ONCE):
            self._record(self._candidates.feed(as_floats(samples[start : start + _MOST_AT_ONCE])))
            yield from self._go_on(last=False)

    def finish(self) -> Iterator[Part]:
        self._record(self._candidates.finish())
        yield from self._go_on(last=True)
        yield from self._ended(last=True)

    def partial(self) -> Result:
        """The words that are not final yet, as the spotter has them. They have no confidence, intent or slots."""
        track = max(self._tracks.values(), key=lambda track: track.evidence)
        spotted, seconds = [word for word in track.spotter.words if word.text], self.clock.seconds
        deadline = self._deadlines[track.channel]
        is_asleep = self._decoder.wake is not None and spotted and seconds(spotted[0].start) > deadline
        if is_asleep or any(word.lead < LEAST_PARTIAL_LEAD for word in spotted[:1]):
            spotted = []
        units = [Unit(word.name, seconds(word.start), seconds(word.stop), word.score) for word in spotted]
        words = [
            Word(word.text, unit.start, unit.end, unit.score, 0.0, unit)
            for word, unit in zip(spotted, units, strict=True)
        ]
        score, duration = sum(word.score for word in words), seconds(track.spotter.now)
        return Result(words, [Sentence(words)] if words else [], score, duration, self.clock).in_channel(track.channel)

    def _record(self, candidates: Floats) -> None:
        now = self._tracks[0].windows.scored
        for column, channel in enumerate(self._candidates.labels):
            if column not in self._tracks and candidates[:, column].any():
                self._tracks[column] = Track(self._decoder, self.tape.blank(), self._live, channel, now)
        for column, track in self._tracks.items():
            track.tape.record(candidates[:, column])

    def _go_on(self, last: bool) -> Iterator[Part]:
        tracks = self._tracks.values()
        while all(track.advance(self._decoder, last) for track in tracks):  # They are in step: all do, or none.
            yield from self._ended(last=False)
        needed = min(track.needed for track in tracks)
        for track in tracks:
            track.tape.forget(needed)

    def _ended(self, last: bool) -> Iterator[Part]:
        while found := self._next_turn(last):
            track, turn = found
            results = self._decode(track, turn) if any(word.text for word in turn.words) else []
            resume = max(self._done[track.channel], turn.words[-1].stop)
            for spent in self._rivals(track) if results else [track]:
                spent.spotter.restart(max(resume, spent.spotter.origin))
            if results:
                yield Part([result.in_channel(track.channel) for result in results])

    def _rivals(self, track: Track) -> list[Track]:
        """Itself among them."""
        return [other for other in self._tracks.values() if other.channel == track.channel]

    def _next_turn(self, last: bool) -> tuple[Track, EndedTurn] | None:
        """The earliest sentence that has ended, of those that no rival has a stronger one beside."""
        tracks, ready = self._tracks.values(), []
        for track in tracks:
            turn = track.spotter.ended(last)
            if turn and not any(other.overlaps(track) and other.evidence > track.evidence for other in tracks):
                ready.append((track, turn))
        return min(ready, key=lambda found: found[1].words[0].start, default=None)

    def _decode(self, track: Track, turn: EndedTurn) -> list[Result]:
        """The spotter heard little of what came after each frame, so its words only say where to look."""
        decoder, first, last = self._decoder, turn.words[0].start, turn.words[-1].stop
        margin = self.tape.frames_in(MARGIN if decoder.settings.filler else PLAIN_MARGIN)
        start, stop = max(first - margin, track.spotter.origin), min(last + margin, track.windows.heard)
        if turn.next_start is not None:
            stop = min(stop, (last + turn.next_start) // 2)
        utterance, separated = track.tape.utterance(start, stop), len(self._rivals(track)) > 1
        try:
            hypotheses = decoder.verified(decoder.search(utterance), stretch=True, separated=separated)
        except NoPathError:  # too short to be anything that the network allows
            return []
        if not hypotheses[0].text and separated:  # A rival may yet find words in this stretch.
            return []
        stop = max(last, start + _end_of_words(hypotheses[0]))  # The next sentence may start within the margin.
        frames, deadline = range(self._done[track.channel], stop), self._deadlines[track.channel]
        self._done[track.channel] = stop
        results: list[Result] = []
        for hypothesis in reversed(hypotheses):  # so that the best leaves its deadline
            path = self._reader.words(hypothesis, start, frames)
            if decoder.wake:
                path, self._deadlines[track.channel] = after_wake(path, deadline)
            results.insert(0, self._reader.result(path, hypothesis.log_likelihood, stop, hypothesis.times))
        return results


def _end_of_words(hypothesis: Hypothesis) -> int:
    said = [word.segment for word in hypothesis.words if word.output]
    _, end = hypothesis.spoken(said[-1]) if said else (0, 0)
    return end
