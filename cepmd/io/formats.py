"""Tells the formats of text files apart, by their content.

A reader says what it wants and which formats are its own. Any other in the table is refused by name, so a lenient form
such as `id word word` is only tried on a file that looks like nothing else:

    content, found = formats.read(path, "a grammar", formats.JSGF, formats.HPARSE)

`found` is None for a file with no mark of any format. Every text file passes through the signs, so a pattern is
compiled only once a plain search has found its mark.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from cepmd import limits
from cepmd.audio.containers.signatures import container_of
from cepmd.errors import CepmdError, Place
from cepmd.io import text
from cepmd.io.extensions import has_usual_extension

HEAD_BYTES = 2**13
_ROWS = 40
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f]")
_CHANNELS = frozenset([*"0123456789", *"ABab"])

Columns = list[str]


class FileStart(NamedTuple):
    """The start of a file. `text` has no leading space, and `data` is its bytes; or `text` is empty, if it is binary.

    `rows` are the columns of the first lines that are neither blank nor comments.
    """

    data: bytes
    text: str
    rows: list[Columns]

    @classmethod
    def of(cls, content: bytes | str) -> FileStart:
        start = content[:HEAD_BYTES]
        letters = start if isinstance(start, str) else start.decode(text.encoding_of(start), "replace")
        if isinstance(start, bytes) and _CONTROL.search(letters):
            return cls(start, "", [])
        letters = letters.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").lstrip()
        lines = letters.split("\n")
        whole = lines[:-1] if len(content) >= HEAD_BYTES and len(lines) > 1 else lines
        rows = [line.split() for line in whole if line.strip() and not line.lstrip().startswith((";;", "# "))]
        return cls(letters.encode("utf-8", "replace"), letters, rows[:_ROWS])


Sign = Callable[[FileStart], object]


def starts(*marks: bytes) -> Sign:
    return lambda head: head.data.startswith(marks)


def holds(mark: str, pattern: str) -> Sign:
    return lambda head: mark in head.text and re.search(pattern, head.text, re.MULTILINE)


def _most(head: FileStart, fits: Callable[[Columns], object]) -> list[Columns]:
    """The rows that fit, if they are the most. One bad line must not turn a file into another format."""
    if not any(map(fits, head.rows[:3])):
        return []
    rows = [row for row in head.rows if fits(row)]
    return rows if 2 * len(rows) > len(head.rows) else []


def is_audio(head: FileStart) -> object:
    """Some signatures could also begin a word, so text has none."""
    return not head.text and container_of(head.data, may_be_samples=True)


def is_document(head: FileStart) -> bool:
    zipped = head.data.startswith(b"PK\3\4") and any(
        mark in head.data for mark in (b"[Content_Types].xml", b"opendocument", b"xl/", b"word/", b"docProps/")
    )
    return zipped or head.data.startswith((b"\xd0\xcf\x11\xe0", b"{\\rtf"))


def is_bnf(head: FileStart) -> object:
    return head.text.startswith("#ABNF") or ("::=" in head.text and re.search(r"(?m)^\s*<?[\w-]+>?\s*::=", head.text))


def is_htk_models(head: FileStart) -> object:
    start = head.data[:200].lstrip()
    return start.upper().startswith(b"<BEGINHMM>") or (start[:1] == b"~" and re.match(rb'~o\s*[<:]|~[a-z]\s*"', start))


def is_jsgf(head: FileStart) -> object:
    """Whether it has the header; or, since people leave that out, a rule's `<name> =`."""
    rule = r"(?m)^[ \t]*(public[ \t]*)?<[^<>\s]+>[ \t]*=|;[ \t]*public[ \t]*<\w+>[ \t]*="
    return head.text[:5].upper() == "#JSGF" or ("<" in head.text and "=" in head.text and re.search(rule, head.text))


def is_hparse(head: FileStart) -> object:
    """A variable's definition, or alternatives in brackets."""
    if "$" in head.text and re.search(r"(?m)^\s*\$\w+\s*=", head.text):
        return True
    return head.text.startswith("(") and "|" in head.text and head.text.rstrip().endswith(")")


def is_lattice(head: FileStart) -> bool:
    fields = {column.partition("=")[0] for row in head.rows[:20] for column in row if "=" in column}
    return {"N", "L"} <= fields or {"NODES", "LINKS"} <= fields


def is_configuration(head: FileStart) -> bool:
    keys = "TARGETKIND", "SOURCEKIND", "SOURCEFORMAT", "SOURCERATE", "TARGETRATE", "NUMCHANS", "NUMCEPS"
    return "=" in head.text and any(
        "".join(row).upper().partition("=")[0].rpartition(":")[2] in keys for row in head.rows
    )


def is_json(head: FileStart) -> object:
    return head.text.startswith(("{", "[")) and re.match(r'[\s\[]*\{\s*"[^"\n]*"\s*:', head.text)


def is_manifest(head: FileStart) -> bool:
    """A row of headings, or cells of which one is a file."""
    for separator in filter(head.text.__contains__, "\t,;|"):
        lines = [line for line in head.text.split("\n", _ROWS)[:_ROWS] if line.strip()]
        rows = [[cell.strip(' "') for cell in line.split(separator)] for line in lines]
        if 2 * sum(len(row) > 1 and any(map(has_usual_extension, row[:-1])) for row in rows) > len(rows):
            return True
        from cepmd.io.headings import is_heading_row

        if any(map(is_heading_row, rows[:5])):
            return True
    return False


def is_file_list(head: FileStart) -> bool:
    return bool(_most(head, _ends_in_a_file))


def _ends_in_a_file(row: Columns) -> bool:
    """Whether the last column is a file, a place in an archive, or the | of a command."""
    last = row[-1].partition("[")[0].rstrip("\"'")
    name, _, offset = last.rpartition(":")
    is_command = last.endswith("|") and any("/" in column or has_usual_extension(column) for column in row[1:])
    return has_usual_extension(last) or (offset.isdigit() and name.endswith(".ark")) or is_command


def _are_numbers(columns: Columns) -> bool:
    return bool(columns) and all(text.as_number(column) is not None for column in columns)


def _is_span(columns: Columns) -> bool:
    return len(columns) == 2 and _are_numbers(columns) and 0 <= float(columns[0]) <= float(columns[1])


def _has_decimals(rows: list[Columns], *places: int) -> bool:
    """Whole numbers alone may well be the words of a digit string."""
    return any("." in row[place] for row in rows for place in places)


def is_ctm_row(row: Columns) -> bool:
    """`recording channel start duration word`, perhaps with a confidence, a type and a speaker."""
    timed = 5 <= len(row) <= 8 and (_are_numbers(row[2:4]) or row[2:4] == ["*", "*"])
    return timed and (
        len(row) == 5 or row[5].strip("<>").upper() in ("NA", "NAN", "-", "-INF") or _are_numbers(row[5:6])
    )


def is_ctm(head: FileStart) -> bool:
    rows = _most(head, is_ctm_row)
    if all("." in row[4] and _is_span(row[3:5]) and "." not in row[2] for row in rows):
        return False  # an STM whose speakers are numbers, or no row at all
    worded = all(row[1] in _CHANNELS and not _are_numbers(row[4:5]) for row in rows) and _is_first_or_many(rows, 2)
    return worded or _has_decimals([row for row in rows if "." not in row[1]], 2, 3)


def is_stm(head: FileStart) -> bool:
    """`recording channel speaker start end`, and then the words."""
    rows = _most(head, lambda row: _is_span(row[3:5]) and not any("." in c and _are_numbers([c]) for c in row[1:3]))
    named = all(row[1] in _CHANNELS and not _are_numbers(row[2:3]) and row[5:] for row in rows)
    labelled = any(row[5].startswith("<") for row in rows if row[5:])
    worded = named and not any(_are_numbers(row[5:6]) for row in rows) and all(row[3] != row[4] for row in rows)
    return bool(rows) and (_has_decimals(rows, 3, 4) or labelled or (worded and _is_first_or_many(rows, 3)))


def _is_first_or_many(rows: list[Columns], start: int) -> bool:
    return len(rows) > 1 or rows[0][start] == "0"


def is_segments(head: FileStart) -> bool:
    """`id recording start end`, perhaps with a channel."""

    def fits(row: Columns) -> bool:
        if len(row) not in (4, 5) or not _are_numbers(row[2:]):
            return False
        # Four numbers may also be a label's times, its digit and its score.
        return not _are_numbers(row[:2]) or ("." not in row[0] + row[1] and _is_span(row[2:4]))

    rows = _most(head, fits)
    return _has_decimals(rows, 2, 3) or any(row[3] == "-1" for row in rows)


def is_timed_labels(head: FileStart) -> bool:
    """`start end label`, in HTK's units, in samples as TIMIT has them, or in seconds as Audacity does."""
    rows = _most(head, lambda row: len(row) > 2 and _is_span(row[:2]))
    in_order = all(float(first[0]) <= float(second[0]) or float(second[0]) == 0 for first, second in pairwise(rows))
    return in_order and any(float(row[1]) >= 100 or ("." in row[0] and "." in row[1]) for row in rows)


def is_trn(head: FileStart) -> bool:
    """`word word (id)`. A phrase may end in brackets too, but they would not hold a different name on each line."""
    rows = _most(head, lambda row: row[-1][0] == "(" and row[-1][-1] == ")" and not set("|$") & set("".join(row)))
    ids = {row[-1][1:-1] for row in rows}
    return len(ids) == len(rows) and any(row[1:] for row in rows) and (len(ids) > 1 or not ids.pop().isalpha())


class Format(NamedTuple):
    """`advice` is for someone who has given it in the wrong place."""

    name: str
    advice: str
    sign: Sign


KNOWN: list[Format] = []  # The first whose sign fits is taken.


def _known(name: str, advice: str, sign: Sign) -> Format:
    KNOWN.append(Format(name, advice, sign))
    return KNOWN[-1]


_AS_GRAMMAR = "give it with --grammar"
_AS_LABELS = "give transcripts with -I, or their folder with -L and -X"

AUDIO = _known("audio", "give it as an argument, or in a list with -S", is_audio)
MLF = _known("an HTK master label file", "give it with -I", starts(b"#!MLF!#", b"#!mlf!#"))
TEXTGRID = _known("a Praat TextGrid", _AS_LABELS, holds('"', r'\A(File type = )?"(ooTextFile|Praat chrono)'))
SRGS = _known("an SRGS grammar in XML", _AS_GRAMMAR, holds("<grammar", r"<grammar(\s+[\w:]+\s*=|>\s*<rule\s)"))

# What users bring, and cepmd does not read.
_known("a spreadsheet or a word processor's document", "save it as plain text or CSV", is_document)
_known("an archive or a compressed file", "unpack it", starts(b"PK\3\4", b"\x1f\x8b\x08", b"(\xb5/\xfd"))
_known("a Git LFS pointer", "fetch the file itself with git lfs pull", starts(b"version https://git-lfs"))
_known("subtitles", "export their words as plain text or a TextGrid", holds(" --> ", r"^[\d:]+:\d\d[,.]\d+ --> \d"))
_known("XML", "export it as plain text or a TextGrid", starts(b"<?xml", b"<!DOCTYPE", b"<!doctype", b"<html"))
_known("a grammar in BNF or ABNF", "write it in JSGF", is_bnf)
_known("a binary file of Praat's", "open it in Praat, and save it as a text file", starts(b"ooBinaryFile"))
_known("a binary language model", "give its ARPA file", starts(b"Trie Language Model", b"mmap lm "))
_known("IRSTLM's iARPA or qARPA", "turn it into ARPA with compile-lm --text=yes", starts(b"iARPA", b"qARPA"))

JSGF = _known("a JSGF grammar", _AS_GRAMMAR, is_jsgf)
FSG = _known("a Sphinx FSG grammar", _AS_GRAMMAR, holds("FSG_BEGIN", r"^\s*FSG_BEGIN\b"))
ARPA = _known("an ARPA language model", "give it with --lm", holds("\\", r"(?i)^\s*\\data\\\s*$"))
HTK_MODELS = _known("an HTK model file", "give it with -H", is_htk_models)
SLF = _known("an HTK network or lattice", "give it with -w", is_lattice)
HTK_CONFIG = _known("an HTK configuration", "give it with -C", is_configuration)
JSON_PHRASES = _known("a JSON list of phrases", _AS_GRAMMAR, holds('"', r'\A\s*\[\s*"[^"\n]*"\s*(,|\]\s*\Z)'))
JSON = _known("JSON", "give a manifest with -S or -I; a grammar is JSGF, or a JSON list of phrases", is_json)
HPARSE = _known("an HParse grammar", _AS_GRAMMAR, is_hparse)

# Text that is known by its columns.
MANIFEST = _known("a manifest", "give it with -S or -I", is_manifest)
FILE_LIST = _known("a list of files", "give it with -S", is_file_list)
CTM = _known("a CTM", "give it to mdscore as the hypotheses", is_ctm)
STM = _known("an STM", "give it with -I, or with -S beside its recordings", is_stm)
SEGMENTS = _known("Kaldi's segments", "give them, or their folder, with -S", is_segments)
TIMED_LABELS = _known("one recording's labels with their times", _AS_LABELS, is_timed_labels)
TRN = _known("transcripts in sclite's trn", "give them with -I", is_trn)


def identify(content: bytes | str) -> Format | None:
    """The format of a file, from its first few thousand bytes or letters."""
    head = FileStart.of(content)
    return next((known for known in KNOWN if known.sign(head)), None)


def refusal(found: Format, where: Place | None, wanted: str) -> CepmdError:
    return CepmdError(where, f"expected {wanted}, found {found.name}", found.advice)


def expect(content: bytes | str, where: Place | None, wanted: str, *own: Format) -> Format | None:
    """Which of the reader's `own` formats this is, or None if it is no known format. Any other is refused by name."""
    found = identify(content)
    if found and found not in own:
        raise refusal(found, where, wanted)
    return found


def read(path: Place, wanted: str, *own: Format, any_bytes: bool = False) -> tuple[str, Format | None]:
    """A text file's content, with what `expect` makes of it. A damaged TextGrid is known by its name."""
    data = text.read_unpacked(path, limits.TEXT_BYTES)
    found = expect(data, "standard input" if path == "-" else path, wanted, *own)
    if TEXTGRID in own and str(path).lower().endswith(".textgrid"):
        found = TEXTGRID
    return text.decode(data, path, any_bytes), found
