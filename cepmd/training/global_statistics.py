"""One look at all the training data before there are models: its front end, moments, range and speech."""

from __future__ import annotations

import math
import random
from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Doubles, Flags, Floats, percentiles, widened
from cepmd.audio.samples import check_rate
from cepmd.batch.workers import Workers
from cepmd.errors import CepmdError, log
from cepmd.frontend.utterance import Utterance
from cepmd.io.sources import open_source
from cepmd.training.corpus import Corpus, Example
from cepmd.training.update import TINY_VARIANCE
from cepmd.values.config import DEFAULT, Config
from cepmd.values.features import Features
from cepmd.values.kinds import Kind

SAMPLED_FILES, FAIR_SHARE = 200, 0.1
SPEECH_RANGE = 30 * math.log(10) / 10  # Frames 30 dB under the loudest count as silence.
WEAK_SOUND = 0.15  # seconds: how far a quiet part of a word, such as an s, may reach from its loud frames


def _sample(examples: list[Example], config: Config) -> list[tuple[str | Kind, float]]:
    """The format and sample rate, or the stored kind, of files picked at random, since lists have their rhythms."""
    found: list[tuple[str | Kind, float]] = []
    for example in random.Random(0).sample(examples, min(len(examples), SAMPLED_FILES)):
        try:
            source = open_source(example.entry, config)
            if not isinstance(source, Features):
                check_rate(source.rate)
        except CepmdError:
            continue  # `global_statistics` reports it.
        found.append((source.kind, 0.0) if isinstance(source, Features) else (source.container, source.rate))
    return found


def holds_features(examples: list[Example], config: Config) -> bool:
    return any(not isinstance(form, str) for form, _ in _sample(examples, config))


def _lowest_usual(rates: list[float]) -> float:
    """The rate for the models. Upsampled audio has an empty upper band, so under `FAIR_SHARE` of it may need that."""
    rate = sorted(rates)[math.ceil(FAIR_SHARE * len(rates)) - 1]
    if len(counts := Counter(rates)) > 1:
        shares = ", ".join(f"{count / len(rates):.0%} at {each:g} Hz" for each, count in sorted(counts.items()))
        other = max(counts.keys() - {rate}, key=lambda each: (counts[each], each))
        remedy = f"--set SOURCERATE={1e7 / other:g} chooses {other:g} Hz"
        log.warning(f"the recordings differ in rate ({shares}), so the models are for {rate:g} Hz; {remedy}")
    return rate


def settle_front_end(examples: list[Example], config: Config) -> Config:
    """Fill in what the configuration leaves to the files: the sample rate and format, or the stored kind."""
    if not (sources := _sample(examples, config)):
        return config
    form = Counter(form for form, _ in sources).most_common(1)[0][0]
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
    rates = [rate for _, rate in sources if rate]
    return config.with_values(sourcerate=config.sourcerate or 1e7 / _lowest_usual(rates))


def speech_frames(loudness: Floats) -> Flags:
    """A rough guess at which frames are speech: above the floor by a third of the range, and near the peak."""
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


class GlobalStatistics(NamedTuple):
    speech: Spread
    silence: Spread
    lowest: Floats
    highest: Floats

    @property
    def everything(self) -> Spread:
        return Spread(self.speech.sums + self.silence.sums)

    def add(self, other: GlobalStatistics) -> None:
        self.speech.sums[:] += other.speech.sums
        self.silence.sums[:] += other.silence.sums
        np.minimum(self.lowest, other.lowest, out=self.lowest)
        np.maximum(self.highest, other.highest, out=self.highest)


def _read(config: Config, example: Example) -> tuple[Floats, Flags | None, GlobalStatistics]:
    """The example's features, any pauses, and its own statistics."""
    utterance = Utterance.read(example.entry, config)
    values = utterance.features().values if example.features is None else example.features
    loud = speech_frames(utterance.loudness)
    pauses = ~widened(loud, max(round(WEAK_SOUND / utterance.times.period), 1))
    own = GlobalStatistics(Spread.of(values[loud]), Spread.of(values[~loud]), values.min(0), values.max(0))
    return values, pauses if pauses.any() else None, own


def global_statistics(corpus: Corpus, workers: Workers) -> GlobalStatistics:
    """Reads every example. The corpus caches their features, learns their pauses, and drops those that fail."""
    found, kept = None, []
    for example, result in workers.each(partial(_read, corpus.config), corpus.examples, "features"):
        if result is None:
            continue
        values, pauses, own = result
        if found and values.shape[1] != len(found.lowest):
            cause = f"it has {values.shape[1]} dimensions, and the files before it have {len(found.lowest)}"
            log.error(str(CepmdError(example.where, cause, "make all the features with one configuration")))
            continue
        corpus.keep(example, values)
        kept.append(example._replace(speech_frames=own.speech.frames, pauses=pauses))
        if found:
            found.add(own)
        found = found or own
    corpus.examples = kept
    corpus.drop([])
    assert found  # or `drop` would have raised
    return found
