"""What `cepmd mix` does for one utterance."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Doubles, Floats
from cepmd.audio.samples import FULL_SCALE, Audio, format_wav
from cepmd.batch.run import Item
from cepmd.corpus import level, rooms
from cepmd.corpus.noises import GENERATED
from cepmd.corpus.sets import generator, read_audio
from cepmd.errors import CepmdError
from cepmd.frontend.utterance import ECHO_FOLDER, NOISE_FOLDER, Utterance
from cepmd.io.atomic import write_files
from cepmd.io.htk.labels import Label
from cepmd.values.config import Config


@lru_cache(maxsize=8)
def recorded_noise(path: str, rate: float | None) -> Floats:
    audio = read_audio(Path(path))
    if not np.ptp(audio.samples):
        raise CepmdError(path, "this noise is silent", "give another")
    return audio.resampled(rate or audio.rate).samples


def noise_segment(noise: str, length: int, rate: float, random: np.random.Generator) -> Doubles:
    """A recording that is too short is repeated."""
    if noise in GENERATED:
        return GENERATED[noise](length, rate, random)
    recording = recorded_noise(noise, rate)
    for _ in range(100):
        start = random.integers(len(recording) - length + 1 if len(recording) >= length else len(recording))
        if np.ptp(segment := recording.take(np.arange(start, start + length), mode="wrap")):
            return np.asarray(segment, np.float64)
    raise CepmdError(noise, "this noise is nearly all digital silence", "give another")


def noise_at(snr: float, name: str, audio: Audio, words: Sequence[Label], random: np.random.Generator) -> Doubles:
    """A stretch of the noise, `snr` dB under the speech in `words`, or under its active level if they have no times."""
    inside = level.within_words(audio, words)
    power = audio.samples[inside].var(dtype=np.float64) if inside.any() else level.active_power(audio)
    return _noise_under(float(power), snr, name, audio, random)


def _noise_under(power: float, snr: float, name: str, audio: Audio, random: np.random.Generator) -> Doubles:
    noise = noise_segment(name, len(audio.samples), audio.rate, random)
    return np.asarray((noise - noise.mean()) * math.sqrt(power / noise.var()) * 10 ** (-snr / 20))


class Condition(NamedTuple):
    """An SNR of infinity adds no noise."""

    noise: str
    snr: float
    room: rooms.RoomName | None


def in_room(audio: Audio, room: rooms.RoomName, random: np.random.Generator) -> tuple[Audio, Floats]:
    """As it is heard there, and the late echo in that. A room that is given in seconds keeps the length."""
    response = rooms.response_of(room, audio.rate, random)
    length = len(audio.samples) + round(rooms.TAIL * audio.rate) * isinstance(room, str)
    heard = rooms.convolved(audio.samples, response, length)
    early = rooms.convolved(audio.samples, rooms.early_part(response, audio.rate), length)
    return audio._replace(samples=heard), heard - early


@dataclass(frozen=True)
class MixTask:
    """`conditions` and `times` are by id. `times` has the words, where they are known."""

    config: Config
    conditions: Mapping[str, Condition]
    times: Mapping[str, tuple[Label, ...]]
    seed: int
    keep_noise: bool
    by_loud_frames: bool = False
    by_peaks: bool = False

    def __call__(self, item: Item) -> bytes:
        audio, (name, snr, room) = Utterance.read(item.entry, self.config).audio, self.conditions[item.entry.id]
        target = Path(item.target or "")
        if target.exists() and item.entry.data is None and target.samefile(item.entry.path):
            raise CepmdError(None, "the mixture would take its place", "give another folder to -o")
        if len(audio.samples) < 2 or not np.ptp(audio.samples):
            raise CepmdError(None, "it is silent, so it can have no SNR", "take it off the list")
        echo = None
        if room is not None:
            audio, echo = in_room(audio, room, generator(self.seed, f"room {item.entry.id}"))
        speech, noise = audio.samples.astype(np.float64), np.zeros(len(audio.samples))
        if snr < math.inf:
            words, random = self.times.get(item.entry.id, ()), generator(self.seed, item.entry.id)
            if self.by_peaks:
                noise = noise_segment(name, len(speech), audio.rate, random)
                noise = noise * math.sqrt(level.peak_power(speech) / level.peak_power(noise)) * 10 ** (-snr / 20)
            elif self.by_loud_frames:
                noise = _noise_under(level.loud_power(audio), snr, name, audio, random)
            else:
                noise = noise_at(snr, name, audio, words, random)
        peak = max(np.abs(speech + noise).max(), np.abs(noise).max())
        gain = 1.0 if peak < FULL_SCALE - 2 else (FULL_SCALE - 2) / peak  # Both are turned down; neither clips.
        # Rounded apart, so that the mixture less the noise track is exactly the speech.
        speech, noise = np.rint(gain * speech), np.rint(gain * noise)
        outputs = {target: speech + noise}
        for folder, track in ((NOISE_FOLDER, noise), (ECHO_FOLDER, None if echo is None else np.rint(gain * echo))):
            if self.keep_noise and track is not None:
                outputs[target.parent / folder / target.name] = track
            else:  # A track from an earlier mixture would mislead the oracle methods.
                (target.parent / folder / target.name).unlink(missing_ok=True)
        write_files({path: format_wav(Audio(samples, audio.rate)) for path, samples in outputs.items()})
        return b""
