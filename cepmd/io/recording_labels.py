"""A file with the words of one recording: HTK's labels, plain text, or a TextGrid."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable

from cepmd import limits
from cepmd.errors import Place, log
from cepmd.io import formats, text
from cepmd.io.entries import id_of
from cepmd.io.htk.labels import Label, Transcript, parse_label_file

EXTENSIONS = ("lab", "txt", "TextGrid")
# Times in seconds, in samples or in HTK's units. "10 20 30" is none of these.
_TIMES = re.compile(r"(?:0+\s+\d{4,}|\d{5,}\s+\d{5,}|\d+\.\d+\s+\d+\.\d+)\s+(?=\S)")
_SCORE = re.compile(r"-\d+\.\d+|\d+\.\d{6}")
# Ordinary sentences may look like these, so they get a warning and are not refused.
_LOOKALIKES = formats.TIMED_LABELS, formats.TRN, formats.FILE_LIST, formats.SEGMENTS, formats.MANIFEST, formats.HPARSE


def find_beside(path: str) -> str | None:
    """The file with the same name as this one, and the first of `EXTENSIONS` in any case."""
    stem = os.path.splitext(path)[0]
    names = (f"{stem}.{form}" for own in EXTENSIONS for form in (own, own.lower(), own.upper()))
    return next(filter(os.path.isfile, names), None)


def _is_prose(lines: list[str]) -> bool:
    """HTK has a label on each line, and only times, scores and the labels of higher levels beside it."""
    rows = [line.split() for line in lines]
    if not rows or _TIMES.match(lines[0]) or any(_SCORE.fullmatch(token) for row in rows for token in row[1:]):
        return False
    if len(rows) == 1:
        return len(text.split(lines[0])) > 1
    worded = sum(len(row) > 2 and text.as_number(row[0]) is None for row in rows)
    return 2 * worded >= len(rows)


def _of_words(path: str, words: Iterable[str]) -> Transcript:
    return Transcript(id_of(path), path, (tuple(map(Label, words)),))


def _parse(content: str, path: str, as_htk: bool) -> Transcript:
    """A .txt file is text, and so is any other that has sentences on its lines."""
    lines = [line for _, line in text.numbered(text.composed(content))]
    is_prose = not path.endswith(".rec") and _is_prose(lines)
    if is_prose and as_htk:
        cause = "a line has several words, and with -H only its first is read, as in HTK"
        log.warning(f"{path}: {cause}; write one word on each line")
    timed = all(map(_TIMES.match, lines))  # as TIMIT's sentences and Audacity's labels are
    is_text = path.lower().endswith(".txt") and not any(map(_SCORE.fullmatch, content.split()[3:4] * timed))
    if as_htk or not (is_prose or is_text):
        return parse_label_file(content, path)
    return _of_words(path, (word for line in lines for word in line.split()[2 * timed :]))


def read_label_file(path: Place, as_htk: bool = False) -> Transcript | None:
    """The words of one recording, if there is such a file."""
    if not os.path.isfile(path):
        return None
    data = text.read_unpacked(path, limits.TEXT_BYTES)
    found = formats.expect(data, path, "one recording's words", formats.TEXTGRID, *_LOOKALIKES)
    if found and found not in (formats.TEXTGRID, formats.TIMED_LABELS):
        log.warning(f"{path}: expected one recording's words, found {found.name}; all of it is taken for words")
    if found is not formats.TEXTGRID:
        return _parse(text.decode(data, path), os.fspath(path), as_htk)
    from cepmd.io import textgrid

    turns = textgrid.turns_of(textgrid.parse_textgrid(textgrid.decode(data, path), path))
    words = (word for turn in sorted(turns, key=lambda turn: turn.start) for word in turn.text.split())
    return _of_words(os.fspath(path), words)._replace(turns=tuple(turns))
