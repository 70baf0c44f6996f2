"""Tells the formats of text files apart, by their content.

A reader says what it wants and which formats are its own. Any other in the table is refused by name, so a lenient form
such as `id word word` is only tried on a file that looks like nothing else:

    content, found = formats.read(path, "a grammar", formats.JSGF, formats.HPARSE)

`found` is None for a file with no mark of any format.
"""

from __future__ import annotations

from typing import NamedTuple

from cepmd import limits
from cepmd.errors import CepmdError, Place
from cepmd.io import signs, text
from cepmd.io.signs import Head, Sign, holds, starts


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

AUDIO = _known("audio", "give it as an argument, or in a list with -S", signs.is_audio)
MLF = _known("an HTK master label file", "give it with -I", starts(b"#!MLF!#", b"#!mlf!#"))
TEXTGRID = _known("a Praat TextGrid", _AS_LABELS, signs.is_textgrid)
SRGS = _known("an SRGS grammar in XML", _AS_GRAMMAR, holds("<grammar", r"<grammar(\s+[\w:]+\s*=|>\s*<rule\s)"))

# What users bring, and cepmd does not read.
_known("a spreadsheet or a word processor's document", "save it as plain text or CSV", signs.is_document)
_known("an archive or a compressed file", "unpack it", starts(b"PK\3\4", b"\x1f\x8b\x08", b"(\xb5/\xfd"))
_known("a Git LFS pointer", "fetch the file itself with git lfs pull", starts(b"version https://git-lfs"))
_known("subtitles", "export their words as plain text or a TextGrid", holds(" --> ", r"^[\d:]+:\d\d[,.]\d+ --> \d"))
_known("XML", "export it as plain text or a TextGrid", starts(b"<?xml", b"<!DOCTYPE", b"<!doctype", b"<html"))
_known("a grammar in BNF or ABNF", "write it in JSGF", signs.is_bnf)
_known("a binary language model", "give its ARPA file", starts(b"Trie Language Model", b"mmap lm "))
_known("IRSTLM's iARPA or qARPA", "turn it into ARPA with compile-lm --text=yes", starts(b"iARPA", b"qARPA"))

JSGF = _known("a JSGF grammar", _AS_GRAMMAR, signs.is_jsgf)
FSG = _known("a Sphinx FSG grammar", _AS_GRAMMAR, holds("FSG_BEGIN", r"^\s*FSG_BEGIN\b"))
ARPA = _known("an ARPA language model", "give it with --lm", holds("\\", r"(?i)^\s*\\data\\\s*$"))
HTK_MODELS = _known("an HTK model file", "give it with -H", signs.is_htk_models)
SLF = _known("an HTK network or lattice", "give it with -w", signs.is_lattice)
HTK_CONFIG = _known("an HTK configuration", "give it with -C", signs.is_configuration)
JSON_PHRASES = _known("a JSON list of phrases", _AS_GRAMMAR, holds('"', r'\A\s*\[\s*"[^"\n]*"\s*(,|\]\s*\Z)'))
JSON = _known("JSON", "give a manifest with -S or -I; a grammar is JSGF, or a JSON list of phrases", signs.is_json)
HPARSE = _known("an HParse grammar", _AS_GRAMMAR, signs.is_hparse)

# Text that is known by its columns.
MANIFEST = _known("a manifest", "give it with -S or -I", signs.is_manifest)
FILE_LIST = _known("a list of files", "give it with -S", signs.is_file_list)
CTM = _known("a CTM", "give it to mdscore as the hypotheses", signs.is_ctm)
STM = _known("an STM", "give it with -I, or with -S beside its recordings", signs.is_stm)
SEGMENTS = _known("Kaldi's segments", "give them, or their folder, with -S", signs.is_segments)
TIMED_LABELS = _known("one recording's labels with their times", _AS_LABELS, signs.is_timed_labels)
TRN = _known("transcripts in sclite's trn", "give them with -I", signs.is_trn)


def identify(content: bytes | str) -> Format | None:
    """The format of a file, from its first few thousand bytes or letters."""
    head = Head.of(content)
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
    """A text file's content, with what `expect` makes of it."""
    data = text.read_unpacked(path, limits.TEXT_BYTES)
    found = expect(data, "standard input" if path == "-" else path, wanted, *own)
    return text.decode(data, path, any_bytes), found
