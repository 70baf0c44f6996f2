"""From an encoder's name to the front end for one training set, and that set's features."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from cepmd.arrays import Doubles, Floats, Ints
from cepmd.batch.workers import Workers
from cepmd.errors import CepmdError, UsageError, log
from cepmd.frontend.encoder import RATE
from cepmd.frontend.encoder.frames import PERIOD, of_unit_power
from cepmd.frontend.encoder.weights import identify
from cepmd.hmm.beams import widening
from cepmd.hmm.graph import Expander
from cepmd.io.stored.directory import ModelDirectory
from cepmd.kernels.emission import Mixtures, score_states
from cepmd.lm.lexicon import SILENCE_WORD, Lexicon
from cepmd.lm.open_dictionary import Words
from cepmd.training.corpus import Corpus, Example
from cepmd.training.encoder.projection import General, Varier, directions, learn_directions, pieces_of, shipped
from cepmd.training.global_statistics import holds_features
from cepmd.values.config import DEFAULT, Config
from cepmd.values.encoder import Encoder
from cepmd.values.kinds import Kind

DIMENSIONS = 80
PIECES_A_RECORDING, MOST_PIECES = 8, 400  # for an encoder whose general directions do not come with cepmd
LEAST_FRAMES, MOST_FRAMES = 25_000, 180_000  # for LDA: about 8 minutes, and an hour
GENERAL_SPREAD, WITHIN_STATES = 0.2, 3.0  # LDA's weights, beside the spread of the states' means and the nuisance
_BATCH = 256  # examples
_BEAM = 600.0

RoughTrainer = Callable[[list[Example], Config], ModelDirectory]


def front_end_for(examples: list[Example], config: Config) -> Config:
    """An encoder's front end, less the encoder. The filter bank's keys still tell speech from pauses at the start."""
    if holds_features(examples, config):
        raise UsageError(None, "an encoder needs audio, and these are features", "list the recordings")
    if config.targetkind not in (DEFAULT.targetkind, Kind("USER"), Kind("ANON")):
        cause = f"an encoder takes the place of the filter bank, and TARGETKIND is {config.targetkind}"
        raise UsageError(None, cause, "leave out TARGETKIND, or the encoder")
    if key := config.filter_bank_step:
        raise UsageError(None, f"{key} needs a filter bank, and an encoder has none", "leave one of them out")
    own = {"targetkind": Kind("USER"), "targetrate": float(PERIOD), "windowsize": DEFAULT.windowsize}
    # HVite can then read the feature files with this configuration. Audio with a header is known by it.
    config = config.with_values(sourceformat=config.sourceformat)
    return config.with_values(**own, usepower=True, enhance="NONE", cmvn=False)


def _general(name: str, corpus: Corpus, workers: Workers, seed: int) -> General:
    source = identify(name)
    if found := shipped(source):
        return found
    count = min(PIECES_A_RECORDING * len(corpus.examples), MOST_PIECES)
    if not (pieces := pieces_of([example.entry for example in corpus.examples], corpus.config, count, seed)):
        raise CepmdError(None, "no recording has 0.1 s of sound to fit the encoder to", "give longer recordings")
    return learn_directions(source, Varier(pieces, ()), workers, seed)


def _sample(corpus: Corpus, config: Config, workers: Workers) -> list[Example]:
    """All the examples with their features, or `MOST_FRAMES` from across them. Those that fail are dropped."""
    apart = math.ceil(len(corpus.examples) / _BATCH)
    batches = [corpus.examples[start::apart] for start in range(apart)]
    reader = Corpus(corpus.examples, config)
    found, frames = [], 0
    for number, batch in enumerate(batches, 1):
        for example, values in workers.each(reader.read, batch, f"encoding, part {number}"):
            if values is None:
                corpus.drop([example.number])
            else:
                found.append(example._replace(features=values))
                frames += len(values)
        if frames >= MOST_FRAMES:
            break
    return sorted(found, key=lambda example: example.number)


def _projected(example: Example, matrix: Floats) -> Example:
    assert example.features is not None
    return example._replace(features=of_unit_power(example.features @ matrix))


def _states(words: Words, expander: Expander, mixtures: Mixtures, example: Example) -> Ints | None:
    """Each frame's state, if the example can be aligned."""
    assert example.features is not None
    pause = SILENCE_WORD if SILENCE_WORD in words else None
    if not (example.words or pause) or any(word not in words for word in example.words):
        return None
    expansion = expander.sequence(example.words, pause)
    scores = score_states(mixtures, example.features, expansion.states)
    if not (path := widening(partial(expansion.graph.best_path, scores), [_BEAM])):
        return None
    states = expansion.state_at.take(expansion.graph.targets.take(path.arcs))
    return states[states >= 0]


def scatters(frames: Floats, states: Ints) -> tuple[Doubles, Doubles]:
    """The covariances between and within the states. The commonest tenth of them, with silence, count alike."""
    _, states, counts = np.unique(states, return_inverse=True, return_counts=True)
    means = np.add.reduceat(frames[np.argsort(states, kind="stable")], np.cumsum(counts) - counts) / counts[:, None]
    weights = np.minimum(counts, np.percentile(counts, 90))
    weights /= weights.sum()
    within = frames - means.astype(np.float32)[states]
    within *= np.sqrt(weights / counts)[states, None]
    means -= weights @ means
    return (means.T * weights) @ means, (within.T @ within).astype(np.float64)


def _discriminant(
    corpus: Corpus, sample: list[Example], general: General, train: RoughTrainer, leading: Floats
) -> Floats:
    """LDA of the states that first models align, leaning on general speech for what these recordings lack."""
    narrow = [_projected(example, leading) for example in sample]
    first = train(narrow, corpus.config)
    expander = Expander(first.models, Lexicon(first.models, first.dictionary))
    frames, states = [], []
    for wide, example in zip(sample, narrow, strict=True):
        if (found := _states(first.dictionary, expander, first.models.mixtures, example)) is None:
            corpus.drop([example.number])  # Training the first models has reported it.
        else:
            frames.append(np.asarray(wide.features))
            states.append(found)
    log.info(f"LDA of the encoder's frames, from {len(frames)} recordings")
    between, within = scatters(np.vstack(frames), np.concatenate(states))
    spread = between + GENERAL_SPREAD * np.diag(general.ratios)
    nuisance = WITHIN_STATES * within + np.eye(len(within))
    return directions(spread, nuisance, DIMENSIONS)[0]


def with_encoder(name: str, corpus: Corpus, workers: Workers, seed: int, train: RoughTrainer) -> Corpus:
    """The corpus under the encoder's front end. No recording is encoded twice. `train` makes rough models."""
    general = _general(name, corpus, workers, seed)
    source, mean, wide = general.encoder.source, general.encoder.mean, general.encoder.projection

    def config(projection: Floats) -> Config:
        period = max(corpus.config.sourcerate, 1e7 / RATE)
        keep = corpus.config.sourceformat in ("NOHEAD", "ALIEN")  # There SOURCERATE is the files' own rate.
        encoder = Encoder(source, mean, np.ascontiguousarray(projection))
        return corpus.config.with_values(encoder=encoder, sourcerate=corpus.config.sourcerate if keep else period)

    sample = _sample(corpus, config(wide), workers)
    matrix = np.eye(wide.shape[1], dtype=np.float32)[:, :DIMENSIONS]
    if sum(len(np.asarray(example.features)) for example in sample) >= LEAST_FRAMES:
        corpus.config = config(wide @ matrix)
        matrix = _discriminant(corpus, sample, general, train, matrix)
    made = {example.number: _projected(example, matrix) for example in sample}
    return Corpus([made.get(example.number, example) for example in corpus.examples], config(wide @ matrix))
