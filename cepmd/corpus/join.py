"""`cepmd join`: one long recording from many utterances, in a noise that keeps changing."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cepmd.audio.samples import FULL_SCALE, Audio, format_wav
from cepmd.augment.effects import at_snr
from cepmd.augment.levels import loud_power
from cepmd.augment.noises import GENERATED, noise_segment
from cepmd.augment.sources import generator, read_audio
from cepmd.corpus.digits import SPEECH_RMS
from cepmd.errors import Place
from cepmd.io import guard
from cepmd.io.atomic import write_files
from cepmd.io.htk.labels import format_text
from cepmd.io.inputs import gather
from cepmd.io.transcripts import Transcripts

PAUSES = 1.0, 4.0  # seconds
NOISE_LASTS = 20.0  # seconds


def join(
    lists: Sequence[str], transcripts: Transcripts, out: Place, noises: Sequence[str], snr: float, seed: int
) -> tuple[int, float]:
    """Writes the whole as `long.*`, and its utterances at their true places as `cuts.*`.

    Returns the number of utterances, and the length in seconds.
    """
    entries, folder = gather((), lists), Path(out).absolute()
    random = generator(seed, "joined")
    guard.note_input(*(entry.path for entry in entries), *(noise for noise in noises if noise not in GENERATED))
    guard.check_outputs([folder / "long.wav"], "audio")
    guard.check_outputs([folder / "cuts.scp", folder / "cuts.txt"])
    guard.check_outputs([folder / "long.txt"], "audio")  # It is made with its recording, and replaced with it.
    said = {entry.id: transcripts.of(entry).words() for entry in entries}
    rate = read_audio(entries[0]).rate
    parts, cuts, end = [], [], 0
    for entry in entries:
        audio = read_audio(entry).resampled(rate)
        pause = round(rate * random.uniform(*PAUSES))
        parts += [np.zeros(pause), (audio.samples - audio.samples.mean()) * SPEECH_RMS / math.sqrt(loud_power(audio))]
        start, end = end + pause, end + pause + len(audio.samples)
        cuts.append(f"{entry.id}={folder / 'long.wav'}[{start},{end - 1}]\n")
    whole = np.concatenate([*parts, np.zeros(round(rate))], dtype=np.float32)

    length = round(NOISE_LASTS * rate)
    for start, noise in zip(range(0, len(whole), length), itertools.cycle(noises)):
        stretch = at_snr(noise_segment(noise, length, rate, random), snr, SPEECH_RMS**2)
        whole[start : start + length] += stretch[: len(whole) - start]
    whole *= min(1, (FULL_SCALE - 1) / np.abs(whole).max())
    write_files({
        folder / "long.wav": format_wav(Audio(whole, rate)),
        folder / "long.txt": format_text("long", [word for words in said.values() for word in words]),
        folder / "cuts.scp": "".join(cuts),
        folder / "cuts.txt": "".join(format_text(name, words) for name, words in said.items()),
    })  # fmt: skip
    return len(entries), len(whole) / rate
