"""How the names of recordings and transcripts end."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache

from cepmd.errors import Place

AUDIO_EXTENSIONS = frozenset([
    ".wav", ".wave", ".rf64", ".w64", ".flac", ".sph", ".nist", ".wv1", ".wv2", ".shn", ".aif", ".aiff", ".aifc", ".au",
    ".snd", ".caf", ".voc", ".wv", ".ape", ".ogg", ".oga", ".opus", ".spx", ".mp2", ".mp3", ".mpga", ".aac", ".m4a",
    ".m4b", ".wma", ".weba", ".mka", ".amr", ".awb", ".3ga",
    ".mp4", ".m4v", ".mov", ".3gp", ".3g2", ".mkv", ".webm", ".avi", ".wmv", ".asf", ".flv", ".ogv", ".mpg", ".mpeg",
    ".vob", ".ts", ".mts", ".m2ts",
])  # fmt: skip
HEADERLESS_EXTENSIONS = (".raw", ".pcm")
FEATURE_EXTENSIONS = (".htk", ".mfc", ".mfcc", ".plp", ".fea", ".fbank")
TRANSCRIPT_EXTENSIONS = (".lab", ".txt", ".textgrid")
_OTHERS = (".feat", ".fbk", ".usr", ".cmp", ".npy", ".lab", ".rec")
_USUAL = AUDIO_EXTENSIONS.union(HEADERLESS_EXTENSIONS, FEATURE_EXTENSIONS, _OTHERS)
_BEST = (".wav", ".flac", ".sph")


def has_usual_extension(name: str) -> bool:
    """Whether it ends as the name of audio, features or labels does."""
    stem, dot, extension = name.rpartition(".")
    return bool(stem) and dot + extension.lower() in _USUAL


def by_stem(paths: Iterable[str]) -> dict[str, str]:
    """Recordings by their paths without the extension. Of several with one, a lossless one is taken."""
    found: dict[str, str] = {}
    for path in sorted(paths, key=lambda path: not path.lower().endswith(_BEST)):
        found.setdefault(os.path.splitext(path)[0], path)
    return found


def recording_finder(listing: Place, folders: Iterable[str]) -> Callable[[str], str | None]:
    """Gives a function that finds a recording by its bare name, in these `folders` relative to the file `listing`."""
    places = [os.path.join(os.path.dirname(listing), folder) for folder in folders]

    @cache
    def recordings_in(folder: str) -> dict[str, str]:
        with suppress(OSError, ValueError):
            names = sorted(os.listdir(folder or "."))
            return by_stem(name for name in names if os.path.splitext(name)[1].lower() in AUDIO_EXTENSIONS)
        return {}

    def find(name: str) -> str | None:
        for place in places:
            folder, stem = os.path.split(os.path.normpath(os.path.join(place, name)))
            if found := recordings_in(folder).get(stem):
                return os.path.join(folder, found)
        return None

    return find
