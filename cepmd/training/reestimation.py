"""Re-estimating models that exist, as HERest does."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from cepmd.acoustic.gmm.fit import config_for
from cepmd.batch.journal import Journal
from cepmd.batch.workers import Workers
from cepmd.errors import CepmdError
from cepmd.io import text
from cepmd.io.atomic import write_files
from cepmd.io.dictionary import Dictionary
from cepmd.io.guard import allow_replacing
from cepmd.io.htk.mmf_writer import format_models
from cepmd.lm.lexicon import SILENCE_WORD, Lexicon
from cepmd.training import UpdateOptions
from cepmd.training.corpus import Corpus
from cepmd.training.global_statistics import global_statistics
from cepmd.training.retraining import retrain
from cepmd.training.schedule import PassReport, Sizes, Trainer
from cepmd.training.statistics import Statistics
from cepmd.values.models import ModelSet


def trainer_for(
    models: ModelSet,
    corpus: Corpus,
    dictionary: Dictionary | None,
    options: UpdateOptions,
    workers: Workers,
    journal: Journal | None,
    report: Callable[[PassReport], None],
) -> Trainer:
    """A dictionary that `mdtrain` wrote brings its optional silence with it."""
    corpus.config = config_for(models, corpus.config)
    optional = SILENCE_WORD if dictionary is not None and SILENCE_WORD in dictionary else None
    return Trainer(corpus, Lexicon(models, dictionary, corpus.config), options, workers, optional, journal, report)


def reestimate(models: ModelSet, trainer: Trainer, iterations: int, mixtures: int | None, two_kinds: bool) -> ModelSet:
    """`iterations` passes, the first after splitting to `mixtures`. With `two_kinds`, the first pass is retraining."""
    passes: list[Sizes | None] = [None] * iterations
    if two_kinds:
        models, trainer.corpus = retrain(models, trainer)
        passes = passes[1:] or [None] * bool(mixtures)
    elif iterations > 1:
        global_statistics(trainer.corpus, trainer.workers)  # for its cache
    if mixtures:
        passes[0] = lambda now: {state: mixtures for hmm in now.names.values() for state in now.hmms[hmm].states}
    return trainer.run(models, passes)


def save_as_loaded(models: ModelSet, folder: str | None, extension: str | None, binary: bool) -> None:
    """Each definition goes to a file named like the one that it came from: in `folder`, or in its place."""
    contents: dict[Path, bytes | str] = {}
    for file in dict.fromkeys(macro.file for macro in models.macros):
        path = Path(folder, Path(file).name) if folder else Path(file)
        path = path.with_suffix(f".{extension.lstrip('.')}") if extension else path
        if path in contents:
            raise CepmdError(path, "two model files would be written here", "give the -H files different names")
        contents[path] = format_models(models, binary, file)
    allow_replacing(*(macro.file for macro in models.macros))
    write_files(contents)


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
