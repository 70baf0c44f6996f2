"""Re-estimating models that exist, as HERest does."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from cepmd.io import text
from cepmd.io.htk.adaptation import MapKeys, Settings
from cepmd.training import TrainOptions
from cepmd.training.global_statistics import global_statistics
from cepmd.training.retraining import retrain
from cepmd.training.schedule import Sizes, Trainer
from cepmd.training.statistics import Statistics
from cepmd.training.update import UpdateOptions
from cepmd.values.models import ModelSet


def update_options(options: TrainOptions, keys_of: Callable[[str], Settings]) -> UpdateOptions:
    """From HERest's flags; or, under MAP, from the keys of its module HMap."""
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
    passes: list[Sizes | None] = [None] * iterations
    if mixtures:
        passes[:1] = [lambda now: {state: mixtures for hmm in now.names.values() for state in now.hmms[hmm].states}]
    return trainer.run(models, passes)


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
