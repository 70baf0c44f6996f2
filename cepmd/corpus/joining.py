"""One long recording from many utterances, in a noise that keeps changing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cepmd.arrays import as_floats
from cepmd.audio.samples import FULL_SCALE, Audio, format_wav
from cepmd.corpus.level import loud_power
from cepmd.corpus.mix import noise_segment
from cepmd.corpus.sets import generator
from cepmd.corpus.strings import SPEECH_RMS
from cepmd.io.atomic import write_files
from cepmd.io.htk.labels import format_text

PAUSES = 1.0, 4.0  # seconds
NOISE_LASTS = 20.0


class Said(NamedTuple):
    id: str
    audio: Audio
    words: Sequence[str]


def write_joined(said: Sequence[Said], noises: Sequence[str], snr: float, out: Path, seed: int) -> float:
    """`long.*` is the whole, and `cuts.*` its utterances at their true places. It gives the length in seconds."""
    random, rate = generator(seed, "joined"), said[0].audio.rate
    wave, parts, cuts, position = out.absolute() / "long.wav", [], [], 0
    for item in said:
        audio, pause = item.audio.resampled(rate), round(rate * random.uniform(*PAUSES))
        parts += [np.zeros(pause), (audio.samples - audio.samples.mean()) * SPEECH_RMS / math.sqrt(loud_power(audio))]
        cuts.append(f"{item.id}={wave}[{position + pause},{position + pause + len(audio.samples) - 1}]\n")
        position += pause + len(audio.samples)
    whole, length = np.concatenate([*parts, np.zeros(round(rate))], dtype=np.float32), round(NOISE_LASTS * rate)
    for number, start in enumerate(range(0, len(whole), length) if noises else ()):
        noise = noise_segment(noises[number % len(noises)], length, rate, random)
        noise = (noise - noise.mean()) * SPEECH_RMS * 10 ** (-snr / 20) / noise.std()
        whole[start : start + length] += noise[: len(whole) - start]
    whole *= min(1, (FULL_SCALE - 1) / np.abs(whole).max())
    contents: dict[Path, str | bytes] = {
        wave: format_wav(Audio(as_floats(whole), rate)),
        out / "long.txt": format_text("long", [word for item in said for word in item.words]),
        out / "cuts.scp": "".join(cuts),
        out / "cuts.txt": "".join(format_text(item.id, list(item.words)) for item in said),
    }
    write_files(contents)
    return len(whole) / rate
