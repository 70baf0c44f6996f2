"""One utterance, from a file of any kind to its features."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cepmd.arrays import Floats
from cepmd.audio import samples as audio_files
from cepmd.audio.samples import Audio
from cepmd.errors import CepmdError, about, log
from cepmd.frontend import conversion, dynamics, noise, silence, statics
from cepmd.frontend.encoder import RATE as ENCODER_RATE
from cepmd.frontend.filterbank import Analyser, analyser
from cepmd.io.lists import Entry
from cepmd.io.sources import read_source
from cepmd.kernels.signal import logarithms
from cepmd.values.config import Config
from cepmd.values.features import Features

if TYPE_CHECKING:
    from cepmd.frontend.masknet.network import Heard
    from cepmd.values.encoder import Encoder

NOISE_FOLDER = "noise"  # beside a noisy file, this holds its true noise track under the same name


def estimates(config: Config) -> bool:
    """Whether the front end has a step of our own that measures the utterance or its noise."""
    return config.specsub or config.cmvn or config.enhance != "NONE" or config.encoder is not None


def load_encoder(config: Config) -> None:
    """If there is one. It is done before a batch, so that a missing or changed encoder is one error."""
    if config.encoder:
        from cepmd.frontend.encoder.frames import load

        load(config.encoder)


class Utterance:
    """Audio or stored features, with a front end. The filter bank runs once, however many methods look at it."""

    def __init__(self, source: Audio | Features, config: Config, entry: Entry | None = None) -> None:
        if isinstance(source, Audio) and config.sourcerate and abs(source.period - config.sourcerate) >= 1:
            rate = audio_files.rate_of_period(config.sourcerate)
            if not (config.encoder and source.rate > rate == ENCODER_RATE):  # It could hear no more.
                log.warning(f"audio at {source.rate:g} Hz is resampled to {rate:g} Hz, the front end's rate")
            source = source.resampled(rate)
        if config.targetkind.base == "ANON":
            kind = source.kind if isinstance(source, Features) else config.targetkind
            base = "WAVEFORM" if isinstance(source, Audio) else kind.base
            wanted = config.targetkind.qualifiers or kind.qualifiers
            config = config.with_values(targetkind=dataclasses.replace(kind, base=base, qualifiers=wanted))
        self.source, self.config, self.entry = source, config, entry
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

    def under(self, config: Config) -> Utterance:
        """The same sound with another front end."""
        other = Utterance(self.source, config, self.entry)
        other._all_sound, other._only_noise = self._all_sound, self._only_noise
        return other

    def sounding(self) -> tuple[Utterance, silence.Cut | None]:
        """The utterance without its digital silence, and where that was; or itself, if it has none."""
        found = None if self._all_sound else self._audio_sounding() if self.is_audio else self._features_sounding()
        (found[0] if found else self)._all_sound = True
        return found or (self, None)

    def _audio_sounding(self) -> tuple[Utterance, silence.Cut] | None:
        audio = self.audio
        if self.config.targetkind.base == "WAVEFORM" or not (runs := silence.silent_samples(audio.samples, audio.rate)):
            return None
        part = Utterance(audio._replace(samples=silence.without(audio.samples, runs)), self.config, self.entry)
        part._cut_from, window, step = (self, runs), len(self._analyser.bank.window), self._analyser.step
        if len(part.audio.samples) < window:
            return None
        kept = silence.places_of(len(part._raw), runs, step, window)
        return part, silence.Cut(
            kept, (len(audio.samples) - window) // step + 1, int(part._raw[:, :-1].sum(1).argmin())
        )

    def _features_sounding(self) -> tuple[Utterance, silence.Cut] | None:
        assert isinstance(self.source, Features)
        found = silence.sounding_frames(self.source, self.loudness, self.config)
        return found and (Utterance(found[0], self.config, self.entry), found[1])

    @cached_property
    def _raw(self) -> Floats:
        samples = self.audio.samples
        return self._analyser(samples)

    @cached_property
    def heard(self) -> Heard:
        """What the learned mask makes of it."""
        from cepmd.frontend.masknet.network import hear

        return hear(self.audio.samples, self.sample_period, self._analyser, self.config.maskweights)

    @cached_property
    def _outputs(self) -> Floats:
        raw, enhanced = self._raw, self.config.enhance == "LEARNED"
        if not enhanced and not self._only_noise:
            return raw
        from cepmd.frontend.masknet import gain

        mask, power = self.heard.mask, self.config.usepower
        residue = gain.residue(raw, mask, power) if enhanced else 1
        return gain.applied(raw, residue * (1 - mask) + (0 if self._only_noise else mask), power)

    @cached_property
    def linear(self) -> Floats:
        """Y: frames by channels, floored at 1, with the energy as one more channel if the kind has `_E`."""
        return np.maximum(self._outputs if "E" in self.config.targetkind else self._outputs[:, :-1], 1)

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
        if self._cut_from:
            audio = self._cut_from[0].noise_track.audio
            return self._as_track(audio._replace(samples=silence.without(audio.samples, self._cut_from[1])))
        if self.entry is None:
            raise CepmdError(None, "the true noise is not known", "give a file, or give estimate_mask the noise")
        path = Path(self.entry.path)
        track = path.parent / NOISE_FOLDER / path.name
        if not track.is_file():
            raise CepmdError(None, f"its noise track {track} is missing", "make the file with cepmd mix --keep-noise")
        found = Utterance.read(self.entry._replace(path=str(track)), self.config)
        if len(found.audio.samples) != len(self.audio.samples):
            raise CepmdError(None, f"its noise track {track} has another length", "run cepmd mix --keep-noise again")
        return self._as_track(found.audio)

    def _as_track(self, audio: Audio) -> Utterance:
        track = Utterance(audio, self.config)
        track._all_sound = True  # Its silence is a lack of noise.
        return track

    @cached_property
    def _learned_noise(self) -> Utterance:
        part = self._as_track(self.audio)
        part._only_noise, part._raw, part.heard = True, self._raw, self.heard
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
        """TARGETKIND. With SPECSUB or `subtract`, the noise is subtracted from audio, but never from features."""
        config, kind = self.config, self.config.targetkind
        if subtract or estimates(config):
            part, cut = self.sounding()
            if cut:
                found = part.features(subtract)
                return found._replace(values=cut.spread(found.values))
        if isinstance(self.source, Features):
            return conversion.convert(self.source, config)
        if config.encoder:
            return conversion.finish([self._encoded(config.encoder)], config, round(config.targetrate))
        if kind.base == "WAVEFORM":
            return Features(self.source.samples[:, None], kind.plain, int(self.sample_period))
        if (
            kind.base not in ("MFCC", "FBANK", "MELSPEC", "PLP")
            or "V" in kind
            or (kind.base in ("FBANK", "MELSPEC") and "0" in kind)
        ):
            raise CepmdError(None, f"{kind} cannot be made from audio", "use MFCC, FBANK, MELSPEC or PLP as TARGETKIND")
        subtract = subtract or config.specsub
        blocks = [self._statics(subtract)]
        if subtract and not config.ssdeltas and kind.blocks > 1:
            blocks.append(np.hsplit(dynamics.differences(self._statics(False), config), kind.blocks)[1])
        return conversion.finish(blocks, config, round(config.targetrate))

    def _encoded(self, encoder: Encoder) -> Floats:
        """On the frames that any front end would have, which end a little sooner than the encoder's own."""
        from cepmd.frontend.encoder.frames import FRAME, encode

        times = np.arange(len(self._raw)) * (self._analyser.step / self.audio.rate)
        return encode(encoder, self.audio).take(np.rint(times * ENCODER_RATE / FRAME).astype(int), 0, mode="clip")

    def _statics(self, subtract: bool) -> Floats:
        config, kind = self.config, self.config.targetkind
        linear = self.subtracted if subtract else self._outputs if kind.base == "MELSPEC" else self.linear
        values = linear[:, : config.numchans]
        if kind.base == "PLP":
            values = statics.plp(values, self._analyser.centres, config)
        elif kind.base != "MELSPEC":
            logs = self.subtracted_logs if subtract else self.logs
            values = statics.from_log_channels(logs[:, : config.numchans], config)
        if "E" in kind:
            energy = (linear if subtract else self._outputs)[:, -1]
            values = np.column_stack([values, statics.log_energy(energy, config)])
        return dynamics.moving_mean(values, config.smoothwindow) if config.smoothwindow > 1 else values
