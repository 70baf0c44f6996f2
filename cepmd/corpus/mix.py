"""What `cepmd mix` does for one utterance."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from cepmd.arrays import Doubles, Floats, as_floats
from cepmd.audio.samples import FULL_SCALE, Audio, format_wav
from cepmd.batch.run import Item
from cepmd.corpus import level
from cepmd.corpus.noises import GENERATED
from cepmd.corpus.sets import generator, read_audio
from cepmd.errors import CepmdError
from cepmd.frontend.utterance import NOISE_FOLDER, Utterance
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


def in_room(audio: Audio, seconds: float, random: np.random.Generator) -> Audio:
    """With an echo as strong as the direct sound, which dies away by 60 dB in `seconds`. The length is kept."""
    time = np.arange(math.ceil((seconds + 0.005) * audio.rate)) / audio.rate
    response = random.standard_normal(len(time)) * 10 ** (-3 * time / seconds) * (time > 0.003)
    response /= np.linalg.norm(response)
    response[0], size = 1, 1 << (len(audio.samples) + len(time)).bit_length()
    heard = np.fft.irfft(np.fft.rfft(audio.samples, size) * np.fft.rfft(response, size), size)
    return audio._replace(samples=as_floats(heard[: len(audio.samples)] / math.sqrt(2)))


@dataclass(frozen=True)
class MixTask:
    """`conditions` has each id's noise and SNR, where infinity leaves it clean; `times` has its words, if known."""

    config: Config
    conditions: Mapping[str, tuple[str, float]]
    times: Mapping[str, tuple[Label, ...]]
    seed: int
    keep_noise: bool
    by_loud_frames: bool = False
    room: float = 0.0

    def __call__(self, item: Item) -> bytes:
        audio, (name, snr) = Utterance.read(item.entry, self.config).audio, self.conditions[item.entry.id]
        target = Path(item.target or "")
        if target.exists() and item.entry.data is None and target.samefile(item.entry.path):
            raise CepmdError(None, "the mixture would take its place", "give another folder to -o")
        audio = in_room(audio, self.room, generator(self.seed, f"room {item.entry.id}")) if self.room else audio
        speech, noise = audio.samples.astype(np.float64), np.zeros(len(audio.samples))
        if len(speech) < 2 or not np.ptp(speech):
            raise CepmdError(None, "it is silent, so it can have no SNR", "take it off the list")
        if snr < math.inf:
            words, random = self.times.get(item.entry.id, ()), generator(self.seed, item.entry.id)
            if self.by_loud_frames:
                noise = _noise_under(level.loud_power(audio), snr, name, audio, random)
            else:
                noise = noise_at(snr, name, audio, words, random)
        peak = max(np.abs(speech + noise).max(), np.abs(noise).max())
        gain = 1.0 if peak < FULL_SCALE - 2 else (FULL_SCALE - 2) / peak  # Both are turned down; neither clips.
        # Rounded apart, so that the mixture less the noise track is exactly the speech.
        speech, noise = np.rint(gain * speech), np.rint(gain * noise)
        outputs = {target: speech + noise} | (
            {target.parent / NOISE_FOLDER / target.name: noise} if self.keep_noise else {}
        )
        if not self.keep_noise:  # A track from an earlier mixture would mislead the oracle methods.
            (target.parent / NOISE_FOLDER / target.name).unlink(missing_ok=True)
        write_files({path: format_wav(Audio(samples, audio.rate)) for path, samples in outputs.items()})
        return b""
