"""Runs passes of Baum-Welch, with a checkpoint after each."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

from cepmd.acoustic.gmm.transforms import Transformed
from cepmd.batch.journal import Journal, digest
from cepmd.batch.workers import Workers
from cepmd.errors import log
from cepmd.io.entries import Entry
from cepmd.io.htk.mmf import parse_models
from cepmd.io.htk.mmf_writer import format_models
from cepmd.lm.lexicon import Lexicon
from cepmd.training.corpus import Corpus
from cepmd.training.statistics import Pass, Statistics
from cepmd.training.update import UpdateOptions, update
from cepmd.values.models import ModelSet

Growth = Callable[[ModelSet], ModelSet]  # gives the models with more Gaussians
Passes = list[Growth | None]  # an item for each pass, with any split that comes before it
Reporter = Callable[[int, ModelSet, Statistics], None]  # takes a pass's number, the models that went in, and its sums


@dataclass
class Trainer:
    """Runs passes over a corpus. Those in the journal are skipped, but the last is run so that its faults are shown.

    Training may be several runs. `done` counts the passes of them all, which are at most `planned`.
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
    done: int = 0
    planned: int = 0
    guided: int = 0
    transforms: Callable[[Entry], Transformed] | None = None

    def pass_with(self, models: ModelSet, corpus: Corpus | None = None) -> Pass:
        """A pass that aligns this trainer's corpus, or another, with these models."""
        return Pass(models, self.lexicon, corpus or self.corpus, self.beam, self.optional, transforms=self.transforms)

    def run(self, models: ModelSet, passes: Passes, corpus: Corpus | None = None) -> ModelSet:
        """The models after these passes over this trainer's corpus, or another."""
        first, last = self.done, self.done + len(passes)
        if self.journal and (saved := [number for number in range(first + 1, last) if digest(number) in self.journal]):
            self.done = saved[-1]
            models = restored(self.journal[digest(self.done)], models)
        previous = None
        with self.workers.sharing(corpus or self.corpus):
            for number, split in enumerate(passes[self.done - first :], self.done + 1):
                if split:
                    models, previous = split(models), None
                task = dataclasses.replace(self.pass_with(models, corpus), keeps_pauses=number <= self.guided)
                found = task.run(self.workers, f"pass {number} of {self.planned or last}")
                if previous and previous.frames == found.frames and found.average < previous.average - 1e-3:
                    log.warning(f"the likelihood fell in pass {number}, to {found.average:.4f}; check -v, -w and -t")
                if self.report:
                    self.report(number, models, found)
                models, previous = update(models, found, self.options), found
                if self.journal is not None and number < last:
                    self.journal.add(digest(number), format_models(models, binary=True))
        self.done = last
        return models


def restored(saved: bytes, start: ModelSet) -> ModelSet:
    """The checkpoint's parameters, with the file names and the model list of the starting models."""
    models = parse_models(saved, "checkpoint")
    files = {(macro.type, macro.name): macro.file for macro in start.macros}
    macros = [macro._replace(file=files[macro.type, macro.name]) for macro in models.macros if macro.type != "o"]
    names = {name: models.names[start.physical_names[hmm]] for name, hmm in start.names.items()}
    return dataclasses.replace(models, macros=(*(m for m in start.macros if m.type == "o"), *macros), names=names)
