"""A folder as a corpus: recordings at any depth, a folder for each speaker, and transcripts beside them."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Sequence
from pathlib import Path

from cepmd.audio.containers.signatures import container_of
from cepmd.errors import CepmdError, Place, log, some_of
from cepmd.io.entries import Entry, clean_id, id_of
from cepmd.io.extensions import AUDIO_EXTENSIONS, FEATURE_EXTENSIONS, TRANSCRIPT_EXTENSIONS, by_stem
from cepmd.io.guard import head_of


def files_under(folder: Path) -> list[Path]:
    """Every file in a fixed order, also in linked folders, but not the hidden files that desktops leave."""
    return _walk([folder])[folder]


def _walk(roots: Sequence[Path]) -> dict[Path, list[Path]]:
    """The files under each root. A folder is visited once, and through a link only if nothing else leads to it."""
    for root in roots:
        if not root.is_dir():
            raise CepmdError(root, "no such folder", "give the folder that holds the corpus")
    files: dict[Path, list[Path]] = {}
    visited: set[Path] = set()
    waiting = deque((root, root) for root in sorted(roots, key=Path.is_symlink))
    while waiting:
        root, folder = waiting.popleft()
        if (real := folder.resolve()) in visited:
            continue
        visited.add(real)
        own = files.setdefault(root, [])
        for path in sorted(folder.iterdir()):
            if path.name.startswith((".", "__MACOSX")):
                continue
            if not path.is_dir():
                own.append(path)
            elif not path.is_symlink():
                waiting.appendleft((root, path))
            elif not real.is_relative_to(path.resolve()):  # A link upwards would bring in all that lies beside.
                waiting.append((root, path))
    return {root: sorted(own) for root, own in files.items()}


def read_corpus(folder: Place) -> list[Entry]:
    return read_corpora([folder])[folder]


def read_corpora(folders: Sequence[Place]) -> dict[Place, list[Entry]]:
    """Each folder's recordings. A recording's speaker is the folder that holds it.

    Results keep the recordings' places under the folder that holds them all, so that `corpus/*` is as `corpus`.
    """
    top = os.path.commonpath([os.path.abspath(folder) for folder in folders])
    files = _walk([Path(folder) for folder in folders])
    found: dict[Place, list[Entry]] = {folder: [] for folder in folders}
    for folder in found:
        if (own := files.pop(Path(folder), None)) is None:
            continue
        for path in _recordings(list(map(str, own)), folder):
            inner = "_".join(Path(path).parent.relative_to(folder).parts)
            speaker = clean_id(inner or Path(folder).absolute().name)
            place = "/".join(Path(os.path.relpath(Path(path).parent, top)).parts)
            found[folder].append(Entry(id_of(path), path, path, speaker=speaker, folder=place))
    return found


def _recordings(files: list[str], folder: Place) -> list[str]:
    """The audio among a folder's files, by its extension or by a transcript beside it; or else the features."""
    stems = {path: os.path.splitext(path)[0] for path in files}
    audio = {path for path, stem in stems.items() if path[len(stem) :].lower() in AUDIO_EXTENSIONS}
    transcripts = [path for path in files if path.lower().endswith(TRANSCRIPT_EXTENSIONS)]
    unmatched = {stems[path] for path in transcripts} - by_stem(audio).keys()
    audio.update(path for path, stem in stems.items() if stem in unmatched and _has_audio_header(path))
    paths = [path for path in files if path in audio]
    paths = paths or [path for path in files if path.lower().endswith(FEATURE_EXTENSIONS)]
    if not paths:
        raise CepmdError(folder, "there is no audio in this folder", "give one with files such as .wav or .flac")
    best = by_stem(paths)
    chosen = set(best.values())
    if doubles := [path for path in paths if path not in chosen]:
        log.warning(f"left out, since another recording has the same name and folder: {some_of(doubles, 3)}")
    _warn_of_lone([path for path in transcripts if stems[path] not in best], transcripts)
    return [path for path in paths if path in chosen]


def _has_audio_header(path: str) -> bool:
    if path.lower().endswith(TRANSCRIPT_EXTENSIONS) or not os.access(path, os.R_OK):
        return False
    return container_of(head_of(path), may_be_samples=True) is not None


def _warn_of_lone(lone: list[str], transcripts: list[str]) -> None:
    """Corpora have other text files too, so a .txt counts only where some recording's transcript is one."""
    texts_are_transcripts = any(path.lower().endswith(".txt") for path in set(transcripts).difference(lone))
    named = [
        path
        for path in lone
        if not path.lower().endswith(".txt")
        or (texts_are_transcripts and not id_of(path).lower().startswith(("readme", "licen")))
    ]
    if named:
        log.warning(f"no recording has the name and folder of these transcripts: {some_of(named, 3)}")
