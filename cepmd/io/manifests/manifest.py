"""Manifests: tables of paths and texts, as CSV, TSV or JSON Lines."""

from __future__ import annotations

import itertools
import json
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from os.path import lexists
from typing import Any, NamedTuple

from cepmd.errors import CepmdError, Place, log, some_of
from cepmd.io import text
from cepmd.io.entries import Entry, channel_number, distinct, keyed
from cepmd.io.extensions import has_usual_extension, recording_finder
from cepmd.io.manifests.headings import Columns, columns_of, may_bear
from cepmd.io.manifests.tables import Need, Table, parse_table

_BETWEEN_OBJECTS = re.compile(r"(?:[\s,\[\]]+|(?:#|//|```).*)*")
_FOLDERS = ("", "clips", "wavs", "wav")  # Beside the manifest; Common Voice and LJ Speech name no folder.
_LEAST_SAMPLES = 400  # A column of `stop` that never comes so far after its start is in seconds.
_TIME_ROLES = ("offset", "start", "end", "stop", "duration")

Cells = Mapping[str, str]


class Row(NamedTuple):
    """The entry's path is empty where the manifest has only ids."""

    entry: Entry
    text: str
    line: int


class _Time(NamedTuple):
    value: float
    unit: str  # "s" or "samples"


def _value(cell: str) -> float | None:
    """A number, with a decimal point or comma; or the seconds of a time such as 1:02:03.5."""
    parts = [text.as_number(part) for part in cell.replace(",", ".").split(":")]
    if len(parts) > 3 or None in parts:
        return None
    return sum((part or 0.0) * 60**place for place, part in enumerate(reversed(parts)))


class _Parts:
    """Gives rows their times and channels. Units, and where channels count from, are settled for the whole table."""

    def __init__(self, rows: Sequence[Cells], units: Mapping[str, str]) -> None:
        stops = [(row.get("start") or "0", row["stop"]) for row in rows if row.get("stop")]
        whole = all(cell.isascii() and cell.isdigit() and len(cell) < 16 for pair in stops for cell in pair)
        counts_samples = whole and any(int(stop) - int(start) >= _LEAST_SAMPLES for start, stop in stops)  # SpeechBrain
        stated = [unit for role, unit in units.items() if role != "duration"]
        usual = next(iter(stated), "samples" if counts_samples else "s")
        self.units = dict.fromkeys(_TIME_ROLES, usual) | dict(units)
        channels = {channel_number(row["channel"]) for row in rows if row.get("channel")}
        self.has_starts = any(row.get("offset") or row.get("start") for row in rows)
        self.has_channels = None not in channels
        self.counts_from_zero = 0 in channels

    def _time(self, row: Cells, roles: str, where: str) -> _Time | None:
        """The time in the first of these columns that the row has."""
        role = next(filter(row.get, roles.split()), None)
        if role is None:
            return None
        value = _value(row[role])
        if value == -1 and role in ("end", "stop", "duration"):  # to the end, as in Kaldi
            return None
        if value is None or not 0 <= value < 1e15:
            raise text.unexpected(where, f"a number that is not negative as the {role}", row[role])
        unit = "s" if ":" in row[role] else self.units[role]
        return _Time(value / 1000, "s") if unit == "ms" else _Time(value, unit)

    def of(self, entry: Entry, row: Cells, where: str) -> Entry:
        """The entry with the row's channel and times. In a table with no starts, a duration only describes the file."""
        if self.has_channels and (number := channel_number(row.get("channel", ""))) is not None:
            is_from_zero = self.counts_from_zero and any(map(str.isdigit, row["channel"]))
            entry = entry._replace(channel=number + 1 if is_from_zero else number)
        start, end = self._time(row, "offset start", where), self._time(row, "end stop", where)
        length = self._time(row, "duration", where) if self.has_starts and not end else None
        if not (start or end or length):
            return entry
        units = {time.unit for time in (start, end, length) if time}
        first = start.value if start else 0.0
        last = end.value if end else math.inf
        if length:
            last = first + length.value
        if units == {"s"}:
            return entry._replace(seconds=(first, last))
        if len(units) > 1 or not first < last < math.inf:
            raise CepmdError(where, "a part in samples needs a start and a later end", "give both in samples")
        return entry._replace(span=(int(first), int(last) - 1))


def _json_objects(content: str, start: int, path: Place) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each object with its line. They may also be the items of one array."""
    decoder = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)
    line, counted = 1, 0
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


def _json_table(content: str, start: int, path: Place) -> Table:
    chosen: dict[tuple[str, ...], Columns] = {}
    records = []
    unused: dict[str, None] = {}
    units: dict[str, str] = {}
    for number, record in _json_objects(content, start, path):
        keys, values = tuple(record), list(record.values())
        if keys not in chosen:
            chosen[keys] = columns_of(keys)
            units |= chosen[keys].units
        found = {}
        for role, place in chosen[keys].places.items():
            cell = values[place]
            if role == "path" and isinstance(cell, dict):  # as Hugging Face's datasets write audio
                cell = cell.get("path")
            if role == "channel" and isinstance(cell, list) and len(cell) == 1:
                cell = cell[0]
            if isinstance(cell, str):
                found[role], values[place] = cell.strip(), None
        if re.search("[\0\ud800-\udfff]", "".join(found.values())):
            raise text.unexpected(f"{path}:{number}", "text with no NUL or lone surrogate", ascii(found))
        records.append((number, found))
        unused |= {key: None for key, value in zip(keys, values, strict=True) if value}
    return Table(records, units, list(filter(may_bear, unused)), [])


def _entry(path: str, folder: str) -> Entry:
    if path and not lexists(path):
        places = (os.path.join(folder, inner, path.replace("\\", "/")) for inner in _FOLDERS)
        path = next(filter(lexists, itertools.chain([path.replace("\\", "/")], places)), path.replace("\\", "/"))
    return Entry.of_file(path)


def parse_manifest(content: str, path: Place, need: Need) -> list[Row] | None:
    """The rows, or None if it is no manifest. `need` is the column that the caller cannot do without."""
    start, find_recording = _skipped(content, 0), recording_finder(path, _FOLDERS)
    is_json = re.match(r'\{\s*"', content[start : start + 100])
    table = _json_table(content, start, path) if is_json else parse_table(content, path, need, find_recording)
    if table is None:
        return None
    records = [record for _, record in table.records]
    if need == "path" and all("path" not in record and "id" in record for record in records):
        _add_paths(records, find_recording, path)
    if records and not any(need in record for record in records):
        raise CepmdError(path, f"this is JSON with no key that is known to hold the {need}", f"name that key '{need}'")
    usual = 2 * sum(has_usual_extension(record.get("path", "")) for record in records) > len(records)
    kept, skipped = [], []
    for number, record in table.records:
        entry = _entry(record.get("path", ""), os.path.dirname(path))
        is_note = usual and "." not in entry.path and not lexists(entry.path)  # such as a row of totals or of units
        has_words = need == "text" and record.get("id") and (not usual or (record.get("text") and not entry.path))
        if need in record and ((entry.path and not is_note) or has_words):
            kept.append((number, record, keyed(record["id"], entry) if record.get("id") else entry))
        else:
            skipped.append(str(number))
    parts = _Parts([record for _, record, _ in kept], table.units)
    rows = [
        Row(parts.of(entry, record, f"{path}:{number}"), text.composed(record.get("text", "")), number)
        for number, record, entry in kept
    ]
    _report(path, table.unused if parts.has_channels else [*table.unused, "channel"], table.overlong, skipped)
    return [row._replace(entry=entry) for row, entry in zip(rows, distinct(row.entry for row in rows), strict=True)]


def _add_paths(records: list[dict[str, str]], find_recording: Callable[[str], str | None], path: Place) -> None:
    """Where rows have only ids, as LJ Speech's do, each is a recording's name. One that is missing fails alone."""
    paths = [find_recording(record["id"]) for record in records]
    if records and not any(paths):
        cause = f"it has ids and no paths, and there is no recording '{records[0]['id']}' beside it or in wavs"
        raise CepmdError(path, cause, "add a column 'path', or give the recordings' folder, and this file with -I")
    for record, found in zip(records, paths, strict=True):
        record["path"] = found or f"{record['id']}.wav"


def _report(path: Place, unused: list[str], overlong: list[str], skipped: list[str]) -> None:
    """One warning for all that was not used."""
    notes = []
    if unused:
        notes.append(f"unused columns: {some_of(unused, 8)} (try path, text, id, start, end or channel)")
    if overlong:
        notes.append(f"cells past the last column are not used (line {some_of(overlong)})")
    if skipped:
        notes.append(f"rows that lack a path or a text are left out (line {some_of(skipped)})")
    if notes:
        log.warning(f"{path}: {'; '.join(notes)}")
