"""Trains codebooks of clean Gaussians, by model quantisation (MQ) or vector quantisation (VQ)."""

from __future__ import annotations

import dataclasses

import numpy as np

from cepmd import limits
from cepmd.arrays import Floats, Ints, as_floats
from cepmd.batch.journal import Journal
from cepmd.batch.workers import Workers
from cepmd.errors import CepmdError
from cepmd.frontend import quantise
from cepmd.io.stored.codebook import Codebook
from cepmd.training import TrainOptions
from cepmd.training.corpus import Corpus, Example
from cepmd.training.from_nothing import train_models
from cepmd.training.global_statistics import global_statistics, settle_front_end
from cepmd.values.config import Config

VQ_CEPSTRA = 5  # The distance is over c1..c5 and c0.
VQ_FRAMES = 200_000  # at most, evenly spaced
VQ_ITERATIONS = 20
PRIOR_FRAMES = 5  # of average variance in each codeword, and of the priors in each row of transitions


def train_mq(
    examples: list[Example], config: Config, options: TrainOptions, workers: Workers, journal: Journal | None
) -> tuple[Codebook, int]:
    """Every Gaussian of HMMs trained on the statics. Also returns how many examples were used."""
    trained, _ = train_models(examples, quantise.static_config(config), options, workers, journal=journal)
    corpus, gaussians = Corpus(examples, trained.config), trained.models.mixtures
    global_statistics(corpus, workers)
    # In the order of the models, since a checkpoint numbers the tied states differently.
    states = dict.fromkeys(state for hmm in trained.models.hmms for state in hmm.states)
    order = np.concatenate([np.arange(*gaussians.offsets[state : state + 2]) for state in states])
    return _counted("mq", corpus, gaussians.means[order], gaussians.variances[order], np.ones(gaussians.means.shape[1]))


def train_vq(examples: list[Example], config: Config, size: int, seed: int, workers: Workers) -> tuple[Codebook, int]:
    """Lloyd's algorithm, under the Mahalanobis distance of the whole data."""
    corpus = Corpus(examples, settle_front_end(examples, quantise.static_config(config)))
    whole = global_statistics(corpus, workers).everything
    stride = -(-whole.frames // VQ_FRAMES)
    frames = np.vstack([corpus.values(example)[::stride] for example in corpus.examples])
    if len(frames) < size:
        raise CepmdError(None, f"{len(frames)} frames are too few for {size} codewords", "lower --size")
    metric = 1 / whole.variance
    metric[VQ_CEPSTRA:-1] = 0
    random = np.random.default_rng(seed)
    means = frames[random.choice(len(frames), size, replace=False)]
    for _ in range(VQ_ITERATIONS):
        book = Codebook("vq", "", means, means, means, means, as_floats(metric))
        owners = np.concatenate([quantise.nearest(book, frames[i : i + 4096]) for i in range(0, len(frames), 4096)])
        counts = np.bincount(owners, minlength=size)[:, None]
        spare = frames[random.choice(len(frames), size)]  # An empty codeword starts again elsewhere.
        means = as_floats(np.where(counts > 0, _sums(frames, owners, size) / np.maximum(counts, 1), spare))
    squares = _sums((frames - means[owners]) ** 2, owners, size)
    variances = (squares + PRIOR_FRAMES * squares.sum(0) / len(frames)) / (counts + PRIOR_FRAMES)
    return _counted("vq", corpus, means, np.maximum(variances, 0.01 * whole.variance), metric)


def _sums(values: Floats, owners: Ints, size: int) -> Floats:
    return np.column_stack([np.bincount(owners, column, size) for column in values.T])


def _counted(kind: str, corpus: Corpus, means: Floats, variances: Floats, metric: Floats) -> tuple[Codebook, int]:
    """The book with priors and transitions from the quantised training data."""
    size = len(means)
    limits.check(None, "codewords", size, limits.CODEWORDS)
    counts, pairs = np.ones(size), np.zeros((size, size))
    book = Codebook(
        kind, corpus.config.as_text(), as_floats(means), as_floats(variances), counts, pairs, as_floats(metric)
    )
    for example in corpus.examples:
        owners = quantise.nearest(book, corpus.values(example))
        np.add.at(counts, owners, 1)
        np.add.at(pairs, (owners[:-1], owners[1:]), 1)
    priors = counts / counts.sum()
    transitions = (pairs + PRIOR_FRAMES * priors) / (pairs.sum(1, keepdims=True) + PRIOR_FRAMES)
    return dataclasses.replace(book, priors=as_floats(priors), transitions=as_floats(transitions)), len(corpus.examples)
