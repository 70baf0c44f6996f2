"""Lists of utterances: HTK's scripts, Kaldi's tables and data directories, and manifests."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from os.path import isfile, lexists

from cepmd.errors import CepmdError, Place
from cepmd.io import formats, text
from cepmd.io.entries import Entry, id_of, keyed, parse_entry, unquoted
from cepmd.io.extensions import has_usual_extension
from cepmd.io.guard import input_status
from cepmd.io.kaldi.script import archive_record, parse_command, uncommented

_COLUMN = re.compile(r"""(?:"[^"]*"|(?<![^\s=])'[^']*'(?=\[|\s|$)|\S)+""")
_SEGMENT = re.compile(r"\s*\S+[ \t]+\S+[ \t]+[\d.]+[ \t]+-?[\d.]+(?:[ \t]+\d)?[ \t]*(?:\n|$)")
_COMMAND = re.compile(r"^[^\s|]+[ \t].*\|[ \t]*$", re.MULTILINE)
_LISTS = formats.FILE_LIST, formats.MANIFEST, formats.JSON, formats.SEGMENTS, formats.STM


def _columns(line: str) -> list[str]:
    return _COLUMN.findall(line) if '"' in line or "'" in line else line.split()


def _starts_with_a_file(columns: list[str]) -> bool:
    """Whether the first column is a file in its own right, and not a key or a source for the second."""
    if "." not in columns[0] or not isfile(first := parse_entry(columns[0]).path):
        return False
    second = parse_entry(columns[1]).path
    same_kind = os.path.splitext(first)[1] == os.path.splitext(second)[1]
    return id_of(first) != id_of(second) or ("/" in first and same_kind and first != second)


def parse_list(content: str, path: Place) -> list[Entry]:
    """Lines in any form of `parse_entry`, of Kaldi's `id path`, or of several files, as HTK allows."""
    entries, rows = [], [(number, line, _columns(line)) for number, line in uncommented(content, path)]
    several = any(_starts_with_a_file(columns) for _, _, columns in rows if len(columns) > 1)
    for number, line, columns in rows:
        where = f"{path}:{number}"
        if line.endswith("|"):
            entries.append(parse_command(line, where))
        elif record := archive_record(line):
            key, place = record
            entries.append(keyed(key, parse_entry(place, where, key)))
        elif len(columns) == 1 or lexists((whole := parse_entry(line, where)).path):
            entries.append(parse_entry(line, where))
        elif several and (has_usual_extension(parse_entry(columns[0], where).path) or _starts_with_a_file(columns)):
            entries += [parse_entry(column, where) for column in columns]
        elif re.search("[=/]", columns[0]) and not input_status(parse_entry(columns[-1]).path):
            entries.append(whole)  # a missing file with spaces in its path
        else:
            entries.append(parse_entry(line[len(columns[0]) :].strip(), where, columns[0]))
    if entries and not any("." in entry.path or "/" in entry.path or lexists(entry.path) for entry in entries):
        cause = f"expected a list of files, and no line names one: the first is {entries[0].path[:40]!r}"
        raise CepmdError(path, cause, "write one file a line; give transcripts with -I")
    return entries


def read_list(path: Place) -> list[Entry]:
    """Any kind of list, told by its content."""
    if os.path.isdir(path):
        from cepmd.io.kaldi.data_directory import read_directory

        return read_directory(path)
    content, found = formats.read(path, "a list of files", *_LISTS)
    if found is formats.STM:
        from cepmd.io.nist.stm import entries_of

        return entries_of(content, path)
    if found is formats.SEGMENTS or _SEGMENT.match(content):
        from cepmd.io.kaldi.data_directory import parse_segments

        return parse_segments(content, path)
    if text.may_be_table(content) and not _COMMAND.search(content, 0, 4096):
        from cepmd.io.manifests import parse_manifest

        if (rows := parse_manifest(content, path, "path")) is not None:
            return [row.entry for row in rows]
    return parse_list(content, path)


def read_pairs(path: Place) -> list[tuple[Entry, str]]:
    """Two files a line."""
    pairs, remedy = [], "put quotes round paths with spaces; for a list of single files, give mdfeat -o DIR"
    if os.path.isdir(path):
        raise CepmdError(path, "expected a list of pairs of files, found a folder", "give mdfeat -o DIR")
    content, _ = formats.read(path, "a list of pairs of files", formats.FILE_LIST, formats.MANIFEST)
    for number, line in uncommented(content, path):
        where, columns = f"{path}:{number}", _columns(line)
        if line.endswith("|"):
            raise CepmdError(where, "this is a command, and cepmd runs none", "list two files, or give mdfeat -o DIR")
        if len(columns) != 2:
            raise CepmdError(where, f"expected two files on the line, found {len(columns)}", remedy)
        pairs.append((parse_entry(columns[0], where), unquoted(columns[1])))
    return pairs


def _quoted(name: str) -> str:
    """The name, in quotes if it would not be read back as it is."""
    mark = "'" if '"' in name else '"'
    return f"{mark}{name}{mark}" if re.search(r"""^[#;{\["']|\s""", name) else name


def format_list(entries: Iterable[Entry]) -> str:
    lines = []
    for entry in entries:
        path = _quoted(entry.path)
        span = "[{},{}]".format(*entry.span) if entry.span else ""
        is_plain = _quoted(entry.id) == entry.id and "=" not in entry.id and not has_usual_extension(entry.id)
        key = f"{entry.id}=" if is_plain else f"{_quoted(entry.id)} "
        lines.append(f"{key}{path}{span}\n" if span or entry.id != id_of(entry.path) else f"{path}\n")
    return "".join(lines)
