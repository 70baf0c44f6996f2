"""Praat's TextGrid: read in its long and short text forms, and written in the long one."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from cepmd.errors import CepmdError, Place
from cepmd.io import text
from cepmd.io.htk.labels import Turn

Interval = tuple[float, float, str]

# Praat reads only texts, free-standing numbers and flags. All else is comment, which is why both forms read alike.
_TOKEN = re.compile(r'"((?:[^"]|"")*)("?)|![^\n]*|(?<![^\s=])([-+.\d]\S*|<\w+>)')
_LEVEL = re.compile(r"(?:(.*?)\s+-\s+)?(?:(word|ort-mau)|phone(?:me)?|mau|(state|fit|gap))s?", re.IGNORECASE)
_PAUSE = 0.4  # seconds


class Tier(NamedTuple):
    """Only its intervals that have a label."""

    name: str
    intervals: list[Interval]

    @property
    def level(self) -> tuple[str, str]:
        """By its name: the speaker; and `words`, `phones` or `notes` for an aligner's tier, or else nothing."""
        if not (match := _LEVEL.fullmatch(self.name.strip())):
            return self.name.strip(), ""
        return match[1] or "", "words" if match[2] else "notes" if match[3] else "phones"


def decode(data: bytes, path: Place) -> str:
    """Any text. Praat saves a TextGrid as Latin-1 if it is set to and can, and takes for that whatever is not UTF-8."""
    if data.startswith(b"ooBinaryFile"):
        raise CepmdError(path, "this TextGrid is binary", "open it in Praat, and save it as a text file")
    try:
        return text.decode(data, path)
    except CepmdError:
        if not data.startswith(b'File type = "ooTextFile'):
            raise
        return text.decode(data.decode("cp1252", "replace").encode(), path)


class _Values:
    def __init__(self, content: str, path: Place) -> None:
        self._content, self._path, self._start = content, path, 0
        self._tokens = (match for match in _TOKEN.finditer(content) if match[0][0] != "!")

    def fault(self, expected: str, found: str) -> CepmdError:
        where = f"{self._path}:{self._content.count(chr(10), 0, self._start) + 1}"
        return text.unexpected(where, expected, found, "mend it there, or save it again from Praat")

    def token(self) -> str:
        match = next(self._tokens, None)
        self._start = match.start() if match else len(self._content.rstrip())
        return match[0] if match and (match[2] or match[3]) else ""

    def string(self) -> str:
        if not (token := self.token()).startswith('"'):
            raise self.fault("a text in quotation marks", token)
        return text.composed(token[1:-1].replace('""', '"'))

    def number(self) -> float:
        if (value := text.as_number(token := self.token())) is None:
            raise self.fault("a number", token)
        return value


def parse_textgrid(content: str, path: Place) -> list[Tier]:
    """Its tiers of intervals. Those of points are passed over."""
    values, tiers = _Values(content, path), []
    if (kind := values.string() and values.string()).split(" ")[0] != "TextGrid":
        raise values.fault("a TextGrid", kind)
    values.number(), values.number()
    if (flag := values.token()) not in ("<exists>", "<absent>"):
        raise values.fault("<exists>", flag)
    for _ in range(int(values.number()) if flag == "<exists>" else 0):
        kind, name, _, _, size = values.string(), values.string(), values.number(), values.number(), values.number()
        if kind not in ("IntervalTier", "TextTier"):
            raise values.fault("an IntervalTier or a TextTier", kind)
        intervals = []
        for _ in range(int(size)):
            start = values.number()
            end = values.number() if kind == "IntervalTier" else start
            if end < start:
                raise values.fault("an end that is not before the start", f"{end:g}")
            if label := values.string().strip():
                intervals.append((start, end, label))
        tiers += [Tier(name, intervals)] * (kind == "IntervalTier")
    if token := values.token():
        raise values.fault("no more than its sizes say", token)
    return tiers


def turns_of(tiers: list[Tier]) -> list[Turn]:
    """A tier is a speaker, and each of its intervals a turn.

    Where a speaker has tiers of words and of phones, the grid is an alignment. Those words are one turn, unless there
    are other speakers: then a turn ends at a pause.
    """
    aligned = {speaker for speaker, level in (tier.level for tier in tiers) if level == "phones"}
    aligned &= {speaker for speaker, level in (tier.level for tier in tiers) if level == "words"}
    turns: list[Turn] = []
    names: list[str] = []
    for tier in tiers:
        speaker, level = tier.level
        if level == "words" and speaker in aligned:
            turns += _joined(speaker, tier.intervals, _PAUSE if len(aligned) > 1 else math.inf)
        elif not aligned:
            names.append(name := tier.name.strip())
            name += f" {names.count(name)}" * (names.count(name) > 1)
            turns += [Turn(name, *interval) for interval in tier.intervals]
    return turns


def _joined(speaker: str, words: list[Interval], pause: float) -> list[Turn]:
    turns: list[Turn] = []
    for start, end, word in words:
        if turns and start - turns[-1].end < pause:
            turns[-1] = turns[-1]._replace(end=end, text=f"{turns[-1].text} {word}")
        else:
            turns.append(Turn(speaker, start, end, word))
    margin = pause / 2
    return [turn._replace(start=max(turn.start - margin, 0.0), end=turn.end + margin) for turn in turns]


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
            covered += [part for part in ((reached, start, ""), (start, end, label)) if part[1] > part[0]]
            reached = end
        lines.append(f"    item [{number}]:")
        head = ['class = "IntervalTier"', f"name = {_quoted(name)}", *span, f"intervals: size = {len(covered)}"]
        lines += [" " * 8 + line for line in head]
        for place, (start, end, label) in enumerate(covered, 1):
            lines.append(f"        intervals [{place}]:")
            lines += [" " * 12 + line for line in (f"xmin = {start!r}", f"xmax = {end!r}", f"text = {_quoted(label)}")]
    return "\n".join(lines) + "\n"
