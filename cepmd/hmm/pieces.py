"""The pieces that a graph is joined from."""

from __future__ import annotations

from typing import NamedTuple

from cepmd.arrays import Doubles, Ints
from cepmd.io.dictionary import Pronunciation
from cepmd.kernels.search.join import Piece
from cepmd.lm.lexicon import is_silence


class PronunciationGraph(NamedTuple):
    """A pronunciation, or a part of one, as nodes: a null node, then each model's states followed by a null node.

    A part with no `word` is a beginning that several share.
    """

    word: str
    pronunciation: Pronunciation
    choice: float  # the weight of this pronunciation
    is_last: bool  # whether the word ends with it
    models: tuple[str, ...]
    names: tuple[str, ...]  # of their physical models, which are what HVite writes
    hmms: list[int]  # those that are on the model list
    model_at: list[int]  # each node's place in `names`
    number_at: list[int]  # each node's state number as HTK counts, from 2
    piece: Piece

    @property
    def is_pause(self) -> bool:
        return all(map(is_silence, self.names))

    def as_part_of(self, whole: PronunciationGraph, is_last: bool) -> PronunciationGraph:
        """This graph as a part of the word of `whole`. The last part bears its costs."""
        piece = self.piece._replace(cost=whole.piece.cost) if is_last else self.piece
        return PronunciationGraph(
            whole.word, whole.pronunciation, whole.choice, is_last and whole.is_last,
            self.models, self.names, self.hmms, self.model_at, self.number_at, piece,
        )  # fmt: skip


class Pieces(NamedTuple):
    """Each is a pronunciation or null, and stands for one of a network's `nodes`. `links` has pairs of them."""

    words: list[PronunciationGraph | None]
    nodes: list[int]
    links: Ints
    scores: Doubles
