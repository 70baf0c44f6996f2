"""Speech Commands: `<word>/<speaker>_nohash_<take>.wav`, with lists of the files for validation and for testing."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

from cepmd.augment.levels import word_by_energy
from cepmd.augment.sources import generator, read_audio
from cepmd.batch.attempts import attempt_each
from cepmd.corpus.folders import USUAL_SPEAKER, recordings, write_sets
from cepmd.corpus.sets import Prepared
from cepmd.corpus.strings import build_utterance
from cepmd.errors import CepmdError, log, some_of
from cepmd.io import text

_LISTS = {"dev": "validation_list.txt", "test": "testing_list.txt"}
_SHORTEST_WORD = 0.2  # seconds


def prepare(
    source: Path, out: Path, takes: int | None = None, seed: int = 0, words: Collection[str] = (), rebuilt: bool = False
) -> dict[str, int]:
    """Writes the sets, and returns their sizes. Files in neither list train: all of them, or `takes` of each word.

    With `rebuilt`, each word is cut out and made into an utterance as by `prep fsdd`.
    """
    folders = recordings(source, USUAL_SPEAKER, words)
    ids = {_key(str(one.path.relative_to(source))): one.id for found in folders.values() for one in found}
    places: dict[str, str] = {}
    for name, file in _LISTS.items():
        if not (source / file).is_file():
            raise CepmdError(source, f"it has no {file}", "give the dataset's top folder, or use cepmd prep folders")
        listed = [_key(line) for _, line in text.numbered(text.read_text(source / file))]
        if listed and not any(key in ids for key in listed):
            raise CepmdError(source / file, f"none of its files, such as {listed[0]}, is there", "unpack the set again")
        places |= {ids[key]: name for key in listed if key in ids}
    if takes:
        short = []
        for word in [word for word in folders if not word.startswith("_")]:
            training = [one for one in folders[word] if one.id not in places]
            chosen = set(_choose(training, takes, seed, word))
            folders[word] = [one for one in folders[word] if one.id in places or one.id in chosen]
            if len(training) < takes:
                short.append(f"{word} ({len(training)})")
        if short:
            log.warning(f"there are fewer than {takes} training takes of {some_of(short)}; all of them are used")
    for word in [word for word in folders if rebuilt and not word.startswith("_")]:
        folders[word] = list(filter(None, attempt_each(partial(_rebuilt, out / "wav", seed), folders[word])))
    return write_sets(out, folders, places, ("train", "dev", "test"))


def _rebuilt(folder: Path, seed: int, recording: Prepared) -> Prepared:
    """The word alone, at 8 kHz, with the level, pauses and word times that `prep fsdd` gives."""
    audio = read_audio(recording.path).resampled(8000)
    word = recording.labels[0].name
    found = word_by_energy(audio, word)
    first, stop = (round((time or 0) / audio.period) for time in (found.start, found.end))
    margin = max(round(_SHORTEST_WORD * audio.rate) - (stop - first), 0) // 2
    audio = audio._replace(samples=audio.samples[max(first - margin, 0) : stop + margin])
    return replace(build_utterance(recording.id, [(word, audio)], folder, seed), speaker=recording.speaker)


def _key(path: str) -> str:
    """A listed path with no extension, since a copy in another format may keep the original lists."""
    named = PurePosixPath(text.composed(path).replace("\\", "/"))
    return str(named.parent / named.stem)


def _choose(found: list[Prepared], takes: int, seed: int, word: str) -> list[str]:
    """The ids of so many random takes, such that with one seed a larger choice holds every smaller one."""
    return [found[place].id for place in generator(seed, word).permutation(len(found))[:takes]]
