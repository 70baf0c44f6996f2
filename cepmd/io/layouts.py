"""The layouts of files of transcripts, and which one a file has: one recording's words, or many utterances'."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from itertools import pairwise

from cepmd.errors import CepmdError, Place, log
from cepmd.io import formats, text
from cepmd.io.entries import clean_id, id_of
from cepmd.io.formats import Format
from cepmd.io.htk.labels import Label, Redirection, Transcript, parse_label_file, parse_mlf
from cepmd.io.nist import trn

# A manifest whose last column is the path looks like a list, until it has been parsed.
LAYOUTS = (
    formats.MLF, formats.TEXTGRID, formats.CTM, formats.STM, formats.TRN, formats.MANIFEST, formats.JSON,
    formats.FILE_LIST,
)  # fmt: skip
_TRANSCRIPT_FILE = re.compile(r"(?i)\w\.(txt|text|lab|rec|textgrid|wrd|phn|trans|trn|stm|ctm|srt|vtt|eaf|json)$")

_Rows = list[tuple[int, Transcript]]  # each with its line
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


def _parse_one(content: str, path: str, as_htk: bool) -> Transcript:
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
    """The words of one recording, in HTK's labels, plain text or a TextGrid; None if there is no such file."""
    if not os.path.isfile(path):
        return None
    content, found = formats.read(path, "one recording's words", formats.TEXTGRID, *_LOOKALIKES)
    if found is formats.TEXTGRID:
        return _of_textgrid(content, os.fspath(path))
    if found and found is not formats.TIMED_LABELS:
        log.warning(f"{path}: expected one recording's words, found {found.name}; all of it is taken for words")
    return _parse_one(content, os.fspath(path), as_htk)


def _of_textgrid(content: str, path: str) -> Transcript:
    from cepmd.io.textgrid import parse_textgrid
    from cepmd.io.tiers import turns_of

    grid = parse_textgrid(content, path)
    turns = turns_of(grid.tiers)
    words = (word for turn in sorted(turns, key=lambda turn: turn.start) for word in turn.text.split())
    return _of_words(path, words)._replace(turns=tuple(turns), span=(grid.start, grid.end))


def _plain_rows(content: str, path: Place) -> _Rows:
    """`id word word`, which any text could be taken for. So the other readings of its first columns are ruled out."""
    rows, timed = [], 0
    for number, line in text.numbered(content):
        name, *words = text.composed(line).split()
        if line == "." or name.endswith(('.lab"', '.rec"')):
            raise text.unexpected(f"{path}:{number}", "an id and its words", line, "start an MLF with #!MLF!#")
        if name != "#":
            if len(words) > 2 and all("." in word and text.as_number(word) is not None for word in words[:2]):
                timed += 1
            rows.append((number, Transcript.of_words(clean_id(name.removeprefix("*/")) or name, words)))
    if 2 * timed > len(rows):
        cause = "expected an id and its words on each line, found a start and an end between them"
        raise CepmdError(path, cause, "cut those columns out, or part them by tabs under: id, start, end, text")
    return rows


def _marked_rows(content: str, path: Place, found: Format | None) -> _Rows | None:
    """The rows of trn or a manifest. `formats` misses some, since it must not take a list of phrases for them."""
    if found is formats.TRN or (found is None and trn.is_trn(content)):
        return list(trn.parse_trn(content, path))
    if found or text.may_be_table(content):
        from cepmd.io.manifests import parse_manifest

        if (rows := parse_manifest(content, path, "text")) is not None:
            return [
                (line, Transcript.of_words(entry.id, said.split())._replace(path="" if entry.part else entry.path))
                for entry, said, line in rows
            ]
    return None


def is_plain(content: str, path: Place, found: Format | None) -> bool:
    """Whether nothing marks its layout, so that it may be `id word word`, one recording's words or a list of words."""
    return found is None and _marked_rows(content, path, found) is None


def _name_files(rows: _Rows) -> bool:
    """Whether the paths of transcripts stand where the words should be."""
    first = [item.labels[-1].name for _, item in rows[:100] if item.labels]
    return 2 * sum(bool(_TRANSCRIPT_FILE.search(word)) for word in first) > len(first)


def _from_its_file(item: Transcript, path: Place, line: int) -> Transcript:
    name = " ".join(item.words()).replace("\\", "/")
    if not (labels := read_label_file(name) or read_label_file(os.path.join(os.path.dirname(path), name))):
        cause = f"the paths of transcripts stand in place of their words, and '{name}' is no file"
        raise CepmdError(f"{path}:{line}", cause, "correct the path, or write the words themselves")
    return item._replace(alternatives=labels.alternatives)


def parse_transcripts(content: str, path: Place, found: Format | None) -> Iterable[Transcript | Redirection]:
    """The transcripts of a file, which `found` says is one of `LAYOUTS`, or none of them."""
    if found is formats.MLF:
        return parse_mlf(content, path)
    if found is formats.TEXTGRID:
        return [_of_textgrid(content, os.fspath(path))]
    if found is formats.CTM or found is formats.STM:
        from cepmd.io.nist import ctm, stm

        return ctm.parse_ctm(content, path) if found is formats.CTM else stm.parse_stm(content, path)
    if (rows := _marked_rows(content, path, found)) is None:
        rows = _plain_rows(content, path)
        if found is formats.FILE_LIST and not _name_files(rows):
            raise formats.refusal(found, path, "transcripts")
    are_paths = _name_files(rows)
    text.check_distinct(path, ((line, item.id) for line, item in rows))
    return [_from_its_file(item, path, line) if item.labels and are_paths else item for line, item in rows]
