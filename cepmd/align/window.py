"""One window of audio against a block of the transcript's words."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from cepmd.align.evidence import Evidence
from cepmd.align.graphs import Graphs
from cepmd.audio.samples import Audio
from cepmd.decode.hypothesis import Hypothesis
from cepmd.frontend.utterance import Utterance
from cepmd.hmm.beams import Beam
from cepmd.hmm.filler import UNTRANSCRIBED
from cepmd.hmm.search import Search

MOST_RESTORED = 8  # words
SHORTEST_WORD, LONGEST_WORD = 0.12, 1.0  # seconds of other speech for each of them
ANCHOR_BITS = 40.0  # of information in a run of words that is an anchor: about five English words, or twelve digits
GAP_COST = 0.4  # the share of that which a gap takes from a run
JUMP = 3  # words. A gap that leaves out more takes all of it.
_LOOK_BACK = 6  # anchors, for one with a pause to cut at


class Cutter:
    """Cuts a recording, of audio or of features, into utterances of their own. All times are in seconds."""

    def __init__(self, utterance: Utterance) -> None:
        self.utterance = utterance
        source = utterance.source
        if isinstance(source, Audio):
            self._rate = source.rate
            self.duration = len(source.samples) / source.rate
        else:
            self._rate = 1 / utterance.times.period
            self.duration = round(len(source.values) * utterance.times.period, 7)

    def between(self, start: float, end: float) -> Utterance:
        whole = self.utterance
        if start <= 0 and end >= self.duration:
            return whole
        span = slice(round(min(start, self.duration) * self._rate), round(min(end, self.duration) * self._rate))
        if isinstance(source := whole.source, Audio):
            return Utterance(source._replace(samples=source.samples[span]), whole.config, whole.entry)
        return Utterance(source._replace(values=source.values[span]), whole.config, whole.entry)


class WordInText(NamedTuple):
    word: str
    place: int  # in the transcript, or −1


class AlignedWindow(NamedTuple):
    """`places` has the place of each of the hypothesis's words."""

    hypothesis: Hypothesis
    places: list[int]

    def anchors(self, information: Sequence[float], next_place: int, last_frame: float) -> list[int]:
        """The places of the words that end by `last_frame`, in runs that could hardly have been heard by chance.

        A run is such when the `information` of its words, less that of its gaps, sums to 1. The words before
        `next_place` are one already.
        """
        anchors: list[int] = []
        run: list[int] = []
        total, after_other_speech = 1.0, False
        for word, place in zip(self.hypothesis.words, self.places, strict=True):
            after_other_speech |= word.segment.name == UNTRANSCRIBED
            if place < 0 or word.segment.stop > last_frame:
                continue
            if after_other_speech or place != next_place:
                run = []
                total = max(total - GAP_COST, 0) if 0 <= place - next_place <= JUMP else 0.0
            run.append(place)
            if word.segment.stop > word.segment.start:  # A word that was read as silence tells nothing.
                total = min(total + information[place], 1.0)
            after_other_speech, next_place = False, place + 1
            if total == 1 and word.segment.stop:
                anchors += run
                run = []
        return anchors

    def count_to_keep(self, anchors: Sequence[int]) -> int:
        """How many of its words to keep: up to a late anchor, and if possible one that a pause follows."""
        words = self.hypothesis.words
        late = [self.places.index(place) for place in reversed(anchors[-_LOOK_BACK:])]

        def pauses(number: int) -> bool:
            own = words[number].segment
            _, sound_ends = self.hypothesis.spoken(own)
            return sound_ends < own.stop or not words[number + 1].output

        return next(filter(pauses, late), late[0]) + 1


def information_of(words: Sequence[str]) -> list[float]:
    """Each word's information, by how often it comes in the transcript, as a share of what an anchor needs."""
    counts = Counter(words)
    bits = [math.log2(len(words) / counts[word]) + 0.1 for word in words]
    needed = min(ANCHOR_BITS, sum(bits) / 3)
    return [own / needed for own in bits]


def search(
    graphs: Graphs, evidence: Evidence, tokens: Sequence[WordInText], beam: Beam, gaps: bool
) -> AlignedWindow | None:
    """The best path through `tokens`, if there is any."""
    frames = evidence.frames
    expansion, numbers = graphs.gapped([token.word for token in tokens], evidence.unit, gaps)
    scores = evidence.scores[expansion.states]
    if not len(scores) or not (paths := Search(frames, expansion, beam, aligns=True).paths(scores)):
        return None
    hypothesis = Hypothesis(expansion, paths[0], scores, frames.times)
    lasts = hypothesis.path.arcs[[word.segment.last for word in hypothesis.words]]
    heard = numbers[expansion.word_at[expansion.graph.targets[lasts]]].tolist()
    return AlignedWindow(hypothesis, [tokens[number].place if number >= 0 else -1 for number in heard])


def settled_row(found: AlignedWindow, tokens: Sequence[WordInText]) -> list[WordInText]:
    """What was heard, with a few words put back wherever other speech of about their length took their place.

    Those are far more often said badly than not said, and their fit will show either.
    """
    first = tokens[0].place if tokens else 0
    heard = [(word.segment, place) for word, place in zip(found.hypothesis.words, found.places, strict=True)]
    row: list[WordInText] = []
    following, seconds = first, 0.0  # the next word's place, and the other speech since the last word
    for segment, place in [*heard, (None, first + len(tokens))]:
        if place < 0:
            if segment and segment.name == UNTRANSCRIBED:
                seconds += (segment.stop - segment.start) * found.hypothesis.times.period
            continue
        count = place - following
        if count <= MOST_RESTORED and SHORTEST_WORD * max(count - 1, 0) < seconds <= LONGEST_WORD * count:
            row += tokens[following - first : place - first]
        elif seconds:
            row.append(WordInText(UNTRANSCRIBED, -1))
        row += tokens[place - first : place - first + 1]
        following, seconds = place + 1, 0.0
    return row
