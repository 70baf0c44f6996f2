"""Utterances built from recordings that are trimmed to the word."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from cepmd.audio.samples import FULL_SCALE, Audio, format_wav
from cepmd.augment.noises import pink
from cepmd.augment.sources import generator
from cepmd.corpus.sets import Prepared
from cepmd.io.atomic import write_file
from cepmd.io.htk.labels import Label

T = TypeVar("T")

SPEECH_RMS = 1000.0
LEAD, TAIL, LONGEST_GAP = 0.3, 0.2, 0.1  # seconds
FLOOR_DECIBELS = (35, 50)  # It varies, because a silence model trained on one constant floor is uselessly narrow.
LONGEST_STRING = 7


def into_strings(items: Sequence[T], random: np.random.Generator) -> list[list[T]]:
    """Each item once, in strings of one to seven."""
    left = [items[i] for i in random.permutation(len(items))]
    strings = []
    while left:
        length = random.integers(1, LONGEST_STRING + 1)
        strings.append(left[:length])
        left = left[length:]
    return strings


def build_utterance(name: str, words: Sequence[tuple[str, Audio]], folder: Path, seed: int) -> Prepared:
    """Writes the words at one level, with pauses round them and a faint pink noise under the whole."""
    random = generator(seed, f"floor {name}")
    _, first = words[0]
    rate = first.rate
    parts, labels = [np.zeros(round(LEAD * rate))], []
    for place, (word, audio) in enumerate(words, 1):
        samples = audio.resampled(rate).samples.astype(np.float64)
        start = sum(map(len, parts))
        labels.append(Label(word, round(start * 1e7 / rate), round((start + len(samples)) * 1e7 / rate)))
        pause = TAIL if place == len(words) else random.uniform(0, LONGEST_GAP)
        parts += [(samples - samples.mean()) * SPEECH_RMS / max(samples.std(), 1e-3), np.zeros(round(pause * rate))]
    whole = np.concatenate(parts)
    whole += pink(len(whole), rate, random) * SPEECH_RMS * 10 ** (-random.uniform(*FLOOR_DECIBELS) / 20)
    path = folder / f"{name}.wav"
    write_file(path, format_wav(Audio(whole * min(1, (FULL_SCALE - 1) / np.abs(whole).max()), rate)))
    return Prepared(name, path, tuple(labels))
