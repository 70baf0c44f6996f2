"""Benchmarks of voice commands: Speech Commands' single words, and Picovoice's orders with their intents and slots."""

from __future__ import annotations

import json
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

from cepmd.augment.levels import word_by_energy
from cepmd.augment.sources import generator, read_audio
from cepmd.batch.attempts import attempt_each
from cepmd.corpus.digits import build_utterance
from cepmd.corpus.folders import USUAL_SPEAKER, recordings, write_folders
from cepmd.corpus.sets import Prepared, write_sets
from cepmd.errors import CepmdError, log, some_of
from cepmd.io import formats, text
from cepmd.io.atomic import write_file

_LISTS = {"dev": "validation_list.txt", "test": "testing_list.txt"}
_SHORTEST_WORD = 0.2  # seconds

LABELS, SPEECH = Path("data/label/label.json"), Path("data/speech/clean")
_DEVELOPMENT = ("0", "1", "2")  # how the orders' names start: about a fifth of them


def prepare_commands(
    source: Path, out: Path, takes: int | None = None, seed: int = 0, words: Collection[str] = (), rebuilt: bool = False
) -> dict[str, int]:
    """Speech Commands: `<word>/<speaker>_nohash_<take>.wav`, with lists of the files for validation and for testing.

    Files in neither list train: all of them, or `takes` of each word. With `rebuilt`, each word is cut out and made
    into an utterance as by `prep fsdd`.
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
            # With one seed, a larger choice holds every smaller one.
            chosen = {training[place].id for place in generator(seed, word).permutation(len(training))[:takes]}
            folders[word] = [one for one in folders[word] if one.id in places or one.id in chosen]
            if len(training) < takes:
                short.append(f"{word} ({len(training)})")
        if short:
            log.warning(f"there are fewer than {takes} training takes of {some_of(short)}; all of them are used")
    for word in [word for word in folders if rebuilt and not word.startswith("_")]:
        folders[word] = list(filter(None, attempt_each(partial(_rebuilt, out / "wav", seed), folders[word])))
    return write_folders(out, folders, places, ("train", "dev", "test"))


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


def prepare_orders(source: Path, out: Path) -> dict[str, int]:
    """Picovoice's spoken coffee orders. They have no transcripts, so each set gets `SET.jsonl`, for `--slots`."""
    if not (source / LABELS).is_file():
        raise CepmdError(source, f"it has no {LABELS}", "give the top folder of speech-to-intent-benchmark")
    content, _ = formats.read(source / LABELS, "the benchmark's labels", formats.JSON)
    try:
        labels = {name: {"id": Path(name).stem, **label} for name, label in json.loads(content).items()}
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise CepmdError(source / LABELS, "it does not give each file an intent and slots", "fetch it again") from None
    if absent := sorted(name for name in labels if not (source / SPEECH / name).is_file()):  # It has six such.
        log.warning(f"{source / LABELS}: {some_of(absent, 2)}: no such recording, so left out")
    sets: dict[str, list[str]] = {"dev": [], "test": []}
    for name in sorted(labels.keys() - absent):
        sets["dev" if name.startswith(_DEVELOPMENT) else "test"].append(name)
    lists = {which: [Prepared(Path(name).stem, source / SPEECH / name, ()) for name in sets[which]] for which in sets}
    sizes = write_sets(out, {}, lists)
    for which, names in sets.items():
        write_file(out / f"{which}.jsonl", "".join(json.dumps(labels[name]) + "\n" for name in names))
    return sizes
