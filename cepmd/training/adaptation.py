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
from cepmd.training import triphones
from cepmd.training.corpus import Corpus, Example
from cepmd.training.forward_backward import LEAST_BEAM
from cepmd.training.global_statistics import global_statistics
from cepmd.training.pauses import without_pauses
from cepmd.training.schedule import PassReport
from cepmd.training.statistics import Pass
from cepmd.values.config import Config

ITERATIONS = 4


def read_whole(place: Place, configure: Callable[[Config], Config]) -> ModelDirectory:
    """With its garbage model, which the adapted directory keeps. `configure` puts the user's keys over its own."""
    stored, garbage = ModelDirectory.read(place), Path(place, GARBAGE)
    stored = stored._replace(config=configure(stored.config))
    return stored._replace(garbage=read_garbage(garbage, stored.models)) if garbage.exists() else stored


def adapt_models(
    stored: ModelDirectory,
    examples: list[Example],
    workers: Workers,
    more_words: Place | None = None,
    iterations: int | None = None,
    beam: tuple[float, ...] = (),
    report: Callable[[PassReport], None] | None = None,
) -> tuple[ModelDirectory, int]:
    """The models, and how many of the examples went into them. The dictionary `more_words` is added to theirs.

    Each pass aligns with the last one's models, but estimates from the first, so that no speech counts twice.
    """
    model = GaussianModel(stored, stored.models.source)
    first, words = model.topology, opened(model, *filter(None, [more_words]))
    optional = SILENCE_WORD if SILENCE_WORD in stored.dictionary else None
    examples = without_pauses(examples, stored.dictionary) if optional else examples
    examples = [example._replace(words=tuple(words.words_of(example.words))) for example in examples]
    for word in sorted({word for example in examples for word in example.words}):
        words.get(word)  # so that any guess is made once, and here
    words.announce()
    corpus, adaptation = Corpus(examples, stored.config), SpeakerAdaptation(first)
    global_statistics(corpus, workers)  # for its cache
    models, lexicon = first, Lexicon(first, words, stored.config)
    rows, shifts = first.gaussians[first.members[first.live], 0], np.zeros_like(first.mixtures.means)
    for number in range(1, (last := iterations or ITERATIONS) + 1):
        task = Pass(models, lexicon, corpus, beam or (LEAST_BEAM,), optional)
        statistics = task.run(workers, f"pass {number} of {last}")
        if report:
            report(PassReport(number, models, statistics))
        counts, means = statistics.moments.counts, first.means.copy()
        shifts = adaptation.shifts(counts, statistics.moments.sums + counts[:, None] * shifts)
        means[rows] = first.mixtures.means + shifts
        models = dataclasses.replace(first, means=means)
    if models.trees and words.added:
        models = triphones.finished(models, models.trees.roots, words.added)
    return stored._replace(models=models, dictionary=words), len(corpus.examples)
