"""One window of audio against a block of the transcript's words."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from cepmd.align.evidence import Evidence
from cepmd.align.graphs import UNTRANSCRIBED, Graphs
from cepmd.decode.hypothesis import Hypothesis
from cepmd.hmm.beams import Beam
from cepmd.hmm.search import Search

MOST_RESTORED = 8  # words
SHORTEST_WORD, LONGEST_WORD = 0.12, 1.0  # seconds of other speech for each of them
PROOF = 40.0  # bits: about five English words, or twelve digits
GAP_DOUBT, JUMP = 0.4, 3  # the share of the proof that a gap takes; it takes all if it leaves out more words than this
_LOOK_BACK = 6  # anchors, for one with a pause to cut at

Token = tuple[str, int]  # a word and its place in the transcript, or −1


class Found(NamedTuple):
    """`places` has the place of each of the hypothesis's words."""

    hypothesis: Hypothesis
    places: list[int]

    def anchors(self, proofs: Sequence[float], next_place: int, sure: float) -> list[int]:
        """The places of the words that end by frame `sure`, in runs that could hardly have been heard by chance.

        Each word adds its share to the proof, and each gap takes some away. The words before `next_place` are proved.
        """
        anchors, run, proof, other = list[int](), list[int](), 1.0, False
        for word, place in zip(self.hypothesis.words, self.places, strict=True):
            other |= word.segment.name == UNTRANSCRIBED
            if place >= 0 and word.segment.stop <= sure:
                if other or place != next_place:
                    run, proof = [], max(proof - GAP_DOUBT, 0) if 0 <= place - next_place <= JUMP else 0.0
                run.append(place)
                if word.segment.stop > word.segment.start:  # A word that was read as silence proves nothing.
                    proof = min(proof + proofs[place], 1.0)
                other, next_place = False, place + 1
                if proof == 1 and word.segment.stop:
                    anchors, run = anchors + run, []
        return anchors

    def count_to_keep(self, anchors: Sequence[int]) -> int:
        """Of its words: up to a late anchor, and if possible one that a pause follows."""
        words, late = self.hypothesis.words, [*map(self.places.index, anchors[: -_LOOK_BACK - 1 : -1])]

        def pauses(number: int) -> bool:
            own = words[number].segment
            return self.hypothesis.spoken(own)[1] < own.stop or not words[number + 1].output

        return next(filter(pauses, late), late[0]) + 1


def proofs_of(words: Sequence[str]) -> list[float]:
    """Each word's information, by how often it comes in the transcript, as a share of what proves an anchor."""
    counts = Counter(words)
    bits = [math.log2(len(words) / counts[word]) + 0.1 for word in words]
    needed = min(PROOF, sum(bits) / 3)
    return [own / needed for own in bits]


def search(graphs: Graphs, evidence: Evidence, tokens: Sequence[Token], beam: Beam, gaps: bool) -> Found | None:
    gapped, frames = graphs.gapped([word for word, _ in tokens], evidence.unit, gaps), evidence.frames
    scores = evidence.scores[gapped.expansion.states]
    if not len(scores) or not (paths := Search(frames, gapped.expansion, beam, aligns=True).paths(scores)):
        return None
    hypothesis = Hypothesis(gapped.expansion, paths[0], scores, frames.times)
    return Found(hypothesis, [tokens[number][1] if number >= 0 else -1 for number in gapped.places_on(hypothesis)])


def settled_row(found: Found, tokens: Sequence[Token]) -> list[Token]:
    """What was heard, with a few words put back wherever other speech of about their length took their place.

    Those are far more often said badly than not said, and their fit will show either.
    """
    first, period = tokens[0][1] if tokens else 0, found.hypothesis.times.period
    heard = [(word.segment, place) for word, place in zip(found.hypothesis.words, found.places, strict=True)]
    row, following, seconds = list[Token](), first, 0.0
    for segment, place in [*heard, (None, first + len(tokens))]:
        if place < 0:
            seconds += (segment.stop - segment.start) * period if segment and segment.name == UNTRANSCRIBED else 0
            continue
        count = place - following
        if count <= MOST_RESTORED and SHORTEST_WORD * max(count - 1, 0) < seconds <= LONGEST_WORD * count:
            row += tokens[following - first : place - first]
        elif seconds:
            row.append((UNTRANSCRIBED, -1))
        row += tokens[place - first : place - first + 1]
        following, seconds = place + 1, 0.0
    return row
