"""Lists of files, and the ids of utterances."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from os.path import lexists
from pathlib import Path
from typing import NamedTuple

from cepmd.errors import CepmdError, Place
from cepmd.formats import text

_SPAN = re.compile(r"(.+)\[\s*(\d{1,18})\s*,\s*(\d{1,18})\s*\]")
_COLUMN = re.compile(r"""(?:"[^"]*"|(?<![^\s=])'[^']*'(?=\[|\s|$)|\S)+""")
# HTK's logical names carry an extension, which is no part of the id.
_EXTENSIONS = re.compile(r"\.(wav|flac|sph|raw|htk|mfc|mfcc|plp|fea|feat|fbk|fbank|usr|lab|rec)$", re.IGNORECASE)


class Entry(NamedTuple):
    """An utterance: its id, the name by which HTK would look up its labels, and where its content is."""

    id: str
    name: str
    path: str
    span: tuple[int, int] | None = None
    data: bytes | None = None  # a record of a stream

    @property
    def where(self) -> str:
        return self.path if self.name == self.path or self.id == id_of(self.path) else f"{self.id}={self.path}"


def clean_id(name: str) -> str:
    """Ids stand in columns, so they hold no white space."""
    return "_".join(text.composed(name).split()).replace("%2F", "/")


def id_of(path: str) -> str:
    name = path.rpartition("/")[2]
    return clean_id(name.rpartition(".")[0] or name)


def file_name(utterance: str) -> str:
    """The id as one component of a path, in a folder or in an HDF5 file."""
    return utterance.replace("/", "%2F") if utterance.strip(".") else utterance.replace(".", "%2E")


def _unquoted(token: str) -> str:
    return token[1:-1] if len(token) > 2 and token[0] == token[-1] and token[0] in "\"'" else token


def parse_entry(token: str, where: str = "", utterance: str = "") -> Entry:
    """`path`, `id=path` or either with `[first,last]`."""
    path, span = _unquoted(token), None
    if ("=" in path or path.endswith("]")) and not lexists(path):
        if match := _SPAN.fullmatch(path):
            path, span = match[1], (int(match[2]), int(match[3]))
            if span[0] > span[1]:
                raise CepmdError(where or token, f"[{span[0]},{span[1]}] ends before it starts", "write [first,last]")
        if "=" in path and not utterance and not lexists(path):
            utterance, _, path = path.partition("=")
        path = _unquoted(path)
    if "\\" in path and not lexists(path):  # a list from Windows, or HTK's escapes
        path = next(filter(lexists, (path.replace("\\", "/"), text.unescape(path))), path)
    if not utterance:
        return Entry(id_of(path) or "_", path, path, span)
    name = _unquoted(utterance)
    if _EXTENSIONS.search(name):
        return Entry(id_of(name), name, path, span)
    return Entry(clean_id(name), file_name(clean_id(name)) + ".htk", path, span)


def _rows(path: Place) -> Iterator[tuple[str, str, list[str]]]:
    for number, line in text.numbered(text.read_text(path)):
        where = f"{path}:{number}"
        if line.endswith("|"):
            raise CepmdError(where, "this is a command, and cepmd runs none", "list the audio files themselves")
        if not line.startswith("#") or lexists(line):
            yield where, line, _COLUMN.findall(line) if '"' in line or "'" in line else line.split()


def read_list(path: Place) -> list[Entry]:
    """One utterance a line, in any form of `parse_entry` or as Kaldi's `id path`."""
    entries = []
    for where, line, columns in _rows(path):
        if len(columns) == 1 or lexists((whole := parse_entry(line, where)).path) or "=" in columns[0]:
            entries.append(parse_entry(line, where))
        elif "/" in columns[0] and not lexists(parse_entry(columns[-1], where).path):
            entries.append(whole)  # a missing file with spaces in its path
        else:
            entries.append(parse_entry(line[len(columns[0]) :].strip(), where, columns[0]))
    return entries


def read_pairs(path: Place) -> list[tuple[Entry, str]]:
    """Two files a line."""
    pairs = []
    for where, _, columns in _rows(path):
        if len(columns) != 2:
            remedy = "put quotes round paths with spaces; for a list of single files, give mdfeat -o DIR"
            raise CepmdError(where, f"expected two files on the line, found {len(columns)}", remedy)
        pairs.append((parse_entry(columns[0], where), _unquoted(columns[1])))
    return pairs


def format_list(entries: Iterable[Entry]) -> str:
    lines = []
    for entry in entries:
        path = f'"{entry.path}"' if re.search(r"\s", entry.path) else entry.path
        span = f"[{entry.span[0]},{entry.span[1]}]" if entry.span else ""
        lines.append(f"{entry.id}={path}{span}\n" if span or entry.id != id_of(entry.path) else f"{path}\n")
    return "".join(lines)


def check_unique(entries: Iterable[Entry]) -> None:
    seen: dict[str, Entry] = {}
    for entry in entries:
        first = seen.setdefault(entry.id, entry)
        if first is not entry:
            example = f"{Path(entry.path).absolute().parent.name}_{entry.id}={entry.path}"
            cause = f"it has the id '{entry.id}', and so has {first.path}"
            raise CepmdError(entry.path, cause, f"list each file once, and as id=path if needed: {example}")
