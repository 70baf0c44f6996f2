"""Runs passes of Baum-Welch, with a checkpoint after each."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from cepmd.acoustic.gmm.transformed import Transformed
from cepmd.batch.journal import Journal, digest
from cepmd.batch.workers import Workers
from cepmd.errors import log
from cepmd.io.entries import Entry
from cepmd.io.htk.mmf import parse_models
from cepmd.io.htk.mmf_writer import format_models
from cepmd.lm.lexicon import Lexicon
from cepmd.training.corpus import Corpus
from cepmd.training.split import split_mixtures
from cepmd.training.statistics import Pass, Statistics
from cepmd.training.update import UpdateOptions, update
from cepmd.values.models import ModelSet

Sizes = Callable[[ModelSet], Mapping[int, int]]  # the number of Gaussians that each state is to be split to
Reporter = Callable[["PassReport"], None]


class PassReport(NamedTuple):
    """What one pass found, and the `models` that went into it."""

    number: int
    models: ModelSet
    statistics: Statistics


@dataclass
class Trainer:
    """Runs passes over a corpus. Those in the journal are skipped, but the last is run so that its faults are shown.

    Where training is several runs, `earlier` passes came before this one, of at most `planned` in all.
    In the first `guided` passes of all, the examples' pauses go to silence.
    """

    corpus: Corpus
    lexicon: Lexicon
    options: UpdateOptions
    workers: Workers
    beam: tuple[float, ...]
    optional: str | None = None
    journal: Journal | None = None
    report: Reporter | None = None
    earlier: int = 0
    planned: int = 0
    guided: int = 0
    transforms: Callable[[Entry], Transformed] | None = None

    def pass_with(self, models: ModelSet, corpus: Corpus | None = None) -> Pass:
        """A pass that aligns this trainer's corpus, or another, with these models."""
        return Pass(models, self.lexicon, corpus or self.corpus, self.beam, self.optional, transforms=self.transforms)

    def run(self, models: ModelSet, passes: list[Sizes | None]) -> ModelSet:
        """One pass for each item. Before a pass, its item may give the mixture sizes to split the states to."""
        with self.workers.sharing(self.corpus):
            return self._run(models, passes)

    def _run(self, models: ModelSet, passes: list[Sizes | None]) -> ModelSet:
        first, last = self.earlier, self.earlier + len(passes)
        done = first
        if self.journal and (saved := [number for number in range(first + 1, last) if digest(number) in self.journal]):
            done = saved[-1]
            models = restored(self.journal[digest(done)], models)
        previous = None
        for number, sizes in enumerate(passes[done - first :], done + 1):
            if sizes:
                models, previous = split_mixtures(models, sizes(models)), None
            task = dataclasses.replace(self.pass_with(models), keeps_pauses=number <= self.guided)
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
