"""Where the sentences lie in a stream, by one running search through the network, the filler and pauses."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats
from cepmd.decode.decoder import Decoder
from cepmd.decode.talk import scores_of_pause
from cepmd.hmm.filler import SENTENCE_END, WAKE_END
from cepmd.kernels.search import RunningSearch
from cepmd.listening.tape import Tape
from cepmd.values.network import GARBAGE

# Seconds from the last word to the end of a sentence: if it cannot go on; and else, beyond the user's pause.
CANNOT_GO_ON, COULD_GO_ON, UNFINISHED = 0.2, 0.7, 1.7
LONGEST_SENTENCE, LONGEST_WORDS = 30.0, 15.0  # Speech with no pause is cut within the last half of these seconds,
UNSETTLED = 1.5  # and not in so many at the end, where the words may yet change.
# The search starts afresh when it holds so many seconds that it has no use for, and takes the last few again.
STALE, RECENT = 12.0, 3.0


class Spotted(NamedTuple):
    """A word on the best path, without its pause. `sentence` counts those that ended before it.

    Where each word is a sentence, only a pause parts one run of them from the next. So the filler is then spotted too,
    as a word with no `text`.
    """

    name: str
    text: str
    start: int
    stop: int
    sentence: int
    score: float
    gain: float  # in score, over the filler
    lead: float  # the same, as a share of the best states' lead


class EndedTurn(NamedTuple):
    """The words of a sentence that has ended, and the frame at which any that follow it start."""

    words: Sequence[Spotted]
    next_start: int | None


class Spotter:
    """Finds where sentences end. Its places are the frames of `tape`. It holds the scores from `origin` to `now`."""

    def __init__(self, decoder: Decoder, tape: Tape, origin: int) -> None:
        self._tape, self.origin = tape, origin
        self._scores: Floats = scores_of_pause(decoder.silent, 0)
        self.use(decoder)

    @property
    def now(self) -> int:
        return int(self.origin + self._scores.shape[1])

    @property
    def sentence(self) -> list[Spotted]:
        """The words of the first one on the best path."""
        return [word for word in self.words if word.sentence == self.words[0].sentence]

    def use(self, decoder: Decoder) -> None:
        """Goes on with the network of another decoder, which has the same acoustic model."""
        self._decoder, self._expansion = decoder, decoder.spotting
        words = self._expansion.words
        self._is_mark = np.array([bool(word and word.word in (SENTENCE_END, WAKE_END)) for word in words])
        self.restart(self.origin)

    def restart(self, frame: int) -> None:
        """Forgets what lies before `frame`, so that nothing that it finds will start there."""
        expansion, beam = self._expansion, self._decoder.setup.beam
        self._search = RunningSearch(expansion.graph, len(expansion.states), beam.usual + expansion.word_cost)
        frame = min(frame, self.now)
        later = self._scores[:, frame - self.origin :]
        self.origin, self._scores = frame, later[:, :0]
        self.take(later)

    def take(self, scores: Floats) -> None:
        self._scores = np.hstack([self._scores, scores])
        if not self._search.go_on(scores[self._expansion.states]):  # No score of these frames is finite.
            self.restart(self.now)
        self.words = self._words()

    def _words(self) -> list[Spotted]:
        expansion, path = self._expansion, self._search.best_so_far()
        nodes = expansion.graph.targets[path.arcs]
        ends, emits = expansion.ends_word[nodes], expansion.state_at[nodes] >= 0
        word_at = np.cumsum(ends)[emits]
        sentence_at = np.cumsum(ends & self._is_mark[expansion.word_at[nodes]])[emits]
        states, filler = expansion.state_at[path.nodes], len(self._decoder.silent)
        whole = self._decoder.verifier.whole
        spoken = np.flatnonzero(np.append(~self._decoder.silent, [not whole, True])[states])
        if not len(spoken):
            return []
        starts = np.flatnonzero(np.diff(word_at[spoken], prepend=-1))
        firsts, lasts = spoken[starts], spoken[np.append(starts[1:], len(spoken)) - 1]
        scores = self._scores.take(spoken, 1)
        rows = scores[states[spoken], np.arange(len(spoken))], scores[filler], scores[:filler].max(0)
        sums = np.add.reduceat(rows, starts, 1, float).T.tolist()
        found = []
        for first, last, (own, floor, best) in zip(firsts.tolist(), lasts.tolist(), sums, strict=True):
            word = expansion.words[expansion.word_at[path.nodes[last]]]
            assert word  # a state of its own emits
            if not word.word:  # So far, it is only the beginning of several.
                continue
            span = self.origin + first, self.origin + last + 1
            sentence = int(sentence_at[first]) if whole else 0
            measures = own, own - floor, (own - floor) / (best - floor + 1e-6)
            found.append(Spotted(word.word, word.pronunciation.output, *span, sentence, *measures))
        return found

    def ended(self, last: bool) -> EndedTurn | None:
        """The first sentence on the best path, if it has ended or the audio is at its `last`."""
        words, count = self.words, self._count_ended(self.sentence, last)
        if count:
            return EndedTurn(words[:count], words[count].start if count < len(words) else None)
        needed = min(words[0].start if words else self.now, self.now) - self._tape.frames_in(RECENT)
        if needed - self.origin > self._tape.frames_in(STALE):
            self.restart(needed)
        return None

    def _count_ended(self, words: Sequence[Spotted], last: bool) -> int:
        """Of the words of one sentence, how many come before a pause that ends it; or 0."""
        if not words:
            return 0
        frames_in, pause = self._tape.frames_in, self._decoder.settings.pause
        gaps = [after.start - before.stop for before, after in pairwise(words)] + [self.now - words[-1].stop]
        for count, gap in enumerate(gaps, 1):
            could_end = gap >= frames_in(pause) or count == len(words)
            if could_end and gap >= frames_in(self._patience(words[:count])):
                return count
        longest = frames_in(LONGEST_SENTENCE if self._decoder.verifier.whole else LONGEST_WORDS)
        if self.now - words[0].start > longest:
            settled = [word.stop for word in words if word.stop < self.now - frames_in(UNSETTLED)]
            late = [count for count, stop in enumerate(settled, 1) if stop - words[0].start > longest / 2]
            return max(late, key=lambda count: gaps[count - 1], default=len(settled) or len(words))
        return len(words) if last else 0

    def _patience(self, words: Sequence[Spotted]) -> float:
        """The seconds to wait for more of a sentence."""
        decoder = self._decoder
        if not decoder.verifier.whole:
            return decoder.settings.pause
        finished, can_go_on = decoder.progress([word.name for word in words])
        if not can_go_on and words[-1].name != GARBAGE:
            return CANNOT_GO_ON
        return decoder.settings.pause + (COULD_GO_ON if finished else UNFINISHED)
