"""A file with the words of one recording: HTK's labels, plain text, or a TextGrid."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from itertools import pairwise

from cepmd import limits
from cepmd.errors import Place, log
from cepmd.io import formats, text
from cepmd.io.entries import id_of
from cepmd.io.htk.labels import Label, Transcript, parse_label_file

_BESIDE = (".lab", ".txt", ".TextGrid")  # The first of these is taken.
# Two times, in seconds or else in samples or HTK's units. "10 20 30" has none.
_SECONDS = re.compile(r"\d+\.\d+\s+\d+\.\d+\s+\S")
_UNITS = re.compile(r"(?:0+\s+\d{4,}|\d{5,}\s+\d{5,})\s+\S")
_SCORE = re.compile(r"-?\d+\.\d{6}")  # as HTK prints it
# Ordinary sentences may look like these, so they get a warning and are not refused.
_LOOKALIKES = formats.TIMED_LABELS, formats.TRN, formats.FILE_LIST, formats.SEGMENTS, formats.MANIFEST, formats.HPARSE


def find_beside(path: str) -> str | None:
    """The file with the same name as this one, and the extension of a transcript."""
    stem = os.path.splitext(path)[0]
    names = (stem + form for own in _BESIDE for form in (own, own.lower(), own.upper()))
    return next(filter(os.path.isfile, names), None)


def _has_times(lines: list[str]) -> bool:
    """Whether the lines start with times that cannot be words, or with ones that each go on from the last."""
    rows = [line.split() for line in lines if line not in (".", "///")]
    if any(_UNITS.match(line) or _SECONDS.match(line) for line in lines):
        return all(text.as_number(row[0]) is not None for row in rows)
    if len(rows) < 2 or not all(row[0].isdigit() for row in rows) or all("".join(row).isdigit() for row in rows):
        return False
    has_starts_alone = rows[0][0] == "0" and len(rows[-1][0]) > 4
    return has_starts_alone or all(len(row) > 2 and row[1] == after[0] for row, after in pairwise(rows))


def _is_in_htks_form(lines: list[str]) -> bool:
    """Whether lines with no times are HTK's, with its quoting: each a lone label, or a label with its score."""
    rows = [line.split() for line in lines]
    return "." not in lines[:-1] and all(len(row) == 1 or any(map(_SCORE.fullmatch, row[1:])) for row in rows)


def _of_words(path: str, words: Iterable[str]) -> Transcript:
    return Transcript(id_of(path), path, (tuple(map(Label, words)),))


def _parse(content: str, path: str, as_htk: bool) -> Transcript:
    """Every word counts, unless it is HTK's file of labels: there a line has one, and the rest are higher levels."""
    lines = [line for _, line in text.numbered(text.composed(content))]
    has_times, is_txt = _has_times(lines), path.lower().endswith(".txt")
    if has_times:
        in_seconds = bool(_SECONDS.match(lines[0]))  # as Audacity writes them, and HTK never does
        has_scores = any(map(_SCORE.fullmatch, lines[0].split()[3:4]))
        is_text = (is_txt or in_seconds) and not has_scores
    else:
        is_text = is_txt or not _is_in_htks_form(lines)
    if is_text and not as_htk and not path.endswith(".rec"):
        return _of_words(path, (word for line in lines for word in line.split()[2 if has_times else 0 :]))
    transcript = parse_label_file(content, path)
    if as_htk and not has_times and not _is_in_htks_form(lines) and any(label.above for label in transcript.labels):
        cause = "a line has several words, and with -H only its first is read, as in HTK"
        log.warning(f"{path}: {cause}; write one word on each line")
    return transcript


def read_label_file(path: Place, as_htk: bool = False) -> Transcript | None:
    """The words of one recording, if there is such a file."""
    if not os.path.isfile(path):
        return None
    data = text.read_unpacked(path, limits.TEXT_BYTES)
    found = formats.expect(data, path, "one recording's words", formats.TEXTGRID, *_LOOKALIKES)
    if found is formats.TEXTGRID or os.fspath(path).lower().endswith(".textgrid"):
        return _of_textgrid(data, os.fspath(path))
    if found and found is not formats.TIMED_LABELS:
        log.warning(f"{path}: expected one recording's words, found {found.name}; all of it is taken for words")
    return _parse(text.decode(data, path), os.fspath(path), as_htk)


def _of_textgrid(data: bytes, path: str) -> Transcript:
    from cepmd.io.textgrid import parse_textgrid
    from cepmd.io.tiers import turns_of

    grid = parse_textgrid(data, path)
    turns = turns_of(grid.tiers)
    words = (word for turn in sorted(turns, key=lambda turn: turn.start) for word in turn.text.split())
    return _of_words(path, words)._replace(turns=tuple(turns), span=(grid.start, grid.end))
