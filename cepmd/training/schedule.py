"""Runs passes of Baum-Welch, with a checkpoint after each."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from cepmd.batch.journal import Journal, digest
from cepmd.batch.workers import Workers
from cepmd.errors import log
from cepmd.io.htk.mmf import parse_models
from cepmd.io.htk.mmf_writer import format_models
from cepmd.lm.lexicon import Lexicon
from cepmd.training import UpdateOptions
from cepmd.training.corpus import Corpus
from cepmd.training.split import split_mixtures
from cepmd.training.statistics import Pass, Statistics
from cepmd.training.update import update
from cepmd.values.models import ModelSet

Sizes = Callable[[ModelSet], Mapping[int, int]]


class PassReport(NamedTuple):
    """`models` are those that went into the pass."""

    number: int
    models: ModelSet
    statistics: Statistics


@dataclass
class Trainer:
    """With a journal, passes that it holds are taken from it. The last is always run, so its faults are reported.

    Where training is several runs, `earlier` passes came before this one, of at most `planned` in all.
    """

    corpus: Corpus
    lexicon: Lexicon
    options: UpdateOptions
    workers: Workers
    optional: str | None = None
    journal: Journal | None = None
    report: Callable[[PassReport], None] | None = None
    earlier: int = 0
    planned: int = 0

    def run(self, models: ModelSet, passes: list[Sizes | None]) -> ModelSet:
        """One pass for each item. Before a pass, its item may give the mixture sizes to split the states to."""
        with self.workers.sharing(self.corpus):
            return self._run(models, passes)

    def _run(self, models: ModelSet, passes: list[Sizes | None]) -> ModelSet:
        first, last = self.earlier, self.earlier + len(passes)
        done = max((n for n in range(first + 1, last) if self.journal and digest(n) in self.journal), default=first)
        if done > first and self.journal:
            models = restored(self.journal[digest(done)], models)
        previous = None
        for number, sizes in enumerate(passes[done - first :], done + 1):
            if sizes:
                models, previous = split_mixtures(models, sizes(models)), None
            task = Pass(models, self.lexicon, self.corpus, self.options.beam, self.optional)
            statistics = task.run(self.workers, f"pass {number} of {self.planned or last}")
            if previous and previous.frames == statistics.frames and statistics.average < previous.average - 1e-3:
                log.warning(f"the likelihood fell in pass {number}, to {statistics.average:.4f}; check -v, -w and -t")
            if self.report:
                self.report(PassReport(number, models, statistics))
            models, previous = update(models, statistics, self.options), statistics
            if self.journal is not None and number < last:
                self.journal.add(digest(number), format_models(models, binary=True))
        return models


def restored(saved: bytes, start: ModelSet) -> ModelSet:
    """The checkpoint's parameters, with the file names and the model list of the starting models."""
    models = parse_models(saved, "checkpoint")
    files = {(macro.type, macro.name): macro.file for macro in start.macros}
    macros = [macro._replace(file=files[macro.type, macro.name]) for macro in models.macros if macro.type != "o"]
    names = {name: models.names[start.physical_names[hmm]] for name, hmm in start.names.items()}
    return dataclasses.replace(models, macros=(*(m for m in start.macros if m.type == "o"), *macros), names=names)
