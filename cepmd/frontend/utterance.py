"""One utterance, and the stages of its analysis that methods share."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from pathlib import Path

import numpy as np

from cepmd.arrays import Floats
from cepmd.audio import samples as audio_files
from cepmd.audio.samples import Audio
from cepmd.errors import CepmdError, about, log
from cepmd.frontend import conversion, noise, silence
from cepmd.frontend.encoder import RATE as ENCODER_RATE
from cepmd.frontend.filterbank import Analyser, analyser
from cepmd.frontend.front_end import FrontEnd, steps_of
from cepmd.frontend.masknet import gain
from cepmd.frontend.masknet.network import Heard, hear
from cepmd.io.entries import Entry
from cepmd.io.sources import read_source
from cepmd.io.stored.masks import can_be
from cepmd.kernels.signal import logarithms
from cepmd.values.config import Config
from cepmd.values.features import Features, Period

NOISE_FOLDER = "noise"  # beside a noisy file, this holds its true noise track under the same name
ECHO_FOLDER = "echo"  # and this its late echo, if it was put in a room


class Utterance:
    """Audio or stored features, with a front end. The filter bank runs once, however many methods look at it."""

    def __init__(self, source: Audio | Features, config: Config, entry: Entry | None = None) -> None:
        if isinstance(source, Audio) and config.sourcerate and abs(source.period - config.sourcerate) >= 1:
            rate = audio_files.rate_of_period(config.sourcerate)
            if not (config.targetkind.base == "USER" and source.rate > rate == ENCODER_RATE):  # more than it hears
                log.warning(f"audio at {source.rate:g} Hz is resampled to {rate:g} Hz, the front end's rate")
            source = source.resampled(rate)
        if config.targetkind.base == "ANON":
            kind = source.kind if isinstance(source, Features) else config.targetkind
            base = "WAVEFORM" if isinstance(source, Audio) else kind.base
            wanted = config.targetkind.qualifiers or kind.qualifiers
            config = config.with_values(targetkind=dataclasses.replace(kind, base=base, qualifiers=wanted))
        self.source, self.config, self.entry, self.steps = source, config, entry, steps_of(config)
        self.cut: silence.Cut | None = None
        self.given_mask: Floats | None = None  # frames by channels, in the learned mask's place
        self._all_sound = False  # whether it is known to have no digital silence
        self._cut_from: tuple[Utterance, silence.Runs] | None = None
        self._only_noise = False  # whether it stands for what the learned mask takes to be noise

    @classmethod
    def read(cls, entry: Entry, config: Config) -> Utterance:
        source = read_source(entry, config)
        with about(entry.where):
            return cls(source, config, entry)

    @property
    def is_audio(self) -> bool:
        return isinstance(self.source, Audio)

    @property
    def is_small(self) -> bool:
        """Whether a batch can hold dozens like it."""
        return self.source[0].size <= 2**17

    @property
    def audio(self) -> Audio:
        if not isinstance(self.source, Audio):
            raise CepmdError(None, "it holds features, and this method needs the audio", "give the audio file")
        return self.source

    @property
    def sample_period(self) -> float:
        period = self.audio.period  # An HTK waveform's header holds a whole number.
        return self.config.sourcerate or (math.floor(period + 1e-6) if self.audio.container == "HTK" else period)

    def period_of(self, nominal: int) -> float:
        """How far apart its frames truly are, if TARGETRATE puts them `nominal` units of 100 ns apart."""
        config, is_audio = self.config, isinstance(self.source, Audio)
        is_ours = nominal == round(config.targetrate) and config.targetkind.base != "USER"
        if not (is_ours and (is_audio or config.sourcerate)):
            return nominal
        rate = self.audio.rate if is_audio else audio_files.rate_of_period(config.sourcerate)
        step = int(config.targetrate / (self.sample_period if is_audio else config.sourcerate))
        return Period.of(step * 1e7 / rate, nominal) if step else nominal

    @cached_property
    def analyser(self) -> Analyser:
        return analyser(self.config, self.sample_period)

    def under(self, config: Config) -> Utterance:
        """The same sound with another front end."""
        other = Utterance(self.source, config, self.entry)
        other._all_sound, other._only_noise = self._all_sound, self._only_noise
        return other

    def without_silence(self) -> Utterance:
        """The utterance without its digital silence, whose `cut` says where that was; or itself, if it has none."""
        part = self if self._all_sound else self._audio_part() if self.is_audio else self._features_part()
        part._all_sound = True
        return part

    def without(self, pauses: silence.Runs) -> Utterance:
        """The same, and without these runs of samples too."""
        part = self._audio_part(pauses)
        part._all_sound = True
        return part

    def _audio_part(self, pauses: Sequence[tuple[int, int]] = ()) -> Utterance:
        audio = self.audio
        if self.config.targetkind.base == "WAVEFORM":
            return self
        if not (runs := silence.merged([*pauses, *silence.silent_samples(audio.samples, audio.rate)])):
            return self
        part = Utterance(audio._replace(samples=silence.without(audio.samples, runs)), self.config, self.entry)
        part._cut_from, window, step = (self, runs), len(self.analyser.bank.window), self.analyser.step
        if len(part.audio.samples) < window:
            return self
        kept, frames = silence.places_of(len(part.raw), runs, step, window), (len(audio.samples) - window) // step + 1
        part.cut = silence.Cut(kept, frames, int(part.raw[:, :-1].sum(1).argmin()))
        part.given_mask = None if self.given_mask is None else self.given_mask[kept]
        return part

    def _features_part(self) -> Utterance:
        assert isinstance(self.source, Features)
        if not (found := silence.without_silent_frames(self.source, self.loudness, self.config)):
            return self
        part = Utterance(found[0], self.config, self.entry)
        part.cut = found[1]
        return part

    @cached_property
    def waveform(self) -> Audio:
        """After the steps."""
        return reduce(lambda audio, step: step.waveform(audio), self.steps, self.audio)

    @cached_property
    def raw(self) -> Floats:
        """The filter bank's outputs: frames by channels, and then the frame's energy."""
        samples = self.waveform.samples
        return self.analyser(samples)

    @cached_property
    def heard(self) -> Heard:
        """What the learned mask makes of it, or the mask that was given."""
        if self.given_mask is not None:
            return Heard.of_mask(self.given_mask, self.raw[:, :-1] ** (1 if self.config.usepower else 2))
        return hear(self.waveform.samples, self.sample_period, self.analyser, self.config.maskweights)

    def give_mask(self, mask: Floats) -> None:
        """Before anything is made of the utterance."""
        if mask.shape != (shape := (len(self.raw), self.config.numchans)):
            cause = f"its mask is {mask.shape}, and its filter bank gives {shape}"
            raise CepmdError(None, cause, "make the mask from the same audio, with TARGETKIND = FBANK")
        if not can_be("soft", mask):
            cause = f"its mask runs from {mask.min():g} to {mask.max():g}"
            raise CepmdError(None, cause, "give each channel's share of speech, from 0 to 1")
        self.given_mask = gain.softened(mask)

    @cached_property
    def outputs(self) -> Floats:
        """`raw`, after the steps."""
        if self._only_noise:
            mask, power = self.heard.mask, self.config.usepower
            residue = gain.residue(self.raw, mask, power) if "LEARNED" in self.config.enhance else 1
            return gain.applied(self.raw, residue * (1 - mask), power)
        return reduce(lambda outputs, step: step.filter_bank(self, outputs), self.steps, self.raw)

    @cached_property
    def linear(self) -> Floats:
        """Y: frames by channels, floored at 1, with the energy as one more channel if the kind has `_E`."""
        return np.maximum(self.outputs if "E" in self.config.targetkind else self.outputs[:, :-1], 1)

    @cached_property
    def logs(self) -> Floats:
        """log Y."""
        return logarithms(self.linear)

    @cached_property
    def loudness(self) -> Floats:
        """Each frame's mean log power over the channels, or the nearest that stored features can give."""
        config, source = self.config, self.source
        if isinstance(source, Features):
            return conversion.stored_loudness(source, config)
        weight = (1 if config.usepower else 2) / config.numchans
        return self.logs[:, : config.numchans] @ np.full(config.numchans, weight, np.float32)

    @cached_property
    def noise_track(self) -> Utterance:
        """The true noise, with any late echo."""
        if self._cut_from:
            audio = self._cut_from[0].noise_track.audio
            return self._as_track(audio._replace(samples=silence.without(audio.samples, self._cut_from[1])))
        if self.entry is None:
            raise CepmdError(None, "the true noise is not known", "give a file, or give estimate_mask the noise")
        path = Path(self.entry.path)
        track, echo = (path.parent / folder / path.name for folder in (NOISE_FOLDER, ECHO_FOLDER))
        if not track.is_file():
            raise CepmdError(None, f"its noise track {track} is missing", "make the file with cepmd mix --keep-noise")
        samples = np.zeros_like(self.audio.samples)
        for source in (track, echo) if echo.is_file() else (track,):
            found = Utterance.read(self.entry._replace(path=str(source)), self.config).audio.samples
            if len(found) != len(samples):
                cause = f"its noise track {source} has another length"
                raise CepmdError(None, cause, "run cepmd mix --keep-noise again")
            samples += found
        return self._as_track(self.audio._replace(samples=samples))

    def _as_track(self, audio: Audio) -> Utterance:
        track = Utterance(audio, self.config)
        track._all_sound = True  # Its silence is a lack of noise.
        return track

    @cached_property
    def _learned_noise(self) -> Utterance:
        part = self._as_track(self.audio)
        part._only_noise, part.raw, part.heard = True, self.raw, self.heard
        return part

    def noise(self, view: Callable[[Utterance], Floats], default: str = "LEAD") -> noise.Noise:
        """The noise in `view` of this utterance, by NOISEEST, or by the method's `default` where that is not set."""
        name = default if self.config.noiseest == "AUTO" else self.config.noiseest
        values = view(self.noise_track if name == "ORACLE" else self._learned_noise if name == "LEARNED" else self)
        return noise.ESTIMATES[name](values, self.loudness, self.config.noiseframes)

    @cached_property
    def linear_noise(self) -> Floats:
        """N̂."""
        if self.config.noiseest == "LEARNED":
            return noise.steadied(self._learned_noise.linear, self.config.noiseframes)
        return self.noise(lambda utterance: utterance.linear).mean

    @cached_property
    def subtracted(self) -> Floats:
        """X̂."""
        return noise.subtract(self.linear, self.linear_noise, self.config.ssfloor)

    @cached_property
    def subtracted_logs(self) -> Floats:
        """log X̂."""
        return logarithms(self.subtracted)

    def features(self, subtract: bool = False) -> Features:
        """By the front end that its configuration describes."""
        return FrontEnd.of(self.config, subtract).features(self)
