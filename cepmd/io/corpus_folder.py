"""A folder as a corpus: recordings at any depth, a folder for each speaker, and transcripts beside them."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

from cepmd.errors import CepmdError, Place, log, some_of
from cepmd.io.entries import Entry, clean_id, id_of
from cepmd.io.extensions import AUDIO_EXTENSIONS, FEATURE_EXTENSIONS


def files_under(folder: Path) -> Iterator[Path]:
    """In a fixed order, through linked folders, and without the hidden files that desktops leave."""
    if not folder.is_dir():
        raise CepmdError(folder, "no such folder", "give the folder that holds the corpus")
    for path in sorted(folder.iterdir()):
        if path.is_dir():
            if not path.name.startswith((".", "__MACOSX")) and not folder.resolve().is_relative_to(path.resolve()):
                yield from files_under(path)
        elif not path.name.startswith("."):
            yield path


def read_corpus(folder: Place, top: Place | None = None) -> list[Entry]:
    """Its audio; or its features, if it has no audio. A recording's speaker is the folder that holds it.

    Results keep the recordings' places under `top`, which is this folder or one above it.
    """
    files = list(files_under(Path(folder)))
    paths = [path for path in files if path.suffix.lower() in AUDIO_EXTENSIONS]
    paths = paths or [path for path in files if path.suffix.lower() in FEATURE_EXTENSIONS]
    if not paths:
        raise CepmdError(folder, "there is no audio in this folder", "give one with files such as .wav or .flac")
    best: dict[Path, Path] = {}
    for path in sorted(paths, key=lambda path: path.suffix.lower() not in (".wav", ".flac")):
        best.setdefault(path.with_suffix(""), path)
    if doubles := [str(path) for path in paths if best[path.with_suffix("")] != path]:
        log.warning(f"left out, since another recording has the same name and folder: {some_of(doubles, 3)}")
    if lone := [str(p) for p in files if p.suffix.lower() in (".lab", ".textgrid") and p.with_suffix("") not in best]:
        log.warning(f"no recording has the name and folder of these transcripts: {some_of(lone, 3)}")
    entries = []
    for path in (path for path in paths if best[path.with_suffix("")] == path):
        inner = "/".join(path.parent.relative_to(folder).parts)
        speaker = clean_id(inner.replace("/", "_") or Path(folder).absolute().name)
        place = "/".join(Path(os.path.relpath(path.parent, top)).parts) if top else inner
        entries.append(Entry(id_of(str(path)), str(path), str(path), speaker=speaker, folder=place))
    return entries
