"""The layouts of a file of many transcripts, and which one a file has."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path

from cepmd.errors import CepmdError, Place
from cepmd.io import formats, text
from cepmd.io.entries import clean_id
from cepmd.io.formats import Format
from cepmd.io.htk.labels import Redirection, Transcript, parse_mlf
from cepmd.io.nist import trn
from cepmd.io.recording_labels import read_label_file

# A manifest whose last column is the path looks like a list, until it has been parsed.
LAYOUTS = formats.MLF, formats.CTM, formats.STM, formats.TRN, formats.MANIFEST, formats.JSON, formats.FILE_LIST
_TRANSCRIPT_FILE = re.compile(r"(?i)\w\.(txt|text|lab|rec|textgrid|wrd|phn|trans|trn|stm|ctm|srt|vtt|eaf|json)$")

_Rows = list[tuple[int, Transcript]]  # each with its line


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
    if found is formats.CTM:
        from cepmd.io.nist.ctm import parse_ctm

        return parse_ctm(content, path)
    if found is formats.STM:
        from cepmd.io.nist.stm import parse_stm

        return parse_stm(content, path)
    if found is formats.TRN or (found is None and trn.is_trn(content)):
        return list(trn.parse_trn(content, path))
    if found or text.may_be_table(content):
        from cepmd.io.manifests.manifest import parse_manifest

        if (rows := parse_manifest(content, path, "text")) is not None:
            return [
                (line, Transcript.of_words(entry.id, said.split())._replace(path="" if entry.part else entry.path))
                for entry, said, line in rows
            ]
    return None


def has_marks(content: str, path: Place, found: Format | None) -> bool:
    """Whether it is in a layout that could not be one recording's words, nor a list of words."""
    return found in LAYOUTS or _marked_rows(content, path, found) is not None


def _name_files(rows: _Rows) -> bool:
    """Whether the paths of transcripts stand where the words should be."""
    first = [item.labels[-1].name for _, item in rows[:100] if item.labels]
    return 2 * sum(bool(_TRANSCRIPT_FILE.search(word)) for word in first) > len(first)


def _from_their_files(rows: _Rows, path: Place) -> _Rows:
    found = []
    for line, item in rows:
        name = " ".join(item.words()).replace("\\", "/")
        if not name:
            found.append((line, item))
            continue
        labels = read_label_file(Path(name)) or read_label_file(Path(os.path.dirname(path), name))
        if labels is None:
            cause = f"the paths of transcripts stand in place of their words, and '{name}' is no file"
            raise CepmdError(f"{path}:{line}", cause, "correct the path, or write the words themselves")
        found.append((line, item._replace(alternatives=labels.alternatives)))
    return found


def parse_transcripts(content: str, path: Place, found: Format | None) -> Iterator[Transcript | Redirection]:
    """The transcripts of a file, which `found` says is one of `LAYOUTS`, or none of them."""
    if found is formats.MLF:
        yield from parse_mlf(content, path)
        return
    rows = _marked_rows(content, path, found)
    given = _plain_rows(content, path) if rows is None else rows
    if found is formats.FILE_LIST and rows is None and not _name_files(given):
        raise formats.refusal(found, path, "transcripts")
    rows = _from_their_files(given, path) if _name_files(given) else given
    seen: dict[str, int] = {}
    for line, item in rows:
        if seen.setdefault(item.id, line) != line:
            cause = f"the id '{item.id}' is on line {seen[item.id]} too"
            raise CepmdError(f"{path}:{line}", cause, "keep one of them; each line needs an id of its own")
        yield item
