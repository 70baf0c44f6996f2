"""One utterance: audio of one channel or stored features, with its front end's settings and its map of times."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from cepmd.arrays import Array, Floats
from cepmd.audio.samples import Audio, rate_of_period
from cepmd.errors import CepmdError, about, log
from cepmd.frontend import conversion, join_of, noise, silence
from cepmd.frontend.encoder import RATE as ENCODER_RATE
from cepmd.frontend.extraction import features_of, measures
from cepmd.frontend.masknet import gain
from cepmd.frontend.masknet.network import Heard
from cepmd.frontend.spectra import NOTHING_KNOWN, Known, Spectra, sample_period
from cepmd.frontend.user_masks import StoredMasks, UserMask
from cepmd.io.entries import Entry
from cepmd.io.sources import read_source
from cepmd.values.config import Config
from cepmd.values.features import Features
from cepmd.values.times import TimeMap

NOISE_FOLDER = "noise"  # beside a noisy file, this holds its true noise track under the same name
ECHO_FOLDER = "echo"  # and this its late echo, if it was put in a room


class Utterance:
    """Audio is brought to the front end's rate. If cuts were made in `source`, `times` says where they were."""

    def __init__(
        self,
        source: Audio | Features,
        config: Config,
        entry: Entry | None = None,
        known: Known = NOTHING_KNOWN,
        times: TimeMap | None = None,
    ) -> None:
        self.source = _at_rate_of(config, source) if isinstance(source, Audio) else source
        self.config = _with_kind_of(source, config)
        self.entry = entry
        self._recorded_rate = source.rate if isinstance(source, Audio) else 0.0
        self.times = times or _times_of(self.source, self.config)
        if entry and not known.noise and isinstance(self.source, Audio):
            known = known._replace(noise=partial(_read_noise, entry, self.config, self.source))
        self.known = known

    @staticmethod
    def read(entry: Entry, config: Config) -> Utterance:
        """The likeliest of its candidates."""
        return read_candidates(entry, config)[0]

    @property
    def is_audio(self) -> bool:
        return isinstance(self.source, Audio)

    @property
    def audio(self) -> Audio:
        if not isinstance(self.source, Audio):
            raise CepmdError(None, "it holds features, and this method needs the audio", "give the audio file")
        return self.source

    @property
    def channel(self) -> int:
        """The channel, from 1, if it is one person's in a recording of several people; and else 0."""
        return self.source.channel if isinstance(self.source, Audio) else 0

    @cached_property
    def spectra(self) -> Spectra:
        return Spectra(self.audio, self.config, self.known)

    @property
    def heard(self) -> Heard:
        return self.spectra.heard

    @cached_property
    def loudness(self) -> Floats:
        """Each frame's mean log power over the channels, or the nearest that stored features can give."""
        if isinstance(self.source, Features):
            return conversion.stored_loudness(self.source, self.config)
        return self.spectra.loudness

    def under(self, config: Config) -> Utterance:
        """This utterance with another front end."""
        times = None if self.times.kept is None else self.times
        return Utterance(
            self.source, config, self.entry, self.known._replace(mask=None, is_masked=False, heard=None), times
        )

    def with_mask(self, values: Floats, bank: Config | None = None) -> Utterance:
        """This utterance under the user's mask, which is on an STFT's bins, or on `bank` or its own.

        A front end with no filter bank gets the masked audio.
        """
        mask = UserMask.of(values, bank or self.config)
        config, known = self.config, self.known._replace(is_masked=True)
        if not config.has_filter_bank:
            return Utterance(self._through(mask), config.with_values(enhance="NONE"), self.entry, known, self.times)
        analyser = self.spectra.analyser
        if mask.is_on_bins:  # A channel's share is what the mask leaves of its power.
            kept = analyser(self._through(mask).samples) / np.maximum(analyser(self.audio.samples), 1e-10)
            shares = np.minimum(kept[:, :-1], 1) ** (1 if config.usepower else 2)
        elif mask.values.shape == (shape := (analyser.frames_in(len(self.audio.samples)), config.numchans)):
            shares = gain.softened(mask.values)
        else:
            cause = f"its mask is {mask.values.shape}, and its filter bank gives {shape}"
            raise CepmdError(None, cause, "make it from the same audio, with TARGETKIND = FBANK or on an STFT's bins")
        return Utterance(self.source, config, self.entry, known._replace(mask=shares), self.times)

    def _through(self, mask: UserMask) -> Audio:
        from cepmd.frontend.enhancement import enhanced

        audio = self.audio
        return enhanced(audio, mask.grid(len(audio.samples) / audio.rate, self._recorded_rate))

    def without_silence(self, pauses: Sequence[tuple[int, int]] = ()) -> Utterance:
        """Cuts out its digital silence and these runs of samples. With none, or if cut already, it returns itself."""
        if self.times.kept is not None or self.config.targetkind.base == "WAVEFORM":
            return self
        if isinstance(self.source, Audio):
            runs = silence.merged([*pauses, *silence.silent_samples(self.source.samples, self.source.rate)])
            return self._without_samples(runs) if runs else self
        found = silence.without_silent_frames(self.source, self.loudness, self.config)
        if not found:
            return self
        features, kept = found
        times = self.times._replace(kept=kept, removed=len(self.source.values) - len(kept))
        return Utterance(features, self.config, self.entry, times=times)

    def _without_samples(self, runs: silence.Runs) -> Utterance:
        audio, analyser = silence.without(self.audio, runs), self.spectra.analyser
        if len(audio.samples) < analyser.window:
            return self
        kept = silence.places_of(analyser.frames_in(len(audio.samples)), runs, analyser.step, analyser.window)
        times = self.times._replace(kept=kept, removed=analyser.frames_in(len(self.audio.samples)) - len(kept))
        mask = None if self.known.mask is None else times.select(self.known.mask)
        known = Known(mask, noise=lambda: silence.without(self.spectra.true_noise, runs))
        if recording := self.known.recording:
            known = known._replace(recording=lambda: silence.without(recording(), runs))
        return Utterance(audio, self.config, self.entry, known, times)

    def spread(self, rows: Array) -> Array:
        """Turns a row for each of its frames into one for each of the recording's. A cut takes the quietest frame's."""
        if self.times.kept is None:
            return rows
        levels = self.spectra.raw[:, :-1].sum(1) if self.is_audio else self.loudness
        return self.times.spread(rows, int(levels.argmin()))

    def features_as_it_is(self, subtract: bool = False) -> Features:
        """The features, with any digital silence taken for sound."""
        return features_of(self.source if isinstance(self.source, Features) else self.spectra, self.config, subtract)

    def features(self, subtract: bool = False) -> Features:
        """The features of all its frames.

        A front end that measures the utterance or its noise does so without digital silence.
        """
        part = self.without_silence() if measures(self.config, subtract) else self
        found = part.features_as_it_is(subtract)
        return found if part is self else found._replace(values=part.spread(found.values))

    def noise_in(self, features: Floats, default: str = "LEAD") -> noise.Noise:
        """The noise in its own `features`, by NOISEEST, or by the method's `default` where that is not set."""
        config = self.config
        name = default if config.noiseest == "AUTO" else config.noiseest
        if name in ("ORACLE", "LEARNED"):
            return noise.moving(features_of(self.spectra.noise_alone(), config).values, config.noiseframes)
        return noise.from_pauses(name, features, self.loudness, config.noiseframes)


def candidates(
    source: Audio | Features, config: Config, entry: Entry | None = None, mask: Floats | None = None
) -> list[Utterance]:
    """What the front end makes of a recording's channels: at least one utterance, and the likeliest first.

    A beamformer is steered by `mask`, or else by the entry's in ARRAYMASKS, or else by the learned one.
    """
    if isinstance(source, Features) or source.channels == 1:
        return [Utterance(source, config, entry)]
    given = None if mask is None else UserMask.of(mask, config)
    if given is None and entry and config.arraymasks:
        given = StoredMasks(config.arraymasks, config).read(entry.id)
    grid = given.grid(len(source.samples) / source.rate, source.rate) if given else None
    joined = join_of(config).whole(source, entry.where if entry else "samples", grid)
    found = [Utterance(audio, config, entry) for audio in joined]
    for utterance in found:
        utterance.known = utterance.known._replace(recording=partial(source.resampled, utterance.audio.rate))
    return found


def with_their_sum(found: Sequence[Utterance]) -> list[Utterance]:
    """If the candidates are different people's channels, also all of them together: a transcript may be of all."""
    first = found[0]
    if not first.channel:
        return list(found)
    mean = np.mean([utterance.audio.samples for utterance in found], 0)
    return [*found, Utterance(first.audio._replace(samples=mean, channel=0), first.config, first.entry)]


def read_candidates(entry: Entry, config: Config) -> list[Utterance]:
    source = read_source(entry, config)
    with about(entry.where):
        return candidates(source, config, entry)


def _at_rate_of(config: Config, audio: Audio) -> Audio:
    if not config.sourcerate or abs(audio.period - config.sourcerate) < 1:
        return audio
    rate = rate_of_period(config.sourcerate)
    loses_nothing = config.targetkind.base == "USER" and audio.rate > rate == ENCODER_RATE  # that an encoder hears
    if not loses_nothing:
        log.warning(f"audio at {audio.rate:g} Hz is resampled to {rate:g} Hz, the front end's rate")
    return audio.resampled(rate)


def _with_kind_of(source: Audio | Features, config: Config) -> Config:
    """TARGETKIND = ANON stands for the source's own kind."""
    wanted = config.targetkind
    if wanted.base != "ANON":
        return config
    if isinstance(source, Audio):
        return config.with_values(targetkind=dataclasses.replace(wanted, base="WAVEFORM"))
    qualifiers = wanted.qualifiers or source.kind.qualifiers
    return config.with_values(targetkind=dataclasses.replace(source.kind, qualifiers=qualifiers))


def nominal_times(config: Config) -> TimeMap:
    """The times of frames, for where there is no utterance to tell the true period."""
    period = config.frame_period / 1e7
    return TimeMap(period, period)


def _times_of(source: Audio | Features, config: Config) -> TimeMap:
    """Frames of our own front end are a whole number of samples apart. Of any others, only the nominal is known."""
    times = nominal_times(config)
    if isinstance(source, Audio):
        step, rate = int(config.targetrate / sample_period(source, config)), source.rate
    elif source.period and source.period != round(config.targetrate):
        return TimeMap(source.period / 1e7, source.period / 1e7)
    elif config.sourcerate:
        step, rate = int(config.targetrate / config.sourcerate), rate_of_period(config.sourcerate)
    else:
        return times
    return times._replace(period=step / rate) if step and config.targetkind.base != "USER" else times


def _read_noise(entry: Entry, config: Config, noisy: Audio) -> Audio:
    """The true noise and any late echo, which `cepmd mix --keep-noise` writes."""
    if config.array not in ("", "MEAN"):
        raise CepmdError(None, "the true noise is not known behind an array's filters", "leave out --array")
    path = Path(entry.path)
    track, echo = (path.parent / folder / path.name for folder in (NOISE_FOLDER, ECHO_FOLDER))
    if not track.is_file():
        raise CepmdError(None, f"its noise track {track} is missing", "make the file with cepmd mix --keep-noise")
    samples = np.zeros_like(noisy.samples)
    for part in (track, echo) if echo.is_file() else (track,):
        found = Utterance.read(entry._replace(path=str(part)), config).audio.samples
        if len(found) != len(samples):
            raise CepmdError(None, f"its noise track {part} has another length", "run cepmd mix --keep-noise again")
        samples += found
    return noisy._replace(samples=samples)
