"""Tables as spreadsheets and corpora save them: finds the separator, the headings, and what each column holds."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from os.path import lexists
from typing import Literal

from cepmd.errors import CepmdError, Place, some_of
from cepmd.io.entries import has_usual_extension
from cepmd.io.manifests.headings import columns_of

_SEPARATORS = "\t,;|"
_HEAD_ROWS = 30  # The table must begin within them.

Need = Literal["path", "text"]
_Cells = tuple[int, list[str]]  # a row, with its line
Record = tuple[int, dict[str, str]]  # a line, and its cells by their role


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
        roles = columns_of(row).keys()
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


def _records(rows: Sequence[_Cells], columns: Mapping[str, int], width: int, separator: str) -> Iterator[Record]:
    for number, row in rows:
        if len(row) > width and columns.get("text") == width - 1:  # a text with separators and no quotes
            row = [*row[: width - 1], f"{separator} ".join(filter(None, row[width - 1 :]))]
        yield number, {role: row[place] if place < len(row) else "" for role, place in columns.items()}


def table_records(content: str, path: Place, need: Need) -> Iterator[Record] | None:
    """None if it is no table."""
    if hint := re.match(r'\s*"?sep=(.)"?\n', content):  # Excel's
        content = "\n" * hint[0].count("\n") + content[hint.end() :]
    head = "\n".join(content[:200_000].split("\n", 4 * _HEAD_ROWS)[: 4 * _HEAD_ROWS])
    samples = {separator: _cells(head, separator)[:_HEAD_ROWS] for separator in _SEPARATORS if separator in head}
    for separator, sample in samples.items():
        if (place := _heading_row(sample)) is not None:
            headings, rows = sample[place][1], _cells(content, separator)[place + 1 :]
            if need not in (columns := columns_of(headings)):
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
