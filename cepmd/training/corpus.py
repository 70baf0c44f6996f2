"""The training utterances, with a bounded cache of their features."""

from __future__ import annotations

import bisect
import copy
import itertools
from collections.abc import Callable, Collection, Container, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from cepmd import limits
from cepmd.arrays import Flags, Floats
from cepmd.batch.attempts import attempt_each
from cepmd.batch.batch import Tally
from cepmd.batch.journal import stamp
from cepmd.batch.workers import Workers
from cepmd.errors import CepmdError
from cepmd.frontend.front_end import load_weights
from cepmd.frontend.utterance import Utterance
from cepmd.io.entries import Entry
from cepmd.io.supervisions import supervise
from cepmd.io.transcripts import Transcripts
from cepmd.lm.spelling import Speller, turkish_capitals
from cepmd.values.config import Config

if TYPE_CHECKING:
    from cepmd.training.copies import Copier

LEAST_CHUNK, USUAL_CHUNK = 16, 128


class Example(NamedTuple):
    """A training utterance. `second` is its other features, for single-pass retraining. Noisy copies count from 1."""

    number: int
    entry: Entry
    words: tuple[str, ...]
    second: Entry | None = None
    copy: int = 0
    features: Floats | None = None  # An encoder's go with it to any worker, since they are slow to make again.
    speech_frames: int = 0  # how many are loud
    pauses: Flags | None = None  # the frames that are far from any loud one, if there are some

    @property
    def where(self) -> str:
        return self.entry.where

    @property
    def key(self) -> object:
        """What a resumed training must find unchanged."""
        return self.entry.id, self.entry.part, stamp(self.entry.path), self.words


def examples_of(
    entries: Sequence[Entry],
    transcripts: Transcripts,
    config: Config,
    seconds: Sequence[Entry] = (),
    tally: Tally | None = None,
) -> list[Example]:
    """An example for each entry, or for each turn of its TextGrid. One with no transcript is reported and left out.

    With `seconds`, each entry stays whole and has that second file. `tally` is told how many there were.
    """
    examples, number = [], 0
    for place, whole in enumerate(attempt_each(partial(supervise, transcripts=transcripts, config=config), entries)):
        if whole is None:
            number += 1
            continue
        for part in [whole] if seconds else whole.by_turn():
            examples.append(Example(number, part.entry, part.words, seconds[place] if seconds else None))
            number += 1
    if tally:
        tally.total = number
    return examples


def respelt(examples: Iterable[Example], vocabulary: Collection[str] | None, normalise: bool) -> list[Example]:
    """The examples with their words as `vocabulary` spells them, which is a dictionary's or the names of models."""
    examples = list(examples)
    spell = Speller(vocabulary, normalise)
    said = (word for example in examples for word in example.words)
    dotless = turkish_capitals(said) if normalise and vocabulary is None else {}
    return [example._replace(words=spell(dotless.get(word, word) for word in example.words)) for example in examples]


class Corpus:
    """The examples that are still in use, and as many of their features as fit in the cache."""

    def __init__(self, examples: Sequence[Example], config: Config, second_config: Config | None = None) -> None:
        self.examples, self.config, self.second_config = list(examples), config, second_config or config
        self._cache: dict[int, Floats] = {}
        self._free_bytes = limits.FEATURE_CACHE_BYTES
        self._copier: Copier | None = None
        self._whole: Corpus | None = None
        self.drop([])
        load_weights(config)
        self._originals = self.examples[-1].number + 1  # Copy k of example n has the number n + k × this.
        self._end = self._originals  # the number after the last

    def add_copies(self, copier: Copier, workers: Workers) -> None:
        """Adds each example's noisy copies. The cache grows to hold them too, since they are slow to make."""
        self._copier = copier
        count = len(copier.copies)
        made = [
            example._replace(number=example.number + copy * self._end, copy=copy, features=None, pauses=None)
            for copy in range(1, count + 1)
            for example in self.examples
        ]
        self._end *= count + 1
        self._free_bytes += count * limits.FEATURE_CACHE_BYTES
        for example, values in workers.each(self.read, made, "noisy copies"):
            if values is not None:
                self.keep(example, values)
                self.examples.append(example)

    def only(self, numbers: Container[int]) -> Corpus:
        """A corpus of those examples, with their copies."""
        return self._part(lambda number: number in numbers)

    def without(self, numbers: Container[int]) -> Corpus:
        return self._part(lambda number: number not in numbers)

    def _part(self, wanted: Callable[[int], bool]) -> Corpus:
        """A corpus of the wanted examples. It shares this one's cache, and what it drops is dropped here too."""
        part = copy.copy(self)
        part._cache = self._cache
        part._free_bytes = 0
        part._whole = self
        part.examples = [example for example in self.examples if wanted(example.number % self._originals)]
        return part

    def __getstate__(self) -> dict[str, Any]:
        """A remote worker is sent its examples chunk by chunk, and reads their files itself."""
        return vars(self) | {"examples": [], "_cache": {}, "_free_bytes": 0, "_whole": None}

    def chunks(self, least: int) -> list[list[Example]]:
        """The examples in chunks for the workers. Those shrink towards the end, so that the workers finish together.

        They fix the order in which sums are added, so they depend neither on the workers nor on what was dropped.
        """
        stops = [0]
        while (left := self._end - stops[-1]) > 0:
            stops.append(stops[-1] + max(min(left // 3, USUAL_CHUNK), LEAST_CHUNK, least))
        places = [bisect.bisect_left(self.examples, stop, key=lambda example: example.number) for stop in stops]
        examples = self.examples
        if self.config.encoder:
            examples = [one._replace(features=self._cache.get(one.number, one.features)) for one in examples]
        return [examples[start:stop] for start, stop in itertools.pairwise(places) if start < stop]

    def keep(self, example: Example, values: Floats) -> None:
        if values.nbytes <= self._free_bytes or self.config.encoder:
            self._cache[example.number] = values
            self._free_bytes -= values.nbytes

    def values(self, example: Example) -> Floats:
        cached = self._cache.get(example.number)
        return self.read(example) if cached is None else cached

    def read(self, example: Example) -> Floats:
        if example.features is not None:
            return example.features
        own = Utterance.read(example.entry, self.config)
        if example.copy and self._copier:
            return self._copier.features(own, example.copy, example.entry.id)
        return own.features().values

    def second_values(self, example: Example, shape: tuple[int, int]) -> Floats:
        second = example.second or example.entry
        values = Utterance.read(second, self.second_config).features().values
        if values.shape != shape:
            cause = f"expected {shape[0]} frames of {shape[1]} dimensions, found {len(values)} of {values.shape[1]}"
            raise CepmdError(second.where, cause, "make both files of a pair from one recording, at one frame rate")
        return values

    def drop(self, numbers: Iterable[int]) -> None:
        dropped = set(numbers)
        if self._whole:
            self._whole.drop(dropped)
        self.examples = [example for example in self.examples if example.number not in dropped]
        if not self.examples:
            raise CepmdError(None, "no utterance is left to train on", "mend the faults above")
