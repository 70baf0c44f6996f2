"""Adapts a model directory to one person or microphone, from recordings with transcripts."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from pathlib import Path

import numpy as np

from cepmd.acoustic.gmm.model import GaussianModel
from cepmd.acoustic.gmm.speaker import SpeakerAdaptation
from cepmd.batch.workers import Workers
from cepmd.errors import Place
from cepmd.io.stored.directory import GARBAGE, ModelDirectory
from cepmd.io.stored.garbage import read_garbage
from cepmd.lm.lexicon import SILENCE_WORD, Lexicon
from cepmd.lm.model_words import opened
from cepmd.training import TrainOptions, triphones
from cepmd.training.checking import believable
from cepmd.training.corpus import Corpus, Example
from cepmd.training.forward_backward import LEAST_BEAM
from cepmd.training.global_statistics import global_statistics
from cepmd.training.pauses import without_pauses
from cepmd.training.schedule import PassReport, Reporter
from cepmd.training.statistics import Pass
from cepmd.values.config import Config

ITERATIONS = 4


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
    rows = first.gaussians[first.members[first.live], 0]  # of each live Gaussian's mean
    shifts = np.zeros_like(first.mixtures.means)
    last = options.iterations or ITERATIONS
    for number in range(1, last + 1):
        task = Pass(models, lexicon, corpus, options.beam or (LEAST_BEAM,), optional)
        statistics = task.run(workers, f"pass {number} of {last}")
        report(PassReport(number, models, statistics))
        counts = statistics.moments.counts
        shifts = adaptation.shifts(counts, statistics.moments.sums + counts[:, None] * shifts)
        means = first.means.copy()
        means[rows] = first.mixtures.means + shifts
        models = dataclasses.replace(first, means=means)
    if models.trees and words.added:
        models = triphones.finished(models, models.trees.roots, words.added)
    adapted = stored._replace(models=models, dictionary=words, language=options.language or stored.language)
    return adapted, len(corpus.examples)
