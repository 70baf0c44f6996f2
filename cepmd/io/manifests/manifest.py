"""Manifests: tables of paths and texts, as CSV, TSV or JSON Lines."""

from __future__ import annotations

import itertools
import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from os.path import lexists
from typing import Any, NamedTuple

from cepmd.errors import CepmdError, Place, log, some_of
from cepmd.io import text
from cepmd.io.entries import Entry, distinct, has_usual_extension, id_of, keyed
from cepmd.io.manifests.headings import columns_of
from cepmd.io.manifests.tables import Need, Record, table_records

_BETWEEN_OBJECTS = re.compile(r"(?:[\s,\[\]]+|(?:#|//|```).*)*")
_FOLDERS = ("", "clips", "wavs")  # Beside the manifest; Common Voice and LJ Speech name no folder.


class Row(NamedTuple):
    """The entry's path is empty where the manifest has only ids."""

    entry: Entry
    text: str
    line: int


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


def _json_records(content: str, start: int, path: Place) -> Iterator[Record]:
    chosen: dict[tuple[str, ...], dict[str, int]] = {}
    for number, record in _json_objects(content, start, path):
        keys, values = tuple(record), list(record.values())
        if keys not in chosen:
            chosen[keys] = columns_of(keys)
        cells = {role: values[place] for role, place in chosen[keys].items()}
        if isinstance(cells.get("path"), dict):  # as Hugging Face's datasets write audio
            cells["path"] = cells["path"].get("path")
        found = {role: cell.strip() for role, cell in cells.items() if isinstance(cell, str)}
        if re.search("[\0\ud800-\udfff]", "".join(found.values())):
            raise text.unexpected(f"{path}:{number}", "text with no NUL or lone surrogate", ascii(found))
        yield number, found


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
    found = _json_records(content, start, path) if is_json else table_records(content, path, need)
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
