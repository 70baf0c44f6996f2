"""Adapts a model directory to one person or microphone, from recordings with transcripts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from cepmd.acoustic.gmm.model import GaussianModel
from cepmd.acoustic.gmm.speaker import SpeakerAdaptation
from cepmd.align.aligner import Aligner
from cepmd.align.graphs import Graphs
from cepmd.batch.workers import Workers
from cepmd.decode.reading import Detail
from cepmd.decode.result import GOOD_FIT
from cepmd.errors import CepmdError, Place, log
from cepmd.frontend.utterance import Utterance
from cepmd.io.stored.directory import GARBAGE, ModelDirectory, read_garbage
from cepmd.lm.lexicon import SILENCE_WORD, Lexicon
from cepmd.lm.model_words import opened
from cepmd.model import Model
from cepmd.options import Choices
from cepmd.pipeline import make_decoder
from cepmd.training import TrainOptions, triphones
from cepmd.training.corpus import Corpus, Example
from cepmd.training.forward_backward import LEAST_BEAM
from cepmd.training.global_statistics import global_statistics
from cepmd.training.schedule import Reporter
from cepmd.training.statistics import Pass
from cepmd.training.update import with_means
from cepmd.training.vocabulary import without_pauses
from cepmd.values.config import Config

# GOOD_FIT lets half of all wrong digits through. Of the right ones of new speakers, four in five are over this.
SURE_FIT = 0.9
ITERATIONS = 4


def _fit(aligner: Aligner, example: Example) -> float:
    """An example's fit, as `mdrecog -a` reports it."""
    if not example.words:
        return 1.0
    return aligner.align(Utterance.read(example.entry, aligner.decoder.config), example.words).fit or 0.0


def believable(examples: Sequence[Example], model: Model, workers: Workers) -> list[Example]:
    """The examples whose transcripts fit their speech. Each of the others is an error, as it would teach wrong words.

    Where half of them or more do not, the transcripts are probably out of step, and the rest must fit far better.
    """
    decoder = make_decoder(model, Choices(), align=True)
    aligner = Aligner(decoder, Graphs(decoder), Detail(), best_path=True)
    found = workers.each(partial(_fit, aligner), examples, "checking the transcripts")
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


def read_whole(place: Place, configure: Callable[[Config], Config]) -> ModelDirectory:
    """A model directory, with its garbage model. `configure` puts the user's keys over its own."""
    stored = ModelDirectory.read(place)
    stored = stored._replace(config=configure(stored.config))
    garbage = Path(place, GARBAGE)
    return stored._replace(garbage=read_garbage(garbage, stored.models)) if garbage.exists() else stored


def adapt_models(
    stored: ModelDirectory, examples: list[Example], options: TrainOptions, workers: Workers, report: Reporter
) -> tuple[ModelDirectory, int]:
    """The adapted models, and how many of the examples went into them. The words of --dict are added to theirs.

    Each pass aligns with the last one's models, but estimates from the first, so that no speech counts twice.
    """
    model = GaussianModel(stored, stored.models.source)
    model.dictionary = words = opened(model, *options.dictionary, language=options.language)
    optional = None
    if SILENCE_WORD in stored.dictionary:
        optional = SILENCE_WORD
        examples = without_pauses(examples, stored.dictionary)
    examples = [example._replace(words=tuple(words.words_of(example.words))) for example in examples]
    for word in sorted({word for example in examples for word in example.words}):
        words.get(word)  # so that any guess is made once, and here
    words.announce()
    corpus = Corpus(believable(examples, model, workers), stored.config)
    global_statistics(corpus, workers)  # for its cache

    first = models = model.topology
    lexicon, adaptation = Lexicon(first, words, stored.config), SpeakerAdaptation(first)
    shifts = np.zeros_like(first.mixtures.means)
    last = options.iterations or ITERATIONS
    for number in range(1, last + 1):
        task = Pass(models, lexicon, corpus, options.beam or (LEAST_BEAM,), optional)
        statistics = task.run(workers, f"pass {number} of {last}")
        report(number, models, statistics)
        counts = statistics.moments.counts
        shifts = adaptation.shifts(counts, statistics.moments.sums + counts[:, None] * shifts)
        models = with_means(first, first.mixtures.means + shifts)
    if models.trees and words.added:
        models = triphones.finished(models, models.trees.roots, words, stored.config)
    adapted = stored._replace(models=models, dictionary=words, language=options.language or stored.language)
    return adapted, len(corpus.examples)
