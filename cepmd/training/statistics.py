"""The E step of Baum-Welch: sums over utterances, added in a fixed order whatever the number of workers."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from cepmd.acoustic.gmm.transforms import Transformed
from cepmd.arrays import Doubles, Flags, Floats, Ints
from cepmd.batch.attempts import attempt_each
from cepmd.batch.workers import Workers
from cepmd.hmm.graph import Expander, Expansion
from cepmd.io.entries import Entry
from cepmd.kernels.emission import Mixtures, Moments, Occupancy, Scores, StateScores
from cepmd.lm.lexicon import Lexicon, silent_states
from cepmd.training.corpus import Corpus, Example
from cepmd.training.forward_backward import MOST_CELLS, AlignedPiece, ForwardBackward
from cepmd.values.features import check_dimensions
from cepmd.values.models import ModelSet

GAUSSIANS_AN_EXAMPLE = 30  # A chunk has examples enough to outweigh the cost of sending its sums.
PAUSE_MARGIN = 2.0  # nats a frame


def _favouring_silence(scores: StateScores, silent: Flags, pauses: Flags) -> Scores:
    """The scores, where in `pauses` no state of speech does better than PAUSE_MARGIN under the best `silent` one.

    Flat states are broad, so a pause that is unlike the others fits them better than it fits silence. A word would then
    learn that pause, and later be heard in any that is like it.
    """
    if not pauses.any() or len(silent) * len(pauses) > MOST_CELLS:  # A longer recording comes again, in pieces.
        return scores
    matrix = np.asarray(scores)
    ceiling = np.where(pauses, matrix[silent].max(0) - PAUSE_MARGIN, np.inf)
    matrix[~silent] = np.minimum(matrix[~silent], ceiling)
    return matrix


@dataclass
class Statistics:
    """`moments` has a row for each live slot; `transitions` counts every cell of every matrix, end to end."""

    moments: Moments
    transitions: Doubles
    examples: Ints
    log_likelihood: float = 0.0
    frames: int = 0
    failed: list[int] = field(default_factory=list)

    def add(self, other: Statistics) -> None:
        self.moments.totals[:] += other.moments.totals
        self.transitions += other.transitions
        self.examples += other.examples
        self.log_likelihood += other.log_likelihood
        self.frames += other.frames
        self.failed += other.failed

    @property
    def average(self) -> float:
        return self.log_likelihood / self.frames


@dataclass
class Pass:
    """One pass over a corpus. `optional` is a word that is allowed anywhere.

    With `centres`, the sums are of the corpus's second features. If it `keeps_pauses`, those go to silence.
    `transforms` gives the CMLLR transform that aligns a recording. As in HERest, the sums are of the plain features.
    """

    models: ModelSet
    lexicon: Lexicon
    corpus: Corpus
    beam: tuple[float, ...] = ()
    optional: str | None = None
    centres: Floats | None = None
    keeps_pauses: bool = False
    transforms: Callable[[Entry], Transformed] | None = None

    def __post_init__(self) -> None:
        self._expander = Expander(self.models, self.lexicon)

    def _empty(self) -> Statistics:
        moments = Moments.about(self.models.mixtures.means if self.centres is None else self.centres)
        return Statistics(moments, np.zeros(self._expander.cell_offsets[-1]), np.zeros(len(self.models.hmms), np.int64))

    def __call__(self, examples: Sequence[Example]) -> Statistics:
        total = self._empty()
        results = attempt_each(functools.partial(self._add, total), examples)
        total.failed = [example.number for example, result in zip(examples, results, strict=True) if result is None]
        if done := [piece for result in results for piece in result or ()]:
            cells = np.concatenate([expansion.cells for expansion, _ in done])
            counts = np.concatenate([arc_counts for _, arc_counts in done])
            total.transitions += np.bincount(cells + 1, counts, len(total.transitions) + 1)[1:]
            hmms = [hmm for expansion, _ in done for word in expansion.words if word for hmm in word.hmms]
            total.examples += np.bincount(hmms, None, len(total.examples))
        total.moments = total.moments._replace(centres=total.moments.centres[:0])  # The parent has them.
        return total

    def by_number(self, numbers: Sequence[int]) -> Statistics:
        """The sums, on a worker that has the corpus. To send it the examples would add a twentieth to a pass."""
        return self([self._examples[number] for number in numbers])

    @functools.cached_property
    def _examples(self) -> dict[int, Example]:
        return {example.number: example for example in self.corpus.examples}

    @functools.cached_property
    def _silent(self) -> Flags:
        return silent_states(self.models)

    @functools.cached_property
    def _gaussians(self) -> Mixtures:
        """Each Gaussian as a state of its own."""
        return Mixtures.of_singles(self.models.mixtures.means, self.models.mixtures.variances)

    def align(
        self, example: Example, scorer: Callable[[Floats, Ints], Scores] | None = None
    ) -> tuple[Floats, Iterator[AlignedPiece]]:
        """The example's features, and forward-backward over each piece of them. `scorer` replaces the models' own."""
        values = self.corpus.values(example)
        check_dimensions(values, self.models.dimensions, self.models.source)

        def score(span: slice, states: Ints) -> Scores:
            if scorer:
                return scorer(values[span], states)
            scores = StateScores(self.models.mixtures, values[span], states)
            if self.keeps_pauses and example.pauses is not None:
                return _favouring_silence(scores, self._silent[states], example.pauses[span])
            return scores

        search = ForwardBackward(self._expander, score, values.shape[1], self.beam, self.optional)
        return values, search(len(values), example.words)

    def _add(self, total: Statistics, example: Example) -> list[tuple[Expansion, Doubles]]:
        """Adds the frames, and gives how often each arc of the example's graphs is taken."""
        transformed = self.transforms(example.entry) if self.transforms else None
        values, pieces = self.align(example, transformed.scores if transformed else None)
        taken = []
        targets = None
        if self.centres is not None:
            targets = self.corpus.second_values(example, (len(values), self.centres.shape[1]))
        for expansion, found in pieces:
            occupancy = Occupancy(found.frames, expansion.state_at.take(found.nodes), found.weights)
            if transformed:
                total.moments.add(self._gaussians, values, Occupancy(*transformed.shares(values, occupancy)))
            else:
                total.moments.add(self.models.mixtures, values, occupancy, targets)
            total.log_likelihood += found.log_likelihood
            taken.append((expansion, found.arc_counts))
        total.frames += len(values)
        return taken

    def run(self, workers: Workers, label: str) -> Statistics:
        """The sums over the corpus. Examples that fail are dropped from it, so each is reported once."""
        total = self._empty()
        chunks = self.corpus.chunks(len(total.moments.counts) // GAUSSIANS_AN_EXAMPLE)
        if workers.inherit(self.corpus):
            parts = workers.map(self.by_number, [[example.number for example in chunk] for chunk in chunks], label)
        else:
            parts = workers.map(self, chunks, label)
        for part in parts:
            total.add(part)
        self.corpus.drop(total.failed)
        return total
