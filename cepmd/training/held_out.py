"""Recordings that are set aside for a while, to choose the models' size and the insertion penalty."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np

from cepmd.batch.workers import Workers
from cepmd.decode.hypothesis import Hypothesis
from cepmd.frontend.utterance import nominal_times
from cepmd.hmm.graph import Expander, Expansion
from cepmd.io.stored.directory import ModelDirectory
from cepmd.kernels.emission import Mixtures, score_states
from cepmd.lm.lexicon import Lexicon
from cepmd.scoring import alignment
from cepmd.training.corpus import Corpus, Example
from cepmd.values.network import WordNetwork

LEAST_EXAMPLES = 200  # With fewer, a choice would be chance.
RUN = 12  # Lists tend to keep a speaker's recordings together, so runs are nearer than single ones to new voices.
ONE_IN, MOST_RUNS = 8, 25
LEAST_LEFT = 3  # examples of each word
# In order of preference. A harsher one can win on clean speech, but it loses words in noise.
PENALTIES = (-60.0, -40.0, -80.0, -25.0, -10.0)
PHONE_PENALTIES = (-15.0, -10.0, -25.0, -5.0)  # where each word is one phone. Under −60, most would be deleted.
MOST_RIVALS = 500  # words. Five searches of a loop of thousands take as long as the whole training.
BEAM = 250.0
CLEARLY = 0.95  # Another penalty must leave at most this share of the errors, less one.


def set_aside(examples: Sequence[Example]) -> set[int]:
    """The numbers of the examples to hold out."""
    if len(examples) < LEAST_EXAMPLES:
        return set()
    left = Counter(word for example in examples for word in set(example.words))
    chosen = set()
    apart = max(RUN * ONE_IN, len(examples) // MOST_RUNS)
    for start in range(apart // 2, len(examples), apart):
        for example in examples[start : start + RUN]:
            if all(left[word] > LEAST_LEFT for word in example.words):
                left.subtract(set(example.words))
                chosen.add(example.number)
    return chosen if len(chosen) >= RUN else set()


def _errors(corpus: Corpus, mixtures: Mixtures, expansions: list[Expansion], examples: Sequence[Example]) -> list[int]:
    """The word errors in the examples under each of the expansions."""
    errors = [0] * len(expansions)
    for example in examples:
        scores = score_states(mixtures, corpus.values(example), expansions[0].states)
        for place, expansion in enumerate(expansions):
            path = expansion.graph.best_path(scores, BEAM)
            heard = Hypothesis(expansion, path, scores, nominal_times(corpus.config)).text if path else []
            errors[place] += alignment.count(example.words, heard).errors
    return errors


def rivals(vocabulary: Sequence[str], held: Corpus) -> list[str]:
    """The words to try the penalties on: those that are said, and an even sample of the others."""
    said = {word for example in held.examples for word in example.words}
    step = math.ceil(len(vocabulary) / MOST_RIVALS)
    return [word for place, word in enumerate(vocabulary) if word in said or place % step == 0]


def best_penalty(unpenalised: ModelDirectory, penalties: Sequence[float], held: Corpus, workers: Workers) -> float:
    """The insertion penalty for these models: the first of `penalties`, unless another is clearly better on `held`."""
    models, network = unpenalised.models, unpenalised.network
    lexicon = Lexicon(models, unpenalised.dictionary, unpenalised.config)
    expansions = []
    for penalty in penalties:  # It is for words, and not for silence.
        costs = [penalty if word and lexicon[word][0].output else 0.0 for word in network.words]
        arcs = [(source, target, score + costs[target]) for source, target, score in network.arcs]
        expansions.append(Expander(models, lexicon).expand(WordNetwork(network.words, arcs)))
    task = partial(_errors, held, models.mixtures, expansions)
    errors = np.sum(list(workers.map(task, held.chunks(0), "choosing the penalty")), 0)
    return penalties[int(errors.argmin())] if errors.min() <= CLEARLY * errors[0] - 1 else penalties[0]
