"""Tables as spreadsheets and programs save them: cells with separators, and objects of JSON."""

from __future__ import annotations

import csv
import io
import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from cepmd.errors import Place
from cepmd.io import text
from cepmd.io.extensions import has_usual_extension

_BETWEEN_OBJECTS = re.compile(r"(?:[\s,\[\]]+|(?:#|//|```).*)*")


class TableRow(NamedTuple):
    line: int
    cells: list[str]


def split_rows(content: str, separator: str) -> list[TableRow]:
    """The rows that hold anything but a comment.

    Common Voice quotes nothing, so where quotation marks would join rows or do not pair, each line is read alone.
    """
    reader = csv.reader(io.StringIO(content), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        rows = [(reader.line_num, cells) for cells in reader]
        if any("\n" in cell and _holds_a_row(cell, separator) for _, cells in rows for cell in cells):
            raise csv.Error
    except csv.Error:
        rows = [(number, _split_line(line, separator)) for number, line in enumerate(content.split("\n"), 1)]
    stripped = (TableRow(number, [cell.strip() for cell in cells]) for number, cells in rows)
    return [row for row in stripped if any(row.cells) and (row.cells[1:] or not row.cells[0].startswith("#"))]


def _split_line(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True), [])
    except csv.Error:
        return line.split(separator)


def _holds_a_row(cell: str, separator: str) -> bool:
    parts = re.split(f"[\n{separator}]", cell)
    return separator in cell and (separator in "\t|" or any(map(has_usual_extension, parts)))


def json_objects(content: str, path: Place) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each object with its line, one after another or in an array. Numbers stay as they are written."""
    decoder = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)
    line, start, end = 1, 0, 0
    while (between := _BETWEEN_OBJECTS.match(content, end)) and between.end() < len(content):
        line += content.count("\n", start, between.end())
        start = between.end()
        try:
            record, end = decoder.raw_decode(content, start)
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict):
            raise text.unexpected(f"{path}:{line}", "one JSON object on each line", content[start : start + 40])
        yield line, record


def is_json(content: str) -> bool:
    between = _BETWEEN_OBJECTS.match(content)
    return bool(between and re.match(r'\{\s*"', content[between.end() :][:100]))
