"""Forward-backward over a recording and its transcript, whole or, where that would not fit in memory, in pieces."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cepmd.arrays import Ints
from cepmd.errors import CepmdError
from cepmd.hmm.beams import WIDER_CELLS, for_dimensions, no_path, self_widening
from cepmd.hmm.graph import Expander, Expansion
from cepmd.kernels.emission import Scores
from cepmd.kernels.search import Posteriors, TooWideError

# A narrower beam can lose paths that matter. Those that do seldom fall 150 under the best, and this one widens itself.
LEAST_BEAM = 500.0
MOST_CELLS = 2**26  # for a recording that can be cut. After a flat start, no beam drops anything.
PIECE = 3000  # frames

AlignedPiece = tuple[Expansion, Posteriors]


@dataclass(frozen=True)
class ForwardBackward:
    """Forward-backward for one recording. `score` gives the scores of some states for a span of its frames.

    `optional` is a word that is allowed anywhere.
    """

    expander: Expander
    score: Callable[[slice, Ints], Scores]
    dimensions: int
    beam: tuple[float, ...]
    optional: str | None

    def __call__(self, frames: int, words: Sequence[str]) -> Iterator[AlignedPiece]:
        """For each piece, the graph of its words and their posteriors. Frames count from the recording's start."""
        can_cut = frames > 2 * PIECE and len(words) > 1 and self.beam[:1] != (0,)
        try:
            return iter([self._between(0, frames, words, MOST_CELLS if can_cut else 0)])
        except TooWideError:
            if not can_cut:
                raise
        frame, word = 0, 0
        cuts = [(frame, word)]  # All are found first, so that a recording that fails adds nothing.
        while frames - frame > 2 * PIECE and len(words) - word > 1:
            length, count = self._first_piece(frame, frames, words[word:])
            frame, word = frame + length, word + count
            cuts.append((frame, word))
        cuts.append((frames, len(words)))
        return (self._between(start, stop, words[first:last]) for (start, first), (stop, last) in pairwise(cuts))

    def _between(self, start: int, stop: int, words: Sequence[str], most_cells: int = 0) -> AlignedPiece:
        expansion = self.expander.sequence(words, self.optional)
        if not len(expansion.states):
            raise CepmdError(None, "its transcript is empty", "add its words, or take it off the list")
        scores, graph = self.score(slice(start, stop), expansion.states), expansion.graph
        is_large = (stop - start) * len(expansion.state_at) > WIDER_CELLS
        prunes = self.beam[0] > 0 if self.beam else is_large
        if prunes:
            beam = max([for_dimensions(LEAST_BEAM, self.dimensions), *self.beam[:1]])
            found = self_widening(lambda beam, cells: graph.posteriors(scores, beam, cells or most_cells), beam)
        else:
            found = graph.posteriors(scores)
        if found is None:
            raise no_path(stop - start, "its transcript")
        return expansion, found._replace(frames=found.frames + start) if start else found

    def _first_piece(self, start: int, stop: int, words: Sequence[str]) -> tuple[int, int]:
        """How many frames and words it has. A window of two pieces is given its share of the words, and cut in half.

        Models that know the words mend a wrong share near the window's end, and flat ones spread the words evenly.
        """
        count = max(round(len(words) * 2 * PIECE / (stop - start)), 2)
        expansion, found = self._between(start, start + 2 * PIECE, words[:count])
        frames = found.frames - start
        nodes = np.take(expansion.origins, expansion.word_at[found.nodes])
        begun = nodes // 2 if self.optional else nodes  # words, by visit
        middle = frames == PIECE
        taken = int(np.clip(round(float(begun[middle] @ found.weights[middle])), 1, count - 1))
        beyond = np.bincount(frames, np.where(begun > taken, found.weights, 0))
        return int(np.argmax(beyond >= 0.5)), taken
