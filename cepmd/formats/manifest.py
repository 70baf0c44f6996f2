"""Manifests: tables of paths and texts, as CSV, TSV or JSON Lines."""

from __future__ import annotations

import csv
import io
import itertools
import json
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from os.path import lexists
from typing import Any, Literal, NamedTuple

from cepmd.errors import CepmdError, Place, log, some_of
from cepmd.formats import text
from cepmd.formats.entries import Entry, distinct, has_usual_extension, id_of, keyed

# The headings of each column, the likeliest first, without case, spaces or punctuation.
_HEADINGS = {
    "path": "audiofilepath audiopath audiofile wavfilename wavpath wavfile filepath path filename file wav audio",
    "text": "text sentence transcript transcription normalizedtext normalisedtext words wrd word label",
    "id": "id uttid utteranceid utt key",
    "offset": "offset",
    "duration": "duration",
    "start": "start starttime begin",
    "end": "end endtime",
    "stop": "stop",
}
_SEPARATORS = "\t,;|"
_BETWEEN_OBJECTS = re.compile(r"(?:[\s,\[\]]|(?:#|//|```).*)*+")
_HEAD_ROWS = 30  # The table must begin within them.
_FOLDERS = ("", "clips", "wavs")  # Beside the manifest; Common Voice and LJ Speech name no folder.

Need = Literal["path", "text"]
_Cells = tuple[int, list[str]]  # a row, with its line
_Record = tuple[int, dict[str, str]]


class Row(NamedTuple):
    """The entry's path is empty where the manifest has only ids."""

    entry: Entry
    text: str
    line: int


def _columns(headings: Sequence[str]) -> dict[str, int]:
    plain = [re.sub(r"[\W_]", "", heading.lower()) for heading in headings]
    found = {role: [plain.index(name) for name in names.split() if name in plain] for role, names in _HEADINGS.items()}
    return {role: places[0] for role, places in found.items() if places}


def _json_objects(content: str, start: int, path: Place) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each with its line. They may also be the items of one array."""
    decoder, line, counted = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str), 1, 0
    while start < len(content):
        line, counted = line + content.count("\n", counted, start), start
        try:
            record, end = decoder.raw_decode(content, start)
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict):
            raise text.unexpected(f"{path}:{line}", "one JSON object on each line", content[start : start + 40])
        yield line, record
        start = _skipped(content, end)


def _skipped(content: str, start: int) -> int:
    match = _BETWEEN_OBJECTS.match(content, start)
    return match.end() if match else start


def _json_records(content: str, start: int, path: Place) -> Iterator[_Record]:
    chosen: dict[tuple[str, ...], dict[str, int]] = {}
    for number, record in _json_objects(content, start, path):
        keys, values = tuple(record), list(record.values())
        if keys not in chosen:
            chosen[keys] = _columns(keys)
        cells = {role: values[place] for role, place in chosen[keys].items()}
        if isinstance(cells.get("path"), dict):  # as Hugging Face's datasets write audio
            cells["path"] = cells["path"].get("path")
        found = {role: cell.strip() for role, cell in cells.items() if isinstance(cell, str)}
        if re.search("[\0\ud800-\udfff]", "".join(found.values())):
            raise text.unexpected(f"{path}:{number}", "text with no NUL or lone surrogate", ascii(found))
        yield number, found


def _split_line(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True), [])
    except csv.Error:
        return line.split(separator)


def _cells(content: str, separator: str) -> list[_Cells]:
    """The rows that hold anything. Common Voice quotes nothing, so a quotation mark may be just part of a text."""
    reader = csv.reader(io.StringIO(content), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        rows = [(reader.line_num, row) for row in reader]
        if any("\n" in cell and _holds_a_row(cell, separator) for _, row in rows for cell in row):
            raise csv.Error
    except csv.Error:
        rows = [(number, _split_line(line, separator)) for number, line in enumerate(content.split("\n"), 1)]
    stripped = ((number, [cell.strip() for cell in row]) for number, row in rows)
    return [(number, row) for number, row in stripped if any(row) and (row[1:] or not row[0].startswith("#"))]


def _holds_a_row(cell: str, separator: str) -> bool:
    return separator in cell and (
        separator == "\t" or any(map(has_usual_extension, re.split(f"[\n{separator}]", cell)))
    )


def _heading_row(rows: Sequence[_Cells]) -> int | None:
    for place, (_, row) in enumerate(rows[:_HEAD_ROWS]):
        if any(map(has_usual_extension, row)) and len(list(filter(None, row))) > 1:
            break
        roles = _columns(row).keys()
        if len(row) > 1 and ({"id", "text"} <= roles or ("path" in roles and (len(roles) > 1 or place == 0))):
            return place
    return None


def _path_column(rows: Sequence[_Cells]) -> tuple[int, int] | None:
    """The first row with a path and something beside it, and the column that most rows from there have a path in."""
    for place, (_, row) in enumerate(rows):
        for column, cell in enumerate(row):
            if len(row) > 1 and has_usual_extension(cell):
                rest = [cells for _, cells in rows[place:]]
                paths = sum(len(cells) > max(column, 1) and has_usual_extension(cells[column]) for cells in rest)
                return (place, column) if 2 * paths >= len(rest) and place <= 10 else None
    return None


def _is_plain_list(rows: Sequence[_Cells], column: int, separator: str) -> bool:
    """Whether rows with no headings are lines of `id path`, of several files, or of a path with a comma in it."""
    first = rows[0][1]
    others = [cell for place, cell in enumerate(first) if place != column]
    if separator != "\t":
        line = separator.join(first)
        return any(map(lexists, (line, line.partition("=")[2], line.partition(" ")[2], line.rpartition("[")[0])))
    if column:
        keys = [row[0] for _, row in rows]
        return len(first) == 2 and len(set(keys)) == len(keys) and " " not in "".join(keys)
    return any(has_usual_extension(cell) or re.search(r"/\S*$|\|$|:\d+$|\d]$", cell) for cell in others[:1])


def _text_column(rows: Sequence[_Cells], column: int, path: Place) -> int:
    """With no headings, it is the only one that is not numbers, or else the only one with spaces in it."""
    columns = itertools.zip_longest(*(row[:100] for _, row in rows[:1000]), fillvalue="")
    others = {place: cells for place, cells in enumerate(columns) if place != column and any(cells)}
    worded = [place for place, cells in others.items() if re.search(r"[^\d\s.,:+-]", "".join(cells))]
    spaced = [place for place in worded if " " in "".join(others[place])]
    for choices in (list(others) or [column + 1], worded, spaced):
        if len(choices) == 1:
            return choices[0]
    raise CepmdError(path, "it is not clear which column has the text", "add a first row that names them: path, text")


def _records(rows: Sequence[_Cells], columns: Mapping[str, int], width: int, separator: str) -> Iterator[_Record]:
    for number, row in rows:
        if len(row) > width and columns.get("text") == width - 1:  # a text with separators and no quotes
            row = [*row[: width - 1], f"{separator} ".join(filter(None, row[width - 1 :]))]
        yield number, {role: row[place] if place < len(row) else "" for role, place in columns.items()}


def _table_records(content: str, path: Place, need: Need) -> Iterator[_Record] | None:
    if hint := re.match(r'\s*"?sep=(.)"?\n', content):  # Excel's
        content = "\n" * hint[0].count("\n") + content[hint.end() :]
    head = "\n".join(content[:200_000].split("\n", 4 * _HEAD_ROWS)[: 4 * _HEAD_ROWS])
    samples = {separator: _cells(head, separator)[:_HEAD_ROWS] for separator in _SEPARATORS if separator in head}
    for separator, sample in samples.items():
        if (place := _heading_row(sample)) is not None:
            headings, rows = sample[place][1], _cells(content, separator)[place + 1 :]
            if need not in (columns := _columns(headings)):
                cause = f"none of its columns ({some_of(headings, 8)}) is known to hold the {need}"
                raise CepmdError(f"{path}:{sample[place][0]}", cause, f"name that column '{need}'")
            return _records([row for row in rows if row[1] != headings], columns, len(headings), separator)
    for separator, sample in samples.items():
        if found := _path_column(sample):
            place, column = found
            if need == "path" and _is_plain_list(sample[place:], column, separator):
                return None
            if separator != "\t" and _is_key_and_words(sample[place][1]):
                continue
            rows = _cells(content, separator)[place:]
            width = min(len(row) for _, row in rows if len(row) > 1) if rows[0][1][1:] else 2
            if need == "path" or (width, column) == (2, 0):
                return _records(rows, {"path": column, "text": column + 1}, width, separator)
            return _records(rows, {"path": column, "text": _text_column(rows, column, path)}, width, separator)
    for separator, sample in samples.items():  # id,text
        keys = [row[0] for _, row in sample if len(row) > 1 and len(row[0].split()) == 1]
        if need == "text" and separator != "\t" and keys and len(set(keys)) == len(sample):
            width = len(sample[0][1]) if separator == "|" else 2  # LJ Speech's last column has the numbers spelt out.
            return _records(_cells(content, separator), {"id": 0, "text": width - 1}, width, separator)
    return None


def _is_key_and_words(row: Sequence[str]) -> bool:
    return has_usual_extension(row[0].partition(" ")[0]) and " " in row[0]


def _number(record: Mapping[str, str], role: str, where: str, default: float) -> float:
    if not record.get(role):
        return default
    value = text.as_number(record[role].replace(",", "."))
    if value is None or not 0 <= value < 1e15:
        raise text.unexpected(where, f"a number that is not negative as the {role}", record[role])
    return value


def _entry(record: Mapping[str, str], folder: str, where: str) -> Entry:
    path = record.get("path", "")
    if path and not lexists(path):
        places = (os.path.join(folder, inner, path.replace("\\", "/")) for inner in _FOLDERS)
        path = next(filter(lexists, itertools.chain([path.replace("\\", "/")], places)), path.replace("\\", "/"))
    entry = Entry(id_of(path) or "_", path, path)
    start = _number(record, "offset" if record.get("offset") else "start", where, 0.0)
    if record.get("stop", "").isdigit():  # SpeechBrain counts samples.
        end = _number(record, "stop", where, 0.0)
        entry = entry._replace(span=(int(start), int(end) - 1))
    elif any(map(record.get, ("offset", "start", "end", "stop"))):
        end = start + _number(record, "duration", where, math.inf)
        end = _number(record, "end" if record.get("end") else "stop", where, end)
        entry = entry._replace(seconds=(start, end))
    else:
        end = math.inf
    if end <= start:
        raise text.unexpected(where, "a start and a later end", f"{start:g} to {end:g}")
    return keyed(record["id"], entry) if record.get("id") else entry


def parse_manifest(content: str, path: Place, need: Need) -> list[Row] | None:
    """None if it is no manifest. `need` is the column without which it is of no use to the caller."""
    start = _skipped(content, 0)
    is_json = re.match(r'\{\s*"', content[start : start + 100])
    found = _json_records(content, start, path) if is_json else _table_records(content, path, need)
    if found is None:
        return None
    records, rows, skipped = list(found), [], []
    if records and not any(need in record for _, record in records):
        raise CepmdError(path, f"it has no key that is known to hold the {need}", f"name that key '{need}'")
    usual = 2 * sum(has_usual_extension(record.get("path", "")) for _, record in records) > len(records)
    for number, record in records:
        entry = _entry(record, os.path.dirname(path), f"{path}:{number}")
        is_note = usual and "." not in entry.path and not lexists(entry.path)  # such as a row of totals
        if need in record and ((entry.path and not is_note) or (need == "text" and record.get("id"))):
            rows.append(Row(entry, text.composed(record.get("text", "")), number))
        else:
            skipped.append(str(number))
    if skipped:
        log.warning(f"{path}: rows that lack a path or a text are left out (line {some_of(skipped)})")
    return [row._replace(entry=entry) for row, entry in zip(rows, distinct(row.entry for row in rows), strict=True)]
