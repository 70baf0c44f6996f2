"""Leaves out the recordings whose transcripts a model cannot believe, since adapting would teach it the wrong words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from cepmd.align.aligner import Aligner
from cepmd.align.graphs import Graphs
from cepmd.batch.workers import Workers
from cepmd.decode.decoder import Decoder
from cepmd.decode.reading import Detail
from cepmd.decode.result import GOOD_FIT
from cepmd.errors import CepmdError, log
from cepmd.frontend.utterance import Utterance
from cepmd.model import Model
from cepmd.options import Choices
from cepmd.pipeline import make_decoder
from cepmd.training.corpus import Example

# GOOD_FIT lets half of all wrong digits through. Of the right ones of new speakers, four in five are over this.
SURE_FIT = 0.9


@dataclass(frozen=True)
class _Fit:
    """An example's fit, as `mdrecog -a` reports it."""

    decoder: Decoder
    graphs: Graphs

    def __call__(self, example: Example) -> float:
        if not example.words:
            return 1.0
        aligner = Aligner(self.decoder, self.graphs, Detail(), best_path=True)
        return aligner.align(Utterance.read(example.entry, self.decoder.config), example.words).fit or 0.0


def believable(examples: Sequence[Example], model: Model, workers: Workers) -> list[Example]:
    """The examples whose transcripts fit their speech. Each of the others is an error.

    Where half of them or more do not, the transcripts are probably out of step, and the rest must fit far better.
    """
    decoder = make_decoder(model, Choices(), align=True)
    found = workers.each(_Fit(decoder, Graphs(decoder)), examples, "checking the transcripts")
    fits = [(example, fit) for example, fit in found if fit is not None]
    mostly_bad = 2 * sum(fit < GOOD_FIT for _, fit in fits) >= len(fits)
    kept = []
    for example, fit in fits:
        if fit >= (SURE_FIT if mostly_bad else GOOD_FIT):
            kept.append(example)
        else:
            how = "badly" if fit < GOOD_FIT else "doubtfully, where most others are wrong"
            cause = f"its transcript fits the speech {how} ({fit:.2f}), so it is left out"
            log.error(str(CepmdError(example.where, cause, "check that the transcript is this recording's")))
    return kept
