"""Aligns a recording of any length, a window at a time.

Each window is searched against the next words, with gaps allowed. What is found is kept up to the last anchor, which is
a run of words too unlikely to be heard by chance, and the next window starts there. So a gap costs only its own
stretch, and the search's memory does not grow with the recording.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice, pairwise, takewhile
from typing import NamedTuple

from cepmd.align import window
from cepmd.align.agreement import Judged, count_unsaid, is_mostly_gaps, judged, not_said, result_of
from cepmd.align.boundaries import at_posterior_means
from cepmd.align.evidence import Evidence
from cepmd.align.graphs import Graphs
from cepmd.align.window import AlignedWindow, Cutter, WordInText
from cepmd.decode.decoder import Decoder
from cepmd.decode.reading import Detail, Reader
from cepmd.decode.result import Result
from cepmd.errors import CepmdError, NoPathError
from cepmd.frontend.utterance import Utterance
from cepmd.hmm.beams import no_path
from cepmd.hmm.search import Search
from cepmd.values.times import TimeMap

WINDOW, LAST_WINDOW, UNSURE_END = 30.0, 40.0, 3.0  # seconds. Nothing in a window's unsure end is kept.
STATES_A_SECOND = 100  # of the block of words that a window is searched against: about three times what is said
HOPELESS = 0.9  # of the words, not heard
LONGEST_FORCED = 150.0  # seconds. To force words that do not fit takes time and memory as the square of the length.
MOST_BLOCKS = 20  # that a window tries, in case many words were not said
SURE = 25  # anchors, with which no other block is tried
BY_CHANCE = 8  # anchors, which may follow the last word heard even in other speech
RECENT = 80  # words that can still be taken back


class _Attempt(NamedTuple):
    gain: int  # its anchors, less the earlier words that it would take back
    block: Sequence[WordInText]
    found: AlignedWindow
    anchors: list[int]


class Aligner:
    """Aligns transcripts with gaps, and keeps nothing of an utterance.

    With `best_path`, boundaries are Viterbi's, as in HTK's label files.
    """

    def __init__(self, decoder: Decoder, graphs: Graphs, detail: Detail, best_path: bool = False) -> None:
        self.reader = Reader.of(decoder, detail)
        self.decoder, self.graphs, self.best_path = decoder, graphs, best_path
        self._beam = decoder.setup.beam._replace(given=(), always=False)  # To pass a gap, a path must fall far behind.

    def best(self, candidates: Sequence[Utterance], words: Sequence[str]) -> Result:
        """The alignment in the candidate that the words fit best."""
        alignments = (self.align(utterance, words).in_channel(utterance.channel) for utterance in candidates)
        return max(alignments, key=lambda alignment: alignment.fit or 0.0)

    def align(self, utterance: Utterance, words: Sequence[str]) -> Result:
        if not any(way.names for word in words for way in self.graphs.spellings(word)):
            raise CepmdError(None, "its transcript is empty", "add its words, or take it off the list")
        pieces = Cutter(utterance)
        information = window.information_of(words)
        tokens = [WordInText(word, place) for place, word in enumerate(words)]
        parts: list[Judged] = []
        start = misses = 0  # the window's first frame, and the windows with no anchor since the last with many
        last = False
        while not last:
            time = start * utterance.times.period
            last = self.decoder.settings.whole or pieces.duration - time <= LAST_WINDOW
            is_all = last and not start
            evidence = self.evidence(pieces.between(time, math.inf if last else time + WINDOW), words if is_all else ())
            looks_ahead = last or math.isqrt(misses) ** 2 == misses  # ever more seldom, as the transcript may be wrong
            reach = MOST_BLOCKS if looks_ahead else 1
            found, anchors = self._search(evidence, tokens, information, parts, last, reach)
            if not anchors:
                misses += 1
            elif len(anchors) > BY_CHANCE:
                misses = 0
            if not last and not anchors:  # None of the words is said here, or too few to be sure of.
                evidence = self.evidence(pieces.between(time, time + WINDOW / 2), ())
                found = self._gapped(evidence, ())
            own = self._judged(found, evidence, start)
            parts += own if last or not anchors else own[: found.count_to_keep(anchors)]
            frames = start + found.hypothesis.frames
            start = self.reader.clock(utterance.times).frame(parts[-1].word.unit.end)
        parts = [*self._with_unsaid(parts, words)]
        # Where next to nothing fits, the models may be at fault, and then forced times are the best to be had.
        if is_all and is_mostly_gaps(parts) and len(words) - count_unsaid(parts) < SURE:
            return self._forced(evidence, tokens)
        if count_unsaid(parts) > HOPELESS * len(words) and pieces.duration <= LONGEST_FORCED:
            with suppress(CepmdError):  # It may be too long for that.
                return self._forced(self.evidence(utterance, words), tokens)
        return result_of(parts, self.reader, utterance.times, frames)

    def nothing_said(self, words: Sequence[str], times: TimeMap, frames: int) -> Result:
        return result_of([*self._with_unsaid([], words)], self.reader, times, frames)

    def evidence(self, utterance: Utterance, words: Sequence[str]) -> Evidence:
        """The models adapt to `words` if they can take those as they are, and else to whatever they hear."""
        decoder, acoustics = self.decoder, None
        frames = decoder.frames(utterance)
        loop = Search(frames, self.graphs.loop, decoder.setup.beam, aligns=True)
        if words and all(map(self.graphs.knows, words)):
            with suppress(NoPathError):
                sequence = decoder.expander.sequence(words, decoder.pause)
                acoustics = decoder.setup.acoustics.adapted(Search(frames, sequence, loop.beam, aligns=True))
        return Evidence.of(acoustics or decoder.setup.acoustics.adapted(loop), loop, decoder.silent)

    def _search(
        self,
        evidence: Evidence,
        tokens: Sequence[WordInText],
        information: Sequence[float],
        parts: list[Judged],
        last: bool,
        reach: int,
    ) -> tuple[AlignedWindow, list[int]]:
        """Against the next block of words; and if that is in doubt, against up to `reach`, for the most anchors.

        A sentence that comes twice can lead the alignment too far on. So the last of `parts` are taken back if this
        window has more anchors before them.
        """
        heard = [part.place for part in parts if part.place >= 0]
        place = heard[-1] + 1 if heard else 0
        recent = [-1, *heard][-RECENT - 1 :]
        frame_rate = 1 / evidence.frames.times.period
        unsure = UNSURE_END * frame_rate
        seconds = max(len(evidence.free) / frame_rate, WINDOW)
        blocks = self._blocks(tokens, place, seconds)
        has_jumped = place - recent[0] > len(recent) + window.JUMP
        earlier = takewhile(lambda block: block[0].place < place, self._blocks(tokens, recent[0] + 1, seconds))
        in_turn = chain(islice(blocks, 1), earlier if has_jumped else (), blocks)
        attempts = []
        for block in islice(in_turn, reach if evidence.speech.sum() > unsure else 1):
            found = self._gapped(evidence, block)
            anchors = found.anchors(information, place, found.hypothesis.frames - (0 if last else unsure))
            lost = sum(own >= anchors[0] for own in recent) if anchors else 0
            if lost or not block or block[0].place >= place:
                attempts.append(_Attempt(len(anchors) - lost, block, found, anchors))
                if len(anchors) - lost >= SURE or anchors[:1] == [place]:
                    break
        _, block, found, anchors = max(attempts, key=lambda attempt: attempt.gain)
        if anchors and anchors[0] < place:
            parts[:] = [part.taken_back() if part.place >= anchors[0] else part for part in parts]
            return self._search(evidence, tokens, information, parts, last, reach)
        row = window.settled_row(found, block)
        return window.search(self.graphs, evidence, row, self._beam, gaps=False) or found, anchors

    def _gapped(self, evidence: Evidence, block: Sequence[WordInText]) -> AlignedWindow:
        if not (found := window.search(self.graphs, evidence, block, self._beam, gaps=True)):
            raise no_path(len(evidence.free), "the network")
        return found

    def _blocks(self, tokens: Sequence[WordInText], start: int, seconds: float) -> Iterator[Sequence[WordInText]]:
        """Blocks of words from `start` on, each enough for so many `seconds`. They overlap by a third."""
        while True:
            stop, room = start, STATES_A_SECOND * seconds
            while stop < len(tokens) and room > 0:
                stop, room = stop + 1, room - self.graphs.least_states(tokens[stop].word)
            yield tokens[start:stop]
            if stop == len(tokens):
                return
            start = stop - (stop - start) // 3

    def _judged(self, found: AlignedWindow, evidence: Evidence, start: int) -> list[Judged]:
        """The words of a search that began at frame `start`."""
        if not self.best_path:
            found = found._replace(hypothesis=at_posterior_means(found.hypothesis, evidence.unit))
        return [*judged(found, self.reader.words(found.hypothesis, start), evidence, self.decoder.silent)]

    def _with_unsaid(self, parts: Sequence[Judged], words: Sequence[str]) -> Iterator[Judged]:
        """A word that was left out comes just after the last that was heard, or else just before the first."""

        def unsaid(start: int, stop: int, time: float) -> Iterator[Judged]:
            for place in range(start, stop):
                if output := self.graphs.spellings(words[place])[0].pronunciation.output:
                    yield not_said(words[place], output, place, time)

        heard = [part.place for part in parts if part.place >= 0]
        following = dict(pairwise([*heard, len(words)]))
        yield from unsaid(0, 0 if heard else len(words), 0.0)
        for part in parts:
            if heard and part.place == heard[0]:
                yield from unsaid(0, part.place, part.word.unit.start)
            yield part
            if part.place >= 0:
                yield from unsaid(part.place + 1, following[part.place], part.word.unit.end)

    def _forced(self, evidence: Evidence, tokens: Sequence[WordInText]) -> Result:
        if not (found := window.search(self.graphs, evidence, tokens, self.decoder.setup.beam, gaps=False)):
            raise no_path(len(evidence.free), "the network")
        return result_of(self._judged(found, evidence, 0), self.reader, found.hypothesis.times, found.hypothesis.frames)
