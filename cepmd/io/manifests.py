"""Manifests: tables of recordings and their texts, as CSV, TSV or JSON Lines."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import compress, dropwhile, zip_longest
from os.path import lexists
from typing import Any, Literal, NamedTuple

from cepmd.errors import CepmdError, Place, log, some_of
from cepmd.io import formats, text
from cepmd.io.entries import Entry, channel_number, distinct, keyed
from cepmd.io.extensions import has_usual_extension, recording_finder
from cepmd.io.headings import Cells, Heading, columns_of, heading_row, may_bear, path_column, text_columns
from cepmd.io.tables import TableRow, is_json, json_objects, split_rows

_FOLDERS = ("", "clips", "wavs", "wav")  # Beside the manifest; Common Voice and LJ Speech name no folder.
_HEAD_ROWS = 30  # The table must begin within them.
_LEAST_SAMPLES = 400  # A column of `stop` that never comes so far after its start is in seconds.
_FILE_NAME = re.compile(r".\.\w{1,5}$")

Need = Literal["path", "text"]  # the column that a caller cannot do without
Record = tuple[int, dict[str, str]]  # a line, and its cells by their heading


class Listed(NamedTuple):
    """A row. The entry's path is empty where the manifest has only ids."""

    entry: Entry
    text: str
    line: int


def _json_records(content: str, path: Place) -> Iterator[Record]:
    for number, record in json_objects(content, path):
        cells = {}
        for key, value in record.items():
            if (cell := _json_cell(value)) is not None:
                cells[key] = cell.strip()
            elif value and may_bear(key):
                cells[f"{key} (nested)"] = "unused"
        if re.search("[\0\ud800-\udfff]", "".join(cells.values())):
            raise text.unexpected(f"{path}:{number}", "text with no NUL or lone surrogate", ascii(cells))
        yield number, cells


def _json_cell(value: Any) -> str | None:
    if isinstance(value, dict):  # as Hugging Face's datasets write audio
        value = value.get("path")
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return " ".join(value)
    return value if isinstance(value, str) else None


def _records(rows: Sequence[TableRow], headings: Cells, separator: str) -> list[Record]:
    """A last column of text takes all the cells that are left, since it may have separators and no quotes."""
    last, records = len(headings) - 1, []
    ends_in_text = columns_of(headings).get("text") == headings[last]
    for number, cells in rows:
        if ends_in_text and len(cells) > len(headings):
            cells = [*cells[:last], f"{separator} ".join(filter(None, cells[last:]))]
        record: dict[str, str] = {}
        for place, (heading, cell) in enumerate(zip_longest(headings, cells, fillvalue=""), 1):
            record[heading if heading and heading not in record else f"column {place}"] = cell
        records.append((number, record))
    return records


def _table_records(
    content: str, path: Place, need: Need, has_recording: Callable[[str], object]
) -> list[Record] | None:
    """The rows, by the first separator that gives headings; or else a column of recordings; or else one of ids."""
    content = re.sub(r'\A(\s*)"?sep=."?(?=\n)', r"\1", content)  # Excel's hint
    head = "\n".join(content[:200_000].split("\n", 4 * _HEAD_ROWS)[: 4 * _HEAD_ROWS])
    samples = {mark: [row.cells for row in split_rows(head, mark)[:_HEAD_ROWS]] for mark in "\t,;|" if mark in head}
    for separator, sample in samples.items():
        if (place := heading_row(sample)) is not None:
            rows = [row for row in split_rows(content, separator)[place:] if row.cells != sample[place]]
            first, *others = sample[place]
            return _records(rows, [first or "index", *others], separator)  # pandas leaves the first one empty.
    for separator, sample in samples.items():
        if (column := path_column(sample)) is not None:
            return _by_paths(split_rows(content, separator), column, separator, path, need)
    for separator, sample in samples.items():
        is_of_use = need == "text" or separator == "|" or any(has_recording(cells[0]) for cells in sample)
        if is_of_use and (width := _width_with_ids(sample, separator, head)):
            rows = split_rows(content, separator)
            return _records(rows, _guessed_headings(rows, 0, "id", width, path, separator != "|"), separator)
    return None


def _guessed_headings(rows: Sequence[TableRow], column: int, key: str, width: int, path: Place, alone: bool) -> Cells:
    """Headings for rows that have none.

    Unless the text must stand `alone`, it is the last of several, as in LJ Speech.
    """
    *raw, last = text_columns([cells for _, cells in rows[:1000]], (n for n in range(width) if n != column))
    if raw and alone:
        raise CepmdError(path, "it is not clear which column has the text", f"add a first row of headings: {key}, text")
    headings = dict.fromkeys(raw, "raw text") | {column: key, last: "text"}
    return [headings.get(place, "") for place in range(width)]


def _by_paths(rows: list[TableRow], column: int, separator: str, path: Place, need: Need) -> list[Record] | None:
    """A table with no headings, under any title. None if it is a list of `id path` or of files."""
    rows = list(dropwhile(lambda row: not _FILE_NAME.search("".join(row.cells[column : column + 1])), rows))
    if not (width := min((len(cells) for _, cells in rows if len(cells) > max(column, 1)), default=0)):
        return None
    first, keys = rows[0].cells, [cells[0] for _, cells in rows]
    if separator != "\t":
        line = separator.join(first)
        is_list = any(map(lexists, (line, line.partition("=")[2], line.partition(" ")[2])))
    elif column:
        is_list = len(first) == 2 and len(set(keys)) == len(keys) and " " not in "".join(keys)
        if is_list and need == "text":
            if all(re.search(r"\d", key) and not key.isdigit() for key in keys):
                raise formats.refusal(formats.FILE_LIST, path, "transcripts")
            log.warning(f"{path}: its first column is taken for the words; headings would tell it from ids: text, path")
    else:
        is_list = any(has_usual_extension(cell) or re.search(r"/\S*$|\|$|:\d+$|\d]$", cell) for cell in first[1:2])
    if is_list and need == "path":
        return None
    return _records(rows, _guessed_headings(rows, column, "path", width, path, need == "text"), separator)


def _width_with_ids(sample: Sequence[Cells], separator: str, head: str) -> int:
    """The columns of `id,text`, or 0 if it is no such table. There are more than two if every row has as many."""
    keys = {cells[0] for cells in sample if len(cells) > 1 and len(cells[0].split()) == 1}
    if not keys or len(keys) < len(sample):
        return 0
    width, *others = {len(cells) for cells in sample}
    if separator == "\t":  # Tabs may also stand between the words of `id word word`.
        are_columns = any(re.search(r" |^\d+\.\d+$", cell) for cells in sample for cell in cells[1:])
        return width if width > 2 and are_columns and not others else 0
    is_prose = separator != "|" and (f"{separator} " in head or len(sample) == 1)
    return 2 if others or is_prose else width


class _Times:
    """The parts of recordings that rows give. Their units are settled for the whole table."""

    def __init__(self, columns: dict[str, str], rows: list[dict[str, str]]) -> None:
        stated = {role: Heading.of(columns[role]).unit for role in ("start", "end", "duration") if role in columns}
        usual = stated.get("start") or stated.get("end") or "s"
        if Heading.of(columns.get("end", "")) == Heading("stop") and not stated.get("start"):  # as in SpeechBrain
            spans = [(cells.get("start") or "0", cells["end"]) for cells in rows if cells.get("end")]
            are_whole = all(re.fullmatch("[0-9]{1,15}", cell) for span in spans for cell in span)
            if are_whole and any(int(stop) - int(start) >= _LEAST_SAMPLES for start, stop in spans):
                usual = "samples"
        if "start" not in stated or (usual == "samples" and "end" in stated):
            stated.pop("duration", None)  # It only describes the recording.
        self.units = {role: unit or usual for role, unit in stated.items()}

    def _value(self, cells: dict[str, str], role: str, where: str) -> float | None:
        """A number, with a decimal point or comma; or a time such as 1:02:03.5. As in Kaldi, −1 is no end."""
        if role not in self.units or not (cell := cells.get(role)):
            return None
        parts = [text.as_number(part) for part in cell.replace(",", ".").split(":")]
        value = sum((part or 0.0) * 60**place for place, part in enumerate(reversed(parts[:3])))
        if value == -1 and role != "start":
            return None
        if None in parts or len(parts) > (1 if self.units[role] == "samples" else 3) or not 0 <= value < 1e15:
            raise text.unexpected(where, f"a number that is not negative as the {role}", cell)
        return value / 1000 if self.units[role] == "ms" and len(parts) == 1 else value

    def added_to(self, entry: Entry, cells: dict[str, str], where: str) -> Entry:
        start, end, length = (self._value(cells, role, where) for role in ("start", "end", "duration"))
        if start is end is length is None:
            return entry
        start = start or 0.0
        if end is None:
            end = math.inf if length is None else start + length
        if "samples" not in self.units.values():
            return entry._replace(seconds=(start, end))
        if set(self.units.values()) != {"samples"} or not start < end < math.inf:
            raise CepmdError(where, "a part in samples needs a start and a later end", "give both in samples")
        return entry._replace(span=(int(start), int(end) - 1))


def _channels(names: set[str]) -> dict[str, int]:
    """The channel that each name stands for, from 1; or nothing, if any is no channel's."""
    numbers = {name: number for name in names if (number := channel_number(name)) is not None}
    if len(numbers) < len(names):
        return {}
    first = 0 if 0 in numbers.values() else 1
    return {name: number + 1 - first if re.search(r"\d", name) else number for name, number in numbers.items()}


def _found(name: str, folder: str) -> str:
    """A relative path is tried from the current folder, and then from the manifest's."""
    if not name or lexists(name):
        return name
    name = name.replace("\\", "/")
    return next(filter(lexists, (name, *(os.path.join(folder, inner, name) for inner in _FOLDERS))), name)


def _add_paths(rows: list[dict[str, str]], find_recording: Callable[[str], str | None]) -> None:
    """Where rows have only ids, as LJ Speech's do, each is a recording's name. One that is missing fails alone."""
    named = [cells for cells in rows if cells.get("id")]
    if not any("path" in cells for cells in rows) and any(find_recording(cells["id"]) for cells in named):
        for cells in named:
            cells["path"] = find_recording(cells["id"]) or f"{cells['id']}.wav"


def _entries(rows: list[dict[str, str]], folder: str, need: Need) -> Iterator[Entry | None]:
    """None for a row that stands for no utterance, such as one of totals or of units among paths."""
    has_paths = 2 * sum(has_usual_extension(cells.get("path", "")) for cells in rows) > len(rows)
    for cells in rows:
        entry, name = Entry.of_file(_found(cells.get("path", ""), folder)), cells.get("id")
        is_recording = entry.path and (not has_paths or "." in entry.path or lexists(entry.path))
        has_words = need == "text" and name and (not has_paths or (cells.get("text") and not entry.path))
        if need not in cells or not (is_recording or has_words):
            yield None
        else:
            yield keyed(name, entry) if name else entry


def parse_manifest(content: str, path: Place, need: Need) -> list[Listed] | None:
    """The rows, or None if it is no manifest. Columns and rows that are not used are named in a warning."""
    find_recording = recording_finder(path, _FOLDERS)
    table = [*_json_records(content, path)] if is_json(content) else _table_records(content, path, need, find_recording)
    if not table:
        return None if table is None else []
    headings = list({heading: None for _, cells in table for heading in cells})
    filled = [heading for heading in headings if any(cells.get(heading) for _, cells in table)]
    columns = {role: own for role, own in columns_of(headings).items() if own in filled or role == "text"}
    rows = [{role: cells[own] for role, own in columns.items() if own in cells} for _, cells in table]
    if need == "path":
        _add_paths(rows, find_recording)
    if not any(need in cells for cells in rows):
        cause = f"none of its columns ({some_of(headings, 8)}) is known to hold the {need}"
        hint = ", or put each id's recording beside it or in wavs" if need == "path" and "id" in columns else ""
        raise CepmdError(path, cause, f"name that column '{need}'{hint}")

    entries = list(_entries(rows, os.path.dirname(path), need))
    kept = list(compress(rows, entries))
    times, channels = _Times(columns, kept), _channels({cells["channel"] for cells in kept if cells.get("channel")})
    listed, skipped = [], []
    for (line, _), cells, entry in zip(table, rows, entries, strict=True):
        if entry is None:
            skipped.append(str(line))
            continue
        entry = times.added_to(entry, cells, f"{path}:{line}")
        entry = entry._replace(channel=channels.get(cells.get("channel", ""), 0))
        listed.append(Listed(entry, text.composed(cells.get("text", "")), line))

    used = {heading for role, heading in columns.items() if channels or role != "channel"}
    if unused := [heading for heading in filled if heading not in used and may_bear(heading)]:
        log.warning(f"{path}: unused columns: {some_of(unused, 8)} (try path, text, id, start, end or channel)")
    if skipped:
        log.warning(f"{path}: rows that lack a path or a text are left out (line {some_of(skipped)})")
    return [row._replace(entry=entry) for row, entry in zip(listed, distinct(row.entry for row in listed), strict=True)]
