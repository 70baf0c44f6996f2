"""The part of a recording that a row of a manifest names: its times and its channel."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cepmd.errors import CepmdError
from cepmd.io import text
from cepmd.io.entries import Entry, channel_number

_LEAST_SAMPLES = 400  # A column of `stop` that never comes so far after its start is in seconds.
_ROLES = ("offset", "start", "end", "stop", "duration")

Cells = Mapping[str, str]


class _Time(NamedTuple):
    value: float
    unit: str  # "s" or "samples"


def _value(cell: str) -> float | None:
    """A number, with a decimal point or comma; or the seconds of a time such as 1:02:03.5."""
    parts = [text.as_number(part) for part in cell.replace(",", ".").split(":")]
    if len(parts) > 3 or None in parts:
        return None
    return sum((part or 0.0) * 60**place for place, part in enumerate(reversed(parts)))


class Parts:
    """Units, and where channels count from, are settled for the whole table and never row by row."""

    def __init__(self, rows: Sequence[Cells], units: Mapping[str, str]) -> None:
        stops = [(row.get("start") or "0", row["stop"]) for row in rows if row.get("stop")]
        whole = all(cell.isascii() and cell.isdigit() and len(cell) < 16 for pair in stops for cell in pair)
        counts_samples = whole and any(int(stop) - int(start) >= _LEAST_SAMPLES for start, stop in stops)  # SpeechBrain
        stated = [unit for role, unit in units.items() if role != "duration"]
        usual = next(iter(stated), "samples" if counts_samples else "s")
        self.units = dict.fromkeys(_ROLES, usual) | dict(units)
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
