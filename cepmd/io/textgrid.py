"""Praat's TextGrid: read in its long, short and chronological text forms, and written in the long one.

praatio is not used, since it drops the sign of a negative time, fails on 1e-05, and reads a cut file without a word.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from cepmd import limits
from cepmd.errors import CepmdError, Place
from cepmd.io import text

# Praat reads only texts, free-standing numbers and flags. All else is comment, which is why its forms read alike.
_TOKEN = re.compile(r'"((?:[^"]|"")*)("?)|![^\n]*|(?<![^\s=])([-+.\d]\S*|<\w+>)')
# The names of tiers that are no speaker's own, alone or as in "ann - words". The MAU tiers are WebMAUS's.
_LEVEL = re.compile(
    r"(?:(?P<speaker>.*?)\s*[-_:]\s*)??"
    r"(?:(?P<words>word|ort-mau)|(?P<phones>phone|phoneme|mau)|state|fit|gap|kan-mau|mas|syllable"
    r"|note|comment|remark|translation|gloss|glosses|noise|event)s?",
    re.IGNORECASE,
)

Interval = tuple[float, float, str]  # a start, an end and a label


class Level(NamedTuple):
    """What a tier's name says: its speaker, and the `unit` of its labels, which is words, phones, notes or unknown."""

    speaker: str
    unit: str = ""


class Tier(NamedTuple):
    """A tier's name, and those of its intervals that have a label."""

    name: str
    intervals: list[Interval]

    @property
    def level(self) -> Level:
        if not (match := _LEVEL.fullmatch(self.name.strip()[:200])):
            return Level(self.name.strip())
        return Level(match["speaker"] or "", next(filter(match.group, ("words", "phones")), "notes"))


class Grid(NamedTuple):
    """A TextGrid's tiers of intervals, without those of points, and the times that it spans."""

    tiers: list[Tier]
    start: float
    end: float


class _Values:
    """The texts, numbers and flags of a TextGrid, one after another."""

    def __init__(self, content: str, path: Place) -> None:
        self._content, self._path = content, path
        self._matches = (match for match in _TOKEN.finditer(content) if match[0][0] != "!")
        self._position = 0
        self.ahead = next(self._matches, None)

    def fault(self, expected: str, found: str) -> CepmdError:
        line = self._content.count("\n", 0, self._position) + 1
        return text.unexpected(f"{self._path}:{line}", expected, found, "mend it there, or save it again from Praat")

    def token(self) -> str:
        """The next value. It is empty at the end, and for a text that is never closed."""
        match, self.ahead = self.ahead, next(self._matches, None)
        self._position = match.start() if match else len(self._content.rstrip())
        return match[0] if match and (match[2] or match[3]) else ""

    def string(self) -> str:
        if not (token := self.token()).startswith('"'):
            raise self.fault("a text in quotation marks", token)
        return text.composed(token[1:-1].replace('""', '"'))

    def number(self) -> float:
        if (value := text.as_number(token := self.token())) is None:
            raise self.fault("a number", token)
        return value

    def tier_count(self) -> int:
        limits.check(self._path, "tiers", count := int(self.number()), limits.TIERS)
        return count

    def tier(self) -> Tier | None:
        """A tier's heading. None if it is one of points."""
        if (kind := self.string()) not in ("IntervalTier", "TextTier"):
            raise self.fault("an IntervalTier or a TextTier", kind)
        name = self.string()
        _start, _end = self.number(), self.number()
        return Tier(name, []) if kind == "IntervalTier" else None

    def add_interval(self, tier: Tier | None) -> None:
        start = self.number()
        end = self.number() if tier else start
        if end < start:
            raise self.fault("an end that is not before the start", f"{end:g}")
        if (label := self.string().strip()) and tier:
            tier.intervals.append((start, end, label))


def _tier_by_tier(values: _Values) -> list[Tier | None]:
    if (flag := values.token()) not in ("<exists>", "<absent>"):
        raise values.fault("<exists>", flag)
    tiers = []
    for _ in range(values.tier_count() if flag == "<exists>" else 0):
        tiers.append(tier := values.tier())
        for _ in range(int(values.number())):
            values.add_interval(tier)
    if values.ahead:
        raise values.fault("no more than its sizes say", values.token())
    return tiers


def _in_order_of_time(values: _Values) -> list[Tier | None]:
    tiers = [values.tier() for _ in range(values.tier_count())]
    while values.ahead:
        if not 1 <= (number := int(values.number())) <= len(tiers):
            raise values.fault("the number of a tier", str(number))
        values.add_interval(tiers[number - 1])
    return tiers


def parse_textgrid(content: str, path: Place) -> Grid:
    values = _Values(content, path)
    is_chronological = "chronological" in values.string()
    if not is_chronological and (kind := values.string()).split(" ")[0] != "TextGrid":
        raise values.fault("a TextGrid", kind)
    start, end = values.number(), values.number()
    tiers = _in_order_of_time(values) if is_chronological else _tier_by_tier(values)
    return Grid([tier for tier in tiers if tier], start, end)


def _quoted(label: str) -> str:
    return '"' + label.replace('"', '""') + '"'


def format_textgrid(tiers: Mapping[str, list[Interval]], duration: float) -> str:
    """Praat wants each tier covered from end to end, so the gaps become empty intervals."""
    span = ["xmin = 0", f"xmax = {duration!r}"]
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", *span]
    lines += ["tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, (name, intervals) in enumerate(tiers.items(), 1):
        covered, reached = [], 0.0
        for start, end, label in [*intervals, (duration, duration, "")]:
            covered += [(a, b, name) for a, b, name in ((reached, start, ""), (start, end, label)) if b > a]
            reached = end
        lines.append(f"    item [{number}]:")
        head = ['class = "IntervalTier"', f"name = {_quoted(name)}", *span, f"intervals: size = {len(covered)}"]
        lines += [" " * 8 + line for line in head]
        for place, (start, end, label) in enumerate(covered, 1):
            lines.append(f"        intervals [{place}]:")
            lines += [" " * 12 + line for line in (f"xmin = {start!r}", f"xmax = {end!r}", f"text = {_quoted(label)}")]
    return "\n".join(lines) + "\n"
