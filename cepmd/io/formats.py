"""The formats that cepmd knows, whether or not it reads them, and the one way in which a reader tells them apart.

A reader says what it wants and which of these formats are its own. Any other is refused by name, so a lenient form such
as `id word word` is only ever tried on a file that looks like nothing else:

    content, found = formats.read(path, "a grammar", formats.JSGF, formats.HPARSE)

`found` is None for a file with no mark of any format. A new format is one line here, and a sample in the tests.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

from cepmd import limits
from cepmd.errors import CepmdError, Place
from cepmd.io import signs, text
from cepmd.io.signs import Head, Sign, binary, holds, most_rows, starts


class Format(NamedTuple):
    """`advice` is for someone who has given it in the wrong place."""

    name: str
    advice: str
    sign: Sign


KNOWN: list[Format] = []  # The first whose sign fits is taken.


def _known(name: str, advice: str, sign: Sign) -> Format:
    KNOWN.append(Format(name, advice, sign))
    return KNOWN[-1]


_CHECK = "check that this is the file you meant"
_AS_INPUT = "give it as an argument, or in a list with -S"
_AS_TEXT = "save it as plain text or CSV"
_AS_JSGF = "write it in JSGF, and give that with --grammar"
_AS_GRAMMAR = "give it with --grammar"
_AS_LABELS = "give transcripts with -I, or their folder with -L and -X"
_AS_WORDS = "export its words as lines of an id and its words, or as a TextGrid"
_OWN_MODELS = "only HTK's models are read: give those, or train some with mdtrain"
_TO_ARPA = "give the ARPA file that it was made from"
_COMPILE = "turn it into ARPA with IRSTLM's compile-lm --text=yes"

# What is not text.
AUDIO = _known("audio", _AS_INPUT, signs.is_audio)
_known(
    "audio of a kind that is not read",
    "convert it: ffmpeg -i FILE out.wav",
    binary(b"TTA1", b"DSD ", b"FRM8", b".RMF", b"MPCK", b"\2#!SILK", b"#!SILK", b"\6\x0e+4\2\5", b"\x7f\xfe\x80\1"),
)
NUMPY = _known("a NumPy array", _AS_INPUT, binary(b"\x93NUMPY"))
HDF5 = _known("an HDF5 file", "give masks with --masks, and a codebook with --codebook", binary(b"\x89HDF"))
_known("a spreadsheet or a word processor's document", _AS_TEXT, signs.is_document)
ZIP = _known("an archive of files", "unpack it, and give the files in it", signs.is_archive)
COMPRESSED = _known("a compressed file", "unpack it", binary(*text.PACKED, b"(\xb5/\xfd", b'\4"M\x18', b"\x1f\x9d\x90"))
_known("a picture or a document", _CHECK, starts(b"\x89PNG", b"\xff\xd8\xff\xe0", b"\xff\xd8\xff\xe1", b"%PDF-"))
_known("a MIDI score", "give a recording", binary(b"MThd"))
_known("a Parquet, Arrow or SQLite table", "export it as CSV", binary(b"PAR1", b"ARROW1", b"SQLite format 3"))
_known("a Python pickle, which is never opened", _CHECK, signs.is_pickle)
SAFETENSORS = _known("a network's weights", "give a Whisper model's folder with --encoder", signs.is_safetensors)
_known("a binary model of Julius's", "give the HTK model file that mkbinhmm made it from", starts(b"JBINHMM"))
_known(
    "a Kaldi model",
    _OWN_MODELS,
    starts(b"\0B<Tran", b"\0B<Diag", b"\0B<Nnet", b"<TransitionModel>", b"<DiagGMM>"),
)
_known("a Kaldi tree", _OWN_MODELS, starts(b"\0BContextDependency", b"ContextDependency "))
_known("a Sphinx model", _OWN_MODELS, starts(b"s3\nversion", b"BMDF\1", b"FDMB\0"))
_known("a binary OpenFst graph", _AS_JSGF, binary(b"\xd6\xfd\xb2\x7e"))
_known("a binary language model", _TO_ARPA, signs.is_binary_language_model)
KALDI_ARCHIVE = _known("a Kaldi archive", "give it as an argument", signs.is_archive_of_records)
HTK_FEATURES = _known("an HTK feature file", _AS_INPUT, signs.is_htk_features)

# Text that says what it is.
_known("a Git LFS pointer", "fetch the file itself with git lfs pull", starts(b"version https://git-lfs"))
_known(
    "a playlist, and the files that it names are never opened",
    "give the recordings themselves",
    starts(b"#EXTM3U", b"ffconcat", b"[playlist]", b"<ASX"),
)
MLF = _known("an HTK master label file", "give it with -I", starts(b"#!MLF!#", b"#!mlf!#"))
TEXTGRID = _known("a Praat TextGrid", _AS_LABELS, starts(b'File type = "ooTextFile', b"ooBinaryFile", b'"ooTextFile'))
_known("subtitles in WebVTT", _AS_WORDS, starts(b"WEBVTT"))
_known("subtitles in SubRip's SRT", _AS_WORDS, holds(" --> ", r"^\d+:\d\d:\d\d[,.]\d+ --> \d"))
_known("a CHAT transcript", _AS_WORDS, starts(b"@UTF8", b"@Begin"))
_known("a BAS Partitur file", _AS_WORDS, starts(b"LHD: Partitur"))
_known("an ELAN annotation", _AS_WORDS, holds("<ANNOTATION_DOCUMENT"))
_known("a Transcriber file", "export it as STM", holds("<Trans", r"<Trans( \w+=|>)"))
_known("a PLS lexicon", "write it as lines of a word and its phones", holds("<lexicon", r"<lexicon\s+[\w:]+="))
SRGS = _known("an SRGS grammar in XML", _AS_GRAMMAR, holds("<grammar", r"<grammar(\s+[\w:]+\s*=|>\s*<rule\s)"))
_known("a web page or other XML", _CHECK, starts(b"<?xml", b"<!DOCTYPE", b"<!doctype", b"<html"))
ABNF = _known("an SRGS grammar in ABNF", _AS_JSGF, starts(b"#ABNF"))
_known("a grammar in BNF", _AS_JSGF, holds("::=", r"^\s*<?[\w-]+>?\s*::="))
JSGF = _known("a JSGF grammar", _AS_GRAMMAR, signs.is_jsgf)
FSG = _known("a Sphinx FSG grammar", _AS_GRAMMAR, holds("FSG_BEGIN", r"^\s*FSG_BEGIN\b"))
_known("a Julius grammar", _AS_JSGF, holds("NS_B", r"^S\s*:\s*NS_B\b|^%\s*NS_B\b"))
IARPA = _known("a language model in IRSTLM's iARPA, whose numbers are not ARPA's", _COMPILE, starts(b"iARPA"))
_known("a quantised language model of IRSTLM's", _TO_ARPA, starts(b"qARPA"))
ARPA = _known("an ARPA language model", "give it with --lm", holds("\\", r"(?i)^\s*\\data\\\s*$"))
HTK_TRANSFORM = _known("an HTK transform", _CHECK, holds("~", r'(?i)\A\s*~[abj]\s*"[^"\n]*"\s*<(ADAPTKIND|MMFIDMASK)>'))
HTK_MODELS = _known("an HTK model file", "give it with -H", signs.is_htk_models)
HTK_QUESTIONS = _known("HHEd's questions or trees", _CHECK, holds("QS", r"""^\s*QS\s+["']?\S+\s+\{"""))
SLF = _known("an HTK network or lattice", "give it with -w", signs.is_lattice)
HTK_CONFIG = _known("an HTK configuration", "give it with -C", signs.is_configuration)
JSON_PHRASES = _known("a JSON list of phrases", _AS_GRAMMAR, holds('"', r'\A\s*\[\s*"[^"\n]*"\s*(,|\]\s*\Z)'))
JSON = _known("JSON", "give a manifest with -S or -I; a grammar is JSGF, or a JSON list of phrases", signs.is_json)
HPARSE = _known("an HParse grammar", _AS_GRAMMAR, signs.is_hparse)

# Text that is known by its columns.
MANIFEST = _known("a manifest", "give it with -S or -I", signs.is_manifest)
FILE_LIST = _known("a list of files", "give it with -S", most_rows(signs.ends_in_a_file))
_known("speakers' turns in NIST's RTTM", "give a CTM or an STM, which have words", most_rows(signs.is_rttm_row))
CTM = _known("a CTM", "give it to mdscore as the hypotheses", signs.is_ctm)
STM = _known("an STM", "give it with -I, or with -S beside its recordings", signs.is_stm)
SEGMENTS = _known("Kaldi's segments", "give them, or their folder, with -S", signs.is_segments)
_known("an OpenFst graph as text", _AS_JSGF, signs.is_text_graph)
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


def expect_file(path: Place, wanted: str, *own: Format) -> None:
    """For a file that a library will open. It is left to report one that cannot be read."""
    with suppress(OSError, ValueError), open(path, "rb") as file:
        expect(file.read(signs.HEAD_BYTES), path, wanted, *own)


def read(
    path: Place, wanted: str, *own: Format, any_bytes: bool = False, limit: int = limits.TEXT_BYTES
) -> tuple[str, Format | None]:
    """A text file's content, with what `expect` makes of it."""
    data = text.read_unpacked(path, limit)
    found = expect(data, "standard input" if path == "-" else path, wanted, *own)
    return text.decode(data, path, any_bytes), found
