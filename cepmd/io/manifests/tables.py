"""Tables as spreadsheets and corpora save them: finds the separator, the headings, and what each column holds."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Callable, Sequence
from os.path import lexists
from typing import Literal, NamedTuple

from cepmd.errors import CepmdError, Place, log, some_of
from cepmd.io import formats
from cepmd.io.extensions import has_usual_extension
from cepmd.io.manifests.headings import Columns, columns_of, is_heading_row, may_bear

_SEPARATORS = "\t,;|"
_HEAD_ROWS = 30  # The table must begin within them.

Need = Literal["path", "text"]
Record = tuple[int, dict[str, str]]  # a line, and its cells by their role


class _Cells(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    """A table's records. `unused` names columns that could bear on the result, and `overlong` lines with more cells."""

    records: list[Record]
    units: dict[str, str]
    unused: list[str]
    overlong: list[str]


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
    return [_Cells(number, row) for number, row in stripped if any(row) and (row[1:] or not row[0].startswith("#"))]


def _holds_a_row(cell: str, separator: str) -> bool:
    return separator in cell and (
        separator == "\t" or any(map(has_usual_extension, re.split(f"[\n{separator}]", cell)))
    )


def _heading_row(rows: Sequence[_Cells]) -> int | None:
    for place, (_, row) in enumerate(rows[:_HEAD_ROWS]):
        if any(map(has_usual_extension, row)) and len(list(filter(None, row))) > 1:
            break
        if len(row) > 1 and (is_heading_row(row) or (place == 0 and "path" in columns_of(row).places)):
            return place
    return None


def _path_column(rows: Sequence[_Cells]) -> tuple[int, int] | None:
    """The first row with a path and something beside it, and the column that most rows from there have a path in."""
    for place, (_, row) in enumerate(rows):
        for column, cell in enumerate(row):
            if len(row) > 1 and has_usual_extension(cell):
                rest = [cells for _, cells in rows[place:]]
                paths = sum(len(cells) > max(column, 1) and has_usual_extension(cells[column]) for cells in rest)
                while place and re.search(r"\w\.\w{1,5}$", "".join(rows[place - 1].cells[column : column + 1])):
                    place -= 1  # a file of an unusual kind, and no title
                return (place, column) if 2 * paths >= len(rest) and place <= 10 else None
    return None


def _is_plain_list(rows: Sequence[_Cells], column: int, separator: str) -> bool:
    """Whether rows with no headings are lines of `id path`, of several files, or of a path with a comma in it."""
    first = rows[0].cells
    others = [cell for place, cell in enumerate(first) if place != column]
    if separator != "\t":
        line = separator.join(first)
        return any(map(lexists, (line, line.partition("=")[2], line.partition(" ")[2], line.rpartition("[")[0])))
    if column:
        keys = [row[0] for _, row in rows]
        return len(first) == 2 and len(set(keys)) == len(keys) and " " not in "".join(keys)
    return any(has_usual_extension(cell) or re.search(r"/\S*$|\|$|:\d+$|\d]$", cell) for cell in others[:1])


def _text_columns(rows: Sequence[_Cells], column: int) -> list[int]:
    """The columns that may hold the text, with no headings: those with spaces, or else those that are not numbers."""
    columns = itertools.zip_longest(*(row[:100] for _, row in rows[:1000]), fillvalue="")
    others = {place: cells for place, cells in enumerate(columns) if place != column and any(cells)}
    worded = [place for place, cells in others.items() if re.search(r"[^\d\s.,:+-]", "".join(cells))]
    spaced = [place for place in worded if " " in "".join(others[place])]
    return spaced or worded or list(others) or [column + 1]


def _text_column(rows: Sequence[_Cells], column: int, path: Place, key: str) -> int:
    if len(choices := _text_columns(rows, column)) > 1:
        raise CepmdError(path, "it is not clear which column has the text", f"add a first row of headings: {key}, text")
    return choices[0]


def _table(rows: Sequence[_Cells], columns: Columns, headings: Sequence[str], separator: str) -> Table:
    records, overlong = [], []
    width, places = len(headings), columns.places
    for number, row in rows:
        if len(row) > width and places.get("text") == width - 1:  # a text with separators and no quotes
            row = [*row[: width - 1], f"{separator} ".join(filter(None, row[width - 1 :]))]
        if any(row[width:]):
            overlong.append(str(number))
        records.append((number, {role: row[place] if place < len(row) else "" for role, place in places.items()}))
    unused = [
        heading or f"column {place + 1}"
        for place, heading in enumerate(headings)
        if place not in places.values() and may_bear(heading) and not _is_idle([row[place:][:1] for _, row in rows])
    ]
    return Table(records, columns.units, unused, overlong)


def _is_idle(cells: list[list[str]]) -> bool:
    """Whether a column is empty, or only numbers the rows."""
    counts = ([[str(number + first)] for number in range(len(cells))] for first in (0, 1))
    return not any(map(any, cells)) or (len(cells) > 2 and cells in counts)


def _bare_table(rows: Sequence[_Cells], places: dict[str, int], width: int, separator: str) -> Table:
    return _table(rows, Columns(places, {}), [""] * width, separator)


def _with_paths(rows: Sequence[_Cells], column: int, separator: str, path: Place, need: Need) -> Table:
    width = min(len(row) for _, row in rows if len(row) > 1)
    if (width, column) == (2, 0):
        text = 1
    else:
        text = _text_column(rows, column, path, "path") if need == "text" else _text_columns(rows, column)[-1]
    if need == "text" and separator == "\t" and column and _is_plain_list(rows[:_HEAD_ROWS], column, separator):
        if all(re.search(r"\d", row[0]) and not row[0].isdigit() for _, row in rows):
            raise formats.refusal(formats.FILE_LIST, path, "transcripts")
        log.warning(f"{path}: its first column is taken for the words, not for ids; headings would tell: text, path")
    return _bare_table(rows, {"path": column, "text": text}, width, separator)


def _with_ids(content: str, sample: Sequence[_Cells], separator: str, path: Place) -> Table | None:
    """`id,text`. More cells are columns if every row has as many; else the separator is part of the text."""
    keys = [row[0] for _, row in sample if len(row) > 1 and len(row[0].split()) == 1]
    if not keys or len(set(keys)) < len(sample):
        return None
    width, *others = {len(row) for _, row in sample}
    has_columns = width > 2 and not others and (len(sample) > 1 or separator in "|\t")
    if separator == "\t":  # Tabs may also stand between the words of `id word word`.
        has_columns &= any(re.search(r" |^\d+\.\d+$", cell) for _, row in sample for cell in row[1:])
    elif separator != "|":
        has_columns &= f"{separator} " not in content[:4096]
    if separator == "\t" and not has_columns:
        return None
    rows = _cells(content, separator)
    if not has_columns:
        return _bare_table(rows, {"id": 0, "text": 1}, 2, separator)
    if separator == "|":  # LJ Speech has each text twice, and the last has its numbers spelt out.
        texts = _text_columns(rows, 0)
        headings = ["raw text" if place in texts else "" for place in range(width)]
        return _table(rows, Columns({"id": 0, "text": texts[-1]}, {}), headings, separator)
    return _bare_table(rows, {"id": 0, "text": _text_column(rows, 0, path, "id")}, width, separator)


def parse_table(content: str, path: Place, need: Need, has_recording: Callable[[str], object]) -> Table | None:
    """The table, or None if it is none. Ids will do for paths where `has_recording` is true of them."""
    if hint := re.match(r'\s*"?sep=(.)"?\n', content):  # Excel's
        content = "\n" * hint[0].count("\n") + content[hint.end() :]
    head = "\n".join(content[:200_000].split("\n", 4 * _HEAD_ROWS)[: 4 * _HEAD_ROWS])
    samples = {separator: _cells(head, separator)[:_HEAD_ROWS] for separator in _SEPARATORS if separator in head}
    for separator, sample in samples.items():
        if (place := _heading_row(sample)) is not None:
            headings, rows = sample[place].cells, _cells(content, separator)[place + 1 :]
            columns = columns_of(headings)
            key = columns.places.get("id") if need == "path" else None
            ids = (cell for _, row in rows[:_HEAD_ROWS] for cell in row[key : key + 1]) if key is not None else ()
            if need not in columns.places and not any(map(has_recording, ids)):
                cause = f"none of its columns ({some_of(headings, 8)}) is known to hold the {need}"
                raise CepmdError(f"{path}:{sample[place].line}", cause, f"name that column '{need}'")
            return _table([row for row in rows if row.cells != headings], columns, headings, separator)
    for separator, sample in samples.items():
        if found := _path_column(sample):
            place, column = found
            if need == "path" and _is_plain_list(sample[place:], column, separator):
                return None
            if separator != "\t" and _is_key_and_words(sample[place].cells):
                continue
            return _with_paths(_cells(content, separator)[place:], column, separator, path, need)
    for separator, sample in samples.items():
        is_of_use = need == "text" or any(has_recording(row[0]) for _, row in sample)
        if (is_of_use or separator == "|") and (table := _with_ids(content, sample, separator, path)):
            return table
    return None


def _is_key_and_words(row: Sequence[str]) -> bool:
    return has_usual_extension(row[0].partition(" ")[0]) and " " in row[0]
