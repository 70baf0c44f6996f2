"""One look at all the training data before there are models: its front end, moments, range and speech."""

from __future__ import annotations

import math
from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Doubles, Flags, Floats, percentiles
from cepmd.batch.workers import Workers
from cepmd.errors import CepmdError, log
from cepmd.formats.audio import Audio
from cepmd.formats.config import DEFAULT, Config
from cepmd.formats.sources import read_source
from cepmd.frontend.utterance import Utterance
from cepmd.training.corpus import Corpus, Example
from cepmd.training.update import TINY_VARIANCE

SAMPLED_FILES = 50
SPEECH_RANGE = 30 * math.log(10) / 10  # Frames 30 dB under the loudest count as silence.


def settle_front_end(examples: list[Example], config: Config) -> Config:
    """Fill in what the configuration leaves to the files: the commonest sample rate and format, or stored kind."""
    sources = []
    for example in examples[:: math.ceil(len(examples) / SAMPLED_FILES) or 1]:
        try:
            source = read_source(example.entry, config)
        except CepmdError:
            continue  # The survey reports it.
        sources.append((source.container, source.period) if isinstance(source, Audio) else (source.kind, 0.0))
    if not sources:
        return config
    form, period = Counter(sources).most_common(1)[0][0]
    if not isinstance(form, str):
        if config == DEFAULT and form != config.targetkind:
            log.warning(f"the features are {form} and there is no -C, so the models will not be able to take audio")
            return Config().with_values(targetkind=form)
        if not config.given - DEFAULT.given and config == DEFAULT:
            log.warning("there is no -C, so the features are taken to be from mdfeat's default front end")
        return config.with_values(targetkind=form) if config.targetkind.base == "ANON" else config
    if config.targetkind.base in ("ANON", "WAVEFORM"):
        raise CepmdError(None, "the configuration names no features to train on", "set TARGETKIND, such as MFCC_0_D_A")
    if "sourceformat" not in config.given:
        config = config.with_values(sourceformat=form if form in ("NIST", "HTK", "AIFF") else "WAV")
    return config.with_values(sourcerate=config.sourcerate or period)


def speech_frames(loudness: Floats) -> Flags:
    """A rough guess, good enough to start from: above the floor by a third of the range, and near the peak."""
    low, high = percentiles(loudness, 5, 97)
    return np.asarray(loudness >= max(low + (high - low) / 3, high - SPEECH_RANGE))


class Spread(NamedTuple):
    """The mean and variance of some frames, as rows of Σ1, Σx and Σx² that can be added to those of others."""

    sums: Doubles

    @classmethod
    def of(cls, frames: Floats) -> Spread:
        values, ones = frames.astype(np.float64), np.ones(len(frames))
        return cls(np.stack([np.full(frames.shape[1], len(frames)), ones @ values, ones @ values**2]))

    @property
    def frames(self) -> int:
        return int(self.sums[0, 0])

    @property
    def mean(self) -> Doubles:
        return np.asarray(self.sums[1] / max(self.frames, 1))

    @property
    def variance(self) -> Doubles:
        return np.asarray(np.maximum(self.sums[2] / max(self.frames, 1) - self.mean**2, 100 * TINY_VARIANCE))


class Survey(NamedTuple):
    speech: Spread
    silence: Spread
    lowest: Floats
    highest: Floats
    frames: dict[int, int]  # by the example's number
    speech_frames: dict[int, int]

    @property
    def everything(self) -> Spread:
        return Spread(self.speech.sums + self.silence.sums)

    def add(self, other: Survey) -> None:
        self.speech.sums[:] += other.speech.sums
        self.silence.sums[:] += other.silence.sums
        np.minimum(self.lowest, other.lowest, out=self.lowest)
        np.maximum(self.highest, other.highest, out=self.highest)
        self.frames.update(other.frames)
        self.speech_frames.update(other.speech_frames)


def _read(config: Config, example: Example) -> tuple[Floats, Survey]:
    utterance = Utterance.read(example.entry, config)
    values, loud = utterance.features().values, speech_frames(utterance.loudness)
    speech, silence, number = Spread.of(values[loud]), Spread.of(values[~loud]), example.number
    return values, Survey(speech, silence, values.min(0), values.max(0), {number: len(values)}, {number: speech.frames})


def survey(corpus: Corpus, workers: Workers) -> Survey:
    """It also fills the corpus's cache, and drops the examples that cannot be read."""
    found, failed = None, []
    for example, result in workers.each(partial(_read, corpus.config), corpus.examples, "features"):
        if result is None:
            failed.append(example.number)
            continue
        values, own = result
        if found and values.shape[1] != len(found.lowest):
            cause = f"it has {values.shape[1]} dimensions, and the files before it have {len(found.lowest)}"
            log.error(str(CepmdError(example.where, cause, "make all the features with one configuration")))
            failed.append(example.number)
            continue
        corpus.keep(example, values)
        if found:
            found.add(own)
        found = found or own
    corpus.drop(failed)
    assert found  # or `drop` would have raised
    return found
