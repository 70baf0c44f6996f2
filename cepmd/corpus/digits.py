"""Corpora of single digits, and the utterances that are built from recordings that are trimmed to the word."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from cepmd.audio.samples import FULL_SCALE, Audio, format_wav
from cepmd.augment.levels import word_by_energy
from cepmd.augment.noises import pink
from cepmd.augment.sources import generator, read_audio
from cepmd.batch.attempts import attempt_each
from cepmd.corpus.sets import Prepared, write_sets
from cepmd.errors import CepmdError
from cepmd.io.atomic import write_file
from cepmd.io.corpus_folder import files_under
from cepmd.io.htk.labels import Label
from cepmd.lm.numbers import DIGITS

T = TypeVar("T")

SPEECH_RMS = 1000.0
LEAD, TAIL, LONGEST_GAP = 0.3, 0.2, 0.1  # seconds
FLOOR_DECIBELS = (35, 50)  # It varies, because a silence model trained on one constant floor is uselessly narrow.
LONGEST_STRING = 7

_FSDD = re.compile(r"\d_(?P<speaker>[^_\s]+)_(?P<take>\d+)\.(wav|flac)", re.IGNORECASE)

# TI46's session e is for training, and 1 to 8 are for testing.
_TI46 = re.compile(r"0\d(?P<sex>[mf])\ds(?P<session>[e\d])t\d\.(sph|wav)")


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


def prepare_fsdd(source: Path, out: Path, takes: Mapping[str, range], strings: bool, seed: int) -> dict[str, int]:
    """The Free Spoken Digit Dataset: files `<digit>_<speaker>_<take>.wav`, trimmed to the word.

    `takes` has the takes of each set. A string's id is `<speaker>_<set><seed>_<number>`.
    """
    found = [(match, path) for path in files_under(source) if (match := _FSDD.fullmatch(path.name))]
    if not found:
        raise CepmdError(source, "it has no files named like 0_jackson_0.wav", "give the dataset's recordings folder")
    sets: dict[str, list[Prepared]] = {name: [] for name in takes}
    for name, wanted in takes.items():
        for speaker in sorted({match["speaker"] for match, _ in found}):
            paths = [path for match, path in found if match["speaker"] == speaker and int(match["take"]) in wanted]
            read = zip(paths, attempt_each(read_audio, paths), strict=True)
            words = {path.stem: (DIGITS[int(path.name[0])], audio) for path, audio in read if audio}
            groups = {stem: [word] for stem, word in words.items()}
            if strings:
                grouped = into_strings(list(words.values()), generator(seed, f"{speaker} {name}"))
                groups = {f"{speaker}_{name}{seed}_{number:03d}": group for number, group in enumerate(grouped)}
            sets[name] += [build_utterance(stem, group, out / "wav", seed) for stem, group in groups.items()]
    return write_sets(out, sets)


def prepare_ti46(source: Path, out: Path, speakers: str) -> dict[str, int]:
    """TI46: `ti20/{train,test}/<speaker>/<prompt><speaker><session><token>.sph` or `.wav`, in any case.

    `speakers` is `male`, `female` or `all`. The corpus has no word times, so they come from the energy.
    """
    sets: dict[str, dict[str, Path]] = {"train": {}, "test": {}}
    for path in files_under(source):
        if (match := _TI46.fullmatch(path.name.lower())) and (speakers == "all" or match["sex"] == speakers[0]):
            sets["train" if match["session"] == "e" else "test"].setdefault(path.stem.lower(), path)
    if not all(sets.values()):
        cause = "it lacks training or test digits, named like 00m1set0.sph and 00m1s1t0.sph"
        raise CepmdError(source, cause, "give the folder that holds ti20")

    def timed(path: Path) -> Prepared:
        return Prepared(path.stem.lower(), path, (word_by_energy(read_audio(path), DIGITS[int(path.name[1])]),))

    return write_sets(out, {name: [*filter(None, attempt_each(timed, paths.values()))] for name, paths in sets.items()})
