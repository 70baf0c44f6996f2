"""Tables for spreadsheets, in which users' text stays text."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable

from cepmd.io.text import as_number


def format_table(rows: Iterable[Iterable[object]], delimiter: str = ",") -> str:
    content = io.StringIO()
    csv.writer(content, delimiter=delimiter, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return content.getvalue()


def _cell(value: object) -> str:
    """An apostrophe goes before anything but a plain number that a spreadsheet would run as a formula."""
    text = str(value)
    is_formula = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_formula and as_number(text) is None else text
