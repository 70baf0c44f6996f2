"""One utterance, from a file of any kind to its features."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.errors import CepmdError, about, log
from cepmd.formats import audio as audio_files
from cepmd.formats.audio import Audio
from cepmd.formats.config import Config
from cepmd.formats.features import Features
from cepmd.formats.lists import Entry
from cepmd.formats.sources import read_source
from cepmd.frontend import conversion, dynamics, noise, statics
from cepmd.frontend.filterbank import Analyser, analyser

NOISE_FOLDER = "noise"  # beside a noisy file, this holds its true noise track under the same name


class Utterance:
    """Audio or stored features, with a front end. The filter bank runs once, however many methods look at it."""

    def __init__(self, source: Audio | Features, config: Config, entry: Entry | None = None) -> None:
        if isinstance(source, Audio) and config.sourcerate and abs(source.period - config.sourcerate) >= 1:
            rate = audio_files.rate_of_period(config.sourcerate)
            log.warning(f"audio at {source.rate:g} Hz is resampled to {rate:g} Hz, the front end's rate")
            source = source.resampled(rate)
        if config.targetkind.base == "ANON":
            kind = source.kind if isinstance(source, Features) else config.targetkind
            base = "WAVEFORM" if isinstance(source, Audio) else kind.base
            wanted = config.targetkind.qualifiers or kind.qualifiers
            config = config.with_values(targetkind=dataclasses.replace(kind, base=base, qualifiers=wanted))
        self.source, self.config, self.entry = source, config, entry

    @classmethod
    def read(cls, entry: Entry, config: Config) -> Utterance:
        source = read_source(entry, config)
        with about(entry.where):
            return cls(source, config, entry)

    @property
    def is_audio(self) -> bool:
        return isinstance(self.source, Audio)

    @property
    def audio(self) -> Audio:
        if not isinstance(self.source, Audio):
            raise CepmdError(None, "it holds features, and this method needs the audio", "give the audio file")
        return self.source

    @property
    def sample_period(self) -> float:
        period = self.audio.period  # An HTK waveform's header holds a whole number.
        return self.config.sourcerate or (math.floor(period + 1e-6) if self.audio.container == "HTK" else period)

    @cached_property
    def _analyser(self) -> Analyser:
        return analyser(self.config, self.sample_period)

    @cached_property
    def _outputs(self) -> Floats:
        samples = self.audio.samples
        return self._analyser(samples)

    @cached_property
    def linear(self) -> Floats:
        """Y: frames by channels, floored at 1, with the energy as one more channel if the kind has `_E`."""
        return np.maximum(self._outputs if "E" in self.config.targetkind else self._outputs[:, :-1], 1)

    @cached_property
    def logs(self) -> Floats:
        """log Y."""
        return np.log(self.linear)

    @cached_property
    def loudness(self) -> Floats:
        """Each frame's mean log power over the channels, or the nearest that stored features can give."""
        config, source = self.config, self.source
        exponent = 1 if config.usepower else 2
        if isinstance(source, Audio):
            return self.logs[:, : config.numchans] @ np.full(config.numchans, exponent / config.numchans, np.float32)
        width = source.kind.statics(source.values.shape[1]) - ("E" in source.kind)
        if "0" in source.kind and "N" not in source.kind:
            return source.values[:, width - 1] * (exponent / math.sqrt(2 * config.numchans))
        if "E" in source.kind and "N" not in source.kind:
            return source.values[:, width] / (config.escale if config.enormalise and config.escale else 1)
        if source.kind.base == "FBANK":
            return as_floats(exponent * source.values[:, :width].mean(1))
        return np.zeros(len(source.values), np.float32)

    @cached_property
    def noise_track(self) -> Utterance:
        if self.entry is None:
            raise CepmdError(None, "the true noise is not known", "give a file, or give estimate_mask the noise")
        path = Path(self.entry.path)
        track = path.parent / NOISE_FOLDER / path.name
        if not track.is_file():
            raise CepmdError(None, f"its noise track {track} is missing", "make the file with cepmd mix --keep-noise")
        found = Utterance.read(self.entry._replace(path=str(track)), self.config)
        if len(found.audio.samples) != len(self.audio.samples):
            raise CepmdError(None, f"its noise track {track} has another length", "run cepmd mix --keep-noise again")
        return found

    def noise(self, view: Callable[[Utterance], Floats], default: str = "LEAD") -> noise.Noise:
        """The noise in `view` of this utterance, by NOISEEST, or by the method's `default` where that is not set."""
        name = default if self.config.noiseest == "AUTO" else self.config.noiseest
        values = view(self.noise_track if name == "ORACLE" else self)
        return noise.ESTIMATES[name](values, self.loudness, self.config.noiseframes)

    @cached_property
    def linear_noise(self) -> Floats:
        """N̂."""
        return self.noise(lambda utterance: utterance.linear).mean

    @cached_property
    def subtracted(self) -> Floats:
        """X̂."""
        return noise.subtract(self.linear, self.linear_noise, self.config.ssfloor)

    def features(self, subtract: bool = False) -> Features:
        """TARGETKIND. With SPECSUB or `subtract`, the noise is subtracted from audio, but never from features."""
        config, kind = self.config, self.config.targetkind
        if isinstance(self.source, Features):
            return conversion.convert(self.source, config)
        if kind.base == "WAVEFORM":
            return Features(self.source.samples[:, None], kind.plain, int(self.sample_period))
        if (
            kind.base not in ("MFCC", "FBANK", "MELSPEC", "PLP")
            or "V" in kind
            or (kind.base in ("FBANK", "MELSPEC") and "0" in kind)
        ):
            raise CepmdError(None, f"{kind} cannot be made from audio", "use MFCC, FBANK, MELSPEC or PLP as TARGETKIND")
        subtract = subtract or config.specsub
        linear = self.subtracted if subtract else self._outputs if kind.base == "MELSPEC" else self.linear
        values = linear[:, : config.numchans]
        if kind.base == "PLP":
            values = statics.plp(values, self._analyser.centres, config)
        elif kind.base != "MELSPEC":
            values = statics.from_log_channels(np.log(values) if subtract else self.logs[:, : config.numchans], config)
        if "E" in kind:
            energy = (linear if subtract else self._outputs)[:, -1]
            values = np.column_stack([values, statics.log_energy(energy, config)])
        if config.smoothwindow > 1:
            values = dynamics.moving_mean(values, config.smoothwindow)
        return conversion.finish([values], config, round(config.targetrate))
