"""Single-pass retraining: occupancies from models on one kind of features, statistics from another."""

from __future__ import annotations

import dataclasses

import numpy as np

from cepmd.training.corpus import Corpus
from cepmd.training.global_statistics import global_statistics, settle_front_end
from cepmd.training.schedule import PassReport, Trainer
from cepmd.training.update import update
from cepmd.values.models import FEATURE_MAX, FEATURE_MIN, VARIANCE_FLOOR, ModelSet

FLOOR_SHARE = 0.01


def retrain(models: ModelSet, trainer: Trainer) -> tuple[ModelSet, Corpus]:
    """Models of the second features, and the corpus of those features. The floor and the range are taken afresh."""
    corpus = trainer.corpus
    examples = [e._replace(entry=e.second or e.entry, second=None) for e in corpus.examples]
    second = Corpus(examples, settle_front_end(examples, corpus.second_config))
    found = global_statistics(second, trainer.workers)
    corpus.drop({example.number for example in corpus.examples} - found.frames.keys())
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
        trainer.report(PassReport(1, models, statistics))
    return update(fresh, statistics, trainer.options), second
