"""`cepmd codebook`: codebooks of clean Gaussians, by model quantisation (MQ) or vector quantisation (VQ)."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cepmd import limits
from cepmd.arrays import Floats, Ints, as_floats
from cepmd.batch.batch import Batch, journal_beside
from cepmd.batch.journal import Journal
from cepmd.batch.workers import Workers
from cepmd.errors import CepmdError
from cepmd.frontend import quantise
from cepmd.io import guard
from cepmd.io.stored.codebook import Codebook, write_codebook
from cepmd.io.transcripts import Transcripts
from cepmd.training import TrainOptions
from cepmd.training.corpus import Corpus, Example, examples_of
from cepmd.training.from_nothing import train_models
from cepmd.training.global_statistics import global_statistics, settle_front_end
from cepmd.training.update import pooled
from cepmd.values.config import Config

VQ_CEPSTRA = 5  # The distance is over c1..c5 and c0.
VQ_FRAMES = 200_000  # at most, evenly spaced
VQ_ITERATIONS = 20
_FRAMES_AT_ONCE = 1024
PRIOR_FRAMES = 5  # of average variance in each codeword, and of the priors in each row of transitions


class CodebookOptions(NamedTuple):
    """`states` and `mixtures` are for the kind `mq`, and `size` and `seed` for `vq`."""

    kind: str
    states: int
    mixtures: int
    size: int
    seed: int


def codebook(
    files: Sequence[str], out: str, options: CodebookOptions, transcripts: Transcripts, config: Config, batch: Batch
) -> None:
    """Trains a codebook on the recordings, and writes it to `out`. Only `mq` reads the transcripts."""
    entries = batch.listed(files)
    if options.kind == "mq":
        examples = examples_of(entries, transcripts, config)
    else:
        examples = [Example(number, entry, ()) for number, entry in enumerate(entries)]
    guard.check_outputs([out])
    batch.tally.total = len(entries)
    with batch.workers() as workers:
        if options.kind == "mq":
            keys = config.as_text(), [example.key for example in examples]
            with batch.journal(journal_beside(out), (), *keys) as journal:
                book, corpus = _model_quantiser(examples, config, options, workers, journal)
        else:
            book, corpus = _vector_quantiser(examples, config, options, workers)
    write_codebook(out, _with_probabilities(book, corpus))
    batch.tally.done = len(corpus.examples)


def _book(kind: str, corpus: Corpus, means: Floats, variances: Floats, metric: Floats) -> Codebook:
    """A codebook that can quantise, but has no priors or transitions yet."""
    limits.check(None, "codewords", len(means), limits.CODEWORDS)
    none = np.zeros(0)
    return Codebook(
        kind, corpus.config.as_text(), as_floats(means), as_floats(variances), none, none, as_floats(metric)
    )


def _model_quantiser(
    examples: list[Example], config: Config, options: CodebookOptions, workers: Workers, journal: Journal | None
) -> tuple[Codebook, Corpus]:
    """Every Gaussian of HMMs trained on the statics."""
    shape = TrainOptions(states=options.states, mixtures=options.mixtures)
    trained, _ = train_models(examples, quantise.static_config(config), shape, workers, journal=journal)
    corpus, gaussians = Corpus(examples, trained.config), trained.models.mixtures
    global_statistics(corpus, workers)  # for its cache
    # In the order of the models, since a checkpoint numbers the tied states differently.
    states = dict.fromkeys(state for hmm in trained.models.hmms for state in hmm.states)
    order = np.concatenate([np.arange(*gaussians.offsets[state : state + 2]) for state in states])
    metric = np.ones(gaussians.means.shape[1])
    return _book("mq", corpus, gaussians.means[order], gaussians.variances[order], metric), corpus


def _vector_quantiser(
    examples: list[Example], config: Config, options: CodebookOptions, workers: Workers
) -> tuple[Codebook, Corpus]:
    """Lloyd's algorithm, under the Mahalanobis distance of the whole data."""
    size = options.size
    corpus = Corpus(examples, settle_front_end(examples, quantise.static_config(config)))
    whole = global_statistics(corpus, workers).everything
    stride = math.ceil(whole.frames / VQ_FRAMES)
    frames = np.vstack([corpus.values(example)[::stride] for example in corpus.examples])
    if len(frames) < size:
        raise CepmdError(None, f"{len(frames)} frames are too few for {size} codewords", "lower --size")
    metric = 1 / whole.variance
    metric[VQ_CEPSTRA:-1] = 0
    random = np.random.default_rng(options.seed)
    means = frames[random.choice(len(frames), size, replace=False)]
    for _ in range(VQ_ITERATIONS):
        owners = _nearest(_book("vq", corpus, means, means, metric), frames)
        counts = np.bincount(owners, minlength=size)[:, None]
        spare = frames[random.choice(len(frames), size)]  # An empty codeword starts again elsewhere.
        means = as_floats(np.where(counts > 0, pooled(frames, owners, size) / np.maximum(counts, 1), spare))
    squares = pooled((frames - means[owners]) ** 2, owners, size)
    variances = (squares + PRIOR_FRAMES * squares.sum(0) / len(frames)) / (counts + PRIOR_FRAMES)
    return _book("vq", corpus, means, np.maximum(variances, 0.01 * whole.variance), metric), corpus


def _nearest(book: Codebook, frames: Floats) -> Ints:
    """Each frame's codeword. A few frames are scored at a time, so that a long recording takes no more memory."""
    starts = range(0, len(frames), _FRAMES_AT_ONCE)
    return np.concatenate([quantise.nearest(book, frames[start : start + _FRAMES_AT_ONCE]) for start in starts])


def _with_probabilities(book: Codebook, corpus: Corpus) -> Codebook:
    """The book with priors and transitions, counted in the quantised training data."""
    size = len(book.means)
    counts = np.ones(size)
    transitions = np.zeros((size, size), np.float32)  # This is nearly all the memory, so it is never copied.
    for example in corpus.examples:
        owners = _nearest(book, corpus.values(example))
        np.add.at(counts, owners, 1)
        np.add.at(transitions, (owners[:-1], owners[1:]), 1)
    priors = counts / counts.sum()
    for row in transitions:
        row[:] = (row + PRIOR_FRAMES * priors) / (row.sum(dtype=np.float64) + PRIOR_FRAMES)
    return dataclasses.replace(book, priors=as_floats(priors), transitions=transitions)
