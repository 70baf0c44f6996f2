"""From one Gaussian a state to as many as the speech supports."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats
from cepmd.lm.lexicon import SILENCE
from cepmd.lm.open_dictionary import Words
from cepmd.training import TrainOptions
from cepmd.training.corpus import Corpus, Example
from cepmd.training.held_out import set_aside
from cepmd.training.schedule import Passes, Trainer
from cepmd.values.models import LEAST_WEIGHT, ModelBuilder, ModelSet

PERTURBATION = 0.2  # standard deviations
ITERATIONS = 4
# Phones are slow to find their places in the words. On AN4's training speakers, in five folds, 20 to 32 passes
# from the flat start gain a point over 8.
PHONES_FLAT_PASSES = 24
FRAMES_A_GAUSSIAN = 40
COPIES_WORTH = 2  # A recording and its noisy copies hold about twice as much as it does alone.
# Up to the second size, the decoder's widening makes up for any overfitting that the likelihood shows.
MOST_MIXTURES, MOST_MIXTURES_UNCHECKED = 28, 8
WORTH_GROWING = 0.05  # nats a frame, on the recordings that are set aside


def split_mixtures(models: ModelSet, sizes: Mapping[int, int]) -> ModelSet:
    """HHEd's MU: brings each state up to so many live Gaussians, by splitting the heaviest of the least split."""
    pools = ModelBuilder(models)
    spreads = np.log(models.mixtures.variances.astype(np.float64)).sum(1)
    too_narrow = spreads.mean() - 4 * spreads.std()

    def moments_of(gaussian: int) -> tuple[Floats, Floats]:
        mean, variance = pools.gaussians[gaussian]
        return pools.means[mean], pools.variances[variance]

    def priority(gaussian: int, weight: float, splits: int) -> tuple[bool, bool, float]:
        _, variance = moments_of(gaussian)
        return weight > 4 * LEAST_WEIGHT, bool(np.log(variance).sum() >= too_narrow), weight - splits

    for state, size in sizes.items():
        slots = pools.states[state]
        splits = [0] * len(slots)
        while len(live := [i for i, (g, weight) in enumerate(slots) if g >= 0 and weight > LEAST_WEIGHT]) < size:
            heaviest = max(live, key=lambda i: priority(*slots[i], splits[i]))
            gaussian, weight = slots[heaviest]
            mean, variance = moments_of(gaussian)
            spare = next((i for i in range(len(slots)) if i not in live), len(slots))
            if spare == len(slots):
                slots.append((-1, 0.0))
                splits.append(0)
            splits[heaviest] = splits[spare] = splits[heaviest] + 1
            for place, sign in ((heaviest, 1), (spare, -1)):
                moved = pools.add_mean(mean + sign * PERTURBATION * np.sqrt(variance))
                slots[place] = (pools.add_gaussian(moved, pools.add_variance(variance)), weight / 2)
    return pools.build(models.names)


def supported_sizes(states: Mapping[str, int], examples: list[Example], words: Words, weight: float) -> dict[str, int]:
    """The Gaussians a state that each model has frames for, where each frame counts for `weight`."""
    frames: Counter[str] = Counter()
    for example in examples:
        units = [name for word in example.words for name in words[word][0].models if name in states]
        for name in units:
            frames[name] += example.speech_frames // len(units)
    return {name: max(round(weight * frames[name] / count / FRAMES_A_GAUSSIAN), 1) for name, count in states.items()}


def stages(sizes: Mapping[str, int], silence: bool, iterations: int) -> list[Passes]:
    """The passes at each size, of models or tied states. Mixtures grow by half each time; silence has double."""
    largest = max(sizes.values(), default=1)

    def split_up_to(limit: int, models: ModelSet) -> ModelSet:
        limits = {name: min(size, limit) for name, size in sizes.items()}
        if silence:
            limits[SILENCE] = 2 * min(largest, limit)
        states = {macro.name: (macro.item,) for macro in models.macros if macro.type == "s"}
        named = states | {name: models.hmms[hmm].states for name, hmm in models.names.items()}
        return split_mixtures(models, {state: size for name, size in limits.items() for state in named[name]})

    found: list[Passes] = [[None] * (2 * iterations)]
    limit = 1 if largest > 1 else 0
    while limit < largest:
        limit += max(limit // 2, 1)
        found.append([partial(split_up_to, limit), *[None] * (iterations - 1)])
    return found


class Grown(NamedTuple):
    """The finished models. If any examples were `held` out, `trial` are the last models that had not seen them."""

    models: ModelSet
    held: Corpus | None
    trial: ModelSet


def train(
    trainer: Trainer, models: ModelSet, supported: Callable[[float], dict[str, int]], options: TrainOptions,
    of_phones: bool,
) -> Grown:  # fmt: skip
    """Trains the models and grows their mixtures, while that helps on held-out speech. It adds the noisy copies.

    `supported` gives the Gaussians that each model has frames for, where a frame counts for the weight it is given.
    """
    corpus = trainer.corpus
    iterations = options.iterations or ITERATIONS
    aside = set() if options.mixtures else set_aside(corpus.examples)
    most = MOST_MIXTURES if aside else MOST_MIXTURES_UNCHECKED
    sizes = supported(COPIES_WORTH if options.augmented else 1)
    plan = stages(
        {name: options.mixtures or min(size, most) for name, size in sizes.items()}, options.silence, iterations
    )
    if trainer.done:  # Only a flat start needs twice the passes.
        plan[0] = plan[0][:iterations]
    elif of_phones and not options.iterations:
        plan[0] = [None] * PHONES_FLAT_PASSES
    last: Passes = [None] * iterations
    if options.augmented and not options.iterations:  # With so many more frames, half the passes do.
        plan[1:] = [stage[: iterations // 2] for stage in plan[1:]]
    if not aside and not options.augmented:
        models = trainer.run(models, [split for stage in (*plan, last) for split in stage])
        return Grown(models, None, models)

    trainer.planned = trainer.done + sum(map(len, plan)) + iterations
    models = trainer.run(models, plan[0], corpus.without(aside))  # Words are first told from silence in clean speech.
    if options.augmented:
        from cepmd.training.copies import Copier

        entries = [example.entry for example in corpus.examples]
        corpus.add_copies(Copier.of(options, entries, corpus.config), trainer.workers)
    held = corpus.only(aside) if aside else None
    checked_from = 2 * MOST_MIXTURES_UNCHECKED if options.silence else MOST_MIXTURES_UNCHECKED  # Silence has double.
    best = -math.inf
    for stage in plan[1:]:
        grown = trainer.run(models, stage, corpus.without(aside))
        if held and max(np.diff(grown.offsets)) >= checked_from:
            likelihood = trainer.pass_with(grown, held).run(trainer.workers, "checking the size").average
            if likelihood < best + WORTH_GROWING:
                models = grown if likelihood > best else models
                break
            best = likelihood
        models = grown
    trainer.planned = trainer.done + iterations
    return Grown(trainer.run(models, last), held, models)
