"""Re-estimating models that exist, as HERest does."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np

from cepmd.io import text
from cepmd.io.htk.adaptation import MapKeys, ModuleKeys
from cepmd.training import TrainOptions
from cepmd.training.corpus import Corpus
from cepmd.training.global_statistics import global_statistics, settle_front_end
from cepmd.training.schedule import Passes, Trainer
from cepmd.training.statistics import Statistics
from cepmd.training.update import UpdateOptions, update
from cepmd.values.models import FEATURE_MAX, FEATURE_MIN, VARIANCE_FLOOR, ModelSet

FLOOR_SHARE = 0.01  # of the variance of the features that models are retrained to


def update_options(options: TrainOptions, keys_of: Callable[[str], ModuleKeys]) -> UpdateOptions:
    """How to update, from HERest's flags; or, under MAP, from the keys of its module HMap."""
    if "p" in options.update:
        return UpdateOptions(options.update, **MapKeys.of(keys_of("HMAP"))._asdict())
    return UpdateOptions(options.update, options.min_examples, options.min_variance, options.weight_floor)


def reestimate(models: ModelSet, trainer: Trainer, options: TrainOptions) -> ModelSet:
    """The models after their passes. Single-pass retraining comes first, and then any splitting."""
    iterations, mixtures = options.iterations or 1, options.mixtures
    if options.retrain:
        models, trainer.corpus = retrain(models, trainer)
        iterations -= 1
    elif iterations > 1:
        global_statistics(trainer.corpus, trainer.workers)  # for its cache
    passes: Passes = [None] * iterations
    if mixtures:
        from cepmd.training.growth import split_mixtures

        states = (state for hmm in models.names.values() for state in models.hmms[hmm].states)
        passes[:1] = [partial(split_mixtures, sizes=dict.fromkeys(states, mixtures))]
    return trainer.run(models, passes)


def retrain(models: ModelSet, trainer: Trainer) -> tuple[ModelSet, Corpus]:
    """Single-pass retraining: occupancies from models of the first features, and statistics from the second.

    Returns models of the second features, and their corpus. The variance floor and the range are taken afresh.
    """
    corpus = trainer.corpus
    examples = [example._replace(entry=example.second or example.entry, second=None) for example in corpus.examples]
    second = Corpus(examples, settle_front_end(examples, corpus.second_config))
    found = global_statistics(second, trainer.workers)
    corpus.drop({example.number for example in corpus.examples} - {example.number for example in second.examples})
    corpus.second_config = second.config

    # Every Gaussian starts as that of all the data, which is what one with no frames of its own keeps.
    mean, variance = found.everything.mean, found.everything.variance
    means = np.tile(mean.astype(np.float32), (len(models.means), 1))
    variances = np.tile(variance.astype(np.float32), (len(models.variances), 1))
    vectors = {FEATURE_MIN: found.lowest, FEATURE_MAX: found.highest, VARIANCE_FLOOR: FLOOR_SHARE * variance}
    for macro in models.macros:
        if macro.name in vectors and macro.type in "uv":
            (means if macro.type == "u" else variances)[macro.item] = vectors[macro.name]
    kind = second.config.targetkind.plain
    fresh = dataclasses.replace(models, kind=kind, means=means, variances=variances, constants=None)

    task = dataclasses.replace(trainer.pass_with(models), centres=fresh.mixtures.means)
    statistics = task.run(trainer.workers, "retraining")
    second.drop(statistics.failed)
    if trainer.report:
        trainer.report(1, models, statistics)
    return update(fresh, statistics, trainer.options), second


def targets_of(files: Iterable[str], options: TrainOptions) -> dict[str, Path]:
    """Where each -H file is written: under its own name, in -M's folder or else in its place."""
    targets = {}
    for file in files:
        path = Path(options.out, Path(file).name) if options.out else Path(file)
        targets[file] = path.with_suffix(f".{options.out_ext.lstrip('.')}") if options.out_ext else path
    return targets


def format_occupancies(models: ModelSet, statistics: Statistics) -> str:
    """HERest's statistics file: each model's number, name and examples, and the occupancy of its states."""
    occupancy = np.bincount(models.mixtures.owners, statistics.moments.counts)
    lines = []
    for number, hmm in enumerate(dict.fromkeys(models.names.values()), 1):
        states = "".join(f" {occupancy[state]:10f}" for state in models.hmms[hmm].states)
        lines.append(
            f"{number:4d} {text.quoted(models.physical_names[hmm]):>14} {statistics.examples[hmm]:4d} {states}\n"
        )
    return "".join(lines)
