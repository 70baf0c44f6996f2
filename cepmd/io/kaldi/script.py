"""The lines of Kaldi's tables and of other lists. Kaldi has no comments and no quotes, and people's lists have both."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from os.path import lexists

from cepmd.errors import Place, log, some_of
from cepmd.io import text

_PLACE = re.compile(r"(.+):(\d{1,18})(?:\[[\d:,]*\])?")


def exists(path: str) -> bool:
    """Whether the file exists, or the archive that the path names a place in."""
    return lexists(path) or bool((place := _PLACE.fullmatch(path)) and lexists(place[1]))


def archive_record(line: str, folder: str = "") -> tuple[str, str] | None:
    """The key and the place of `key feats.ark:12`, if the archive has that very key there, # and quotes and all."""
    key, place = [*line.split(None, 1), ""][:2]
    if any(mark in key for mark in "#\"'=") and (match := _PLACE.fullmatch(place)):
        wanted = key.encode("utf-8", "surrogateescape") + b" "
        for path in (match[1], os.path.join(folder, match[1])):
            with suppress(OSError, ValueError), open(path if os.path.isfile(path) else "", "rb") as file:
                if os.pread(file.fileno(), len(wanted), int(match[2]) - len(wanted)) == wanted:
                    return key, place
    return None


def uncommented(content: str, path: Place) -> Iterator[tuple[int, str]]:
    """The numbered lines, without comments. Those that could also be an id that begins with # are named."""
    doubtful = []
    for number, line in text.numbered(content):
        if not line.startswith("#") or lexists(line) or archive_record(line, os.path.dirname(path)):
            yield number, line
        elif re.match(r"#[^\s#]+[\s=].*(\w\.\w+|[\d|\]])$", line):
            doubtful.append(str(number))
    if doubtful:
        log.warning(f"{path}: lines that begin with # are taken for comments (line {some_of(doubtful)}), not for ids")
