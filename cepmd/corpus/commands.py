"""Speech Commands: `<word>/<speaker>_nohash_<take>.wav`, with lists of the files for validation and for testing."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path, PurePosixPath

from cepmd.corpus.folders import USUAL_SPEAKER, recordings, write_sets
from cepmd.corpus.sets import Prepared, generator
from cepmd.errors import CepmdError, log, some_of
from cepmd.formats import text

_LISTS = {"dev": "validation_list.txt", "test": "testing_list.txt"}


def prepare(
    source: Path, out: Path, takes: int | None = None, seed: int = 0, words: Collection[str] = ()
) -> dict[str, int]:
    """Files in neither list are for training: all of them, or `takes` of each word."""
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
            short += [f"{word} ({len(training)})"] * (len(training) < takes)
        if short:
            log.warning(f"there are fewer than {takes} training takes of {some_of(short)}; all of them are used")
    return write_sets(out, folders, places, ("train", "dev", "test"))


def _key(path: str) -> str:
    """With no extension, since a copy in another format may keep the original lists."""
    named = PurePosixPath(text.composed(path).replace("\\", "/"))
    return str(named.parent / named.stem)


def _choose(found: list[Prepared], takes: int, seed: int, word: str) -> list[str]:
    """At random, and so that with one seed a larger choice holds every smaller one."""
    return [found[place].id for place in generator(seed, word).permutation(len(found))[:takes]]
