"""The one place where text is decoded, split and escaped, whatever editor or system saved it."""

import math
import re
import sys
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from importlib import import_module
from io import BufferedIOBase, BytesIO, StringIO
from typing import BinaryIO, cast

import webencodings

from cepmd import limits
from cepmd.errors import CepmdError, Place, from_os_error, log
from cepmd.io.guard import note_input

_PACKED = {b"\x1f\x8b\x08": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
UNDECODED = re.compile("[\udc80-\udcff]")  # how Python keeps bytes that are not UTF-8
# An apostrophe opens a quotation only if another closes the same word: 'EM and 'N'ROLL are words.
_TOKEN = re.compile(r""""((?:[^"\\]|\\.)+)"(?!\S)|'((?:[^'\\\s]|\\.)+)'(?!\S)|((?:[^\s\\]|\\.|\\$)+)""")
_ESCAPE = re.compile(rb"\\([0-3][0-7][0-7]|.)", re.DOTALL)
_NEEDS_ESCAPE = re.compile(r"""^['"]|[\\\s\x00-\x1f\udc80-\udcff]""")
_NEEDS_ESCAPE_IN_QUOTES = re.compile(r'["\\\x00-\x1f\udc80-\udcff]')


class Quoted(str):
    """A token that stood in quotation marks, and so is never a number or a keyword.

    The marks may have been meant as part of the word, as in rock 'n' roll, so `written` keeps them.
    """

    written: str


def _quoted_token(match: re.Match[str]) -> Quoted:
    token = Quoted(unescape(match[1] or match[2]))
    token.written = composed(match[0])
    return token


def read_bytes(path: Place, limit: int | None = None) -> bytes:
    note_input(path)
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
            return file.read() if limit is None else read_at_most(file, limit, path)
    except OSError as error:
        raise from_os_error(error, path) from None
    except ValueError:
        raise CepmdError(repr(path), "not a possible file name", "check the list that names it") from None


def read_at_most(file: BinaryIO | BufferedIOBase, limit: int, where: Place) -> bytes:
    """All of a file up to a limit. It is read in blocks, since a pipe does not tell its size."""
    blocks, size = [], 0
    while block := file.read(2**22):
        blocks.append(block)
        limits.check(where, "bytes or more", size := size + len(block), limit)
    return b"".join(blocks)


def unpacking(file: BinaryIO, head: bytes) -> BinaryIO:
    """The content of a file that starts with `head`, if that is gzip, bzip2 or xz; else the file."""
    module = next((name for mark, name in _PACKED.items() if head.startswith(mark)), None)
    if module is None or (module == "bz2" and head[4:10] != b"1AY&SY"):
        return file
    return cast(BinaryIO, import_module(module).open(file))


@contextmanager
def reporting_damage(path: Place) -> Iterator[None]:
    """Reports errors in reading what `unpacking` gives. Each library has its own; the system's have a number."""
    try:
        yield
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise from_os_error(error, path) from None
        if isinstance(error, OSError | EOFError | UnicodeError) or type(error).__module__ in ("zlib", "_lzma"):
            raise CepmdError(path, "it is damaged or cut short", "copy it again") from None
        raise


def read_unpacked(path: Place, limit: int | None = None) -> bytes:
    """A file's bytes, unpacked if it is compressed."""
    data = read_bytes(path, limit)
    if not data.startswith(tuple(_PACKED)):
        return data
    with reporting_damage(path):
        return read_at_most(unpacking(BytesIO(data), data), min(limit or 2**62, limits.UNPACKED_BYTES), path)


def encoding_of(head: bytes) -> str:
    """UTF-16 if the file starts with its byte-order mark, else UTF-8."""
    _, encoding = webencodings.decode(head[:2], "utf-8")
    return str(encoding.name)


def decode(data: bytes, where: Place, any_bytes: bool = False) -> str:
    """Text with `\\n` line ends. With `any_bytes`, bytes that are not UTF-8 are kept as they are, as HTK keeps them."""
    try:
        text: str = webencodings.decode(data, "utf-8", "surrogateescape")[0]
    except UnicodeDecodeError:
        raise CepmdError(where, "its UTF-16 is damaged or cut short", "copy it again") from None
    if "\0" in text:
        cause = "expected text, found binary data, or UTF-16 with no byte-order mark"
        raise CepmdError(where, cause, "check that this is the file you meant, and save it as UTF-8")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if text.isascii():
        return text
    if stray := UNDECODED.search(text):
        line = text.count("\n", 0, stray.start()) + 1
        cause = f"byte 0x{ord(stray[0]) & 0xFF:02x} is not UTF-8, and the file does not name its encoding"
        fault = CepmdError(f"{where}:{line}", cause, "save it as UTF-8, as iconv -f cp1252 -t utf-8 does")
        if not any_bytes:
            raise fault
        log.warning(f"{fault}; until then, such bytes are kept as they are")
    # Joined files have a byte-order mark in the middle, and pasted text brings zero-width spaces.
    return text.replace("\ufeff", "").replace("\u200b", "")


def read_text(path: Place, any_bytes: bool = False) -> str:
    return decode(read_unpacked(path, limits.TEXT_BYTES), path, any_bytes)


def numbered(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, stripped, with their numbers."""
    for number, line in enumerate(text.split("\n"), 1):
        if line := line.strip():
            yield number, line


def check_distinct(path: Place, ids: Iterable[tuple[int, str]]) -> None:
    """Refuses a file in which two lines, which come here by their numbers, have one id."""
    seen: dict[str, int] = {}
    for line, name in ids:
        if name in seen:
            cause = f"the id '{name}' is on line {seen[name]} too"
            raise CepmdError(f"{path}:{line}", cause, "keep one of them; each line needs an id of its own")
        seen[name] = line


def may_be_table(text: str) -> bool:
    """A quick test that spares plain lists and transcripts the reader of manifests."""
    return any(mark in text[:4096] for mark in "\t,;|{")


def composed(text: str) -> str:
    """One spelling for accented letters: macOS stores é as two characters."""
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def unescape(token: str) -> str:
    """Undo HTK's backslash and octal escapes."""
    if "\\" in token:
        raw = token.encode("utf-8", "surrogateescape")
        raw = _ESCAPE.sub(lambda m: bytes([int(m[1], 8)]) if len(m[1]) == 3 else m[1], raw)
        token = raw.decode("utf-8", "surrogateescape")
    return composed(token)


def split(line: str) -> list[str]:
    """The tokens of a line under HTK's rules for quoting."""
    if '"' not in line and "'" not in line and "\\" not in line:
        return composed(line).split()
    return [unescape(m[3]) if m[3] else _quoted_token(m) for m in _TOKEN.finditer(line)]


def _escape(match: re.Match[str]) -> str:
    if match[0] in "'\"\\":
        return "\\" + match[0]
    return "".join(f"\\{byte:03o}" for byte in match[0].encode("utf-8", "surrogateescape"))


def escaped(token: str) -> str:
    """A token as HTK and `split` read it back."""
    return _NEEDS_ESCAPE.sub(_escape, token)


def quoted(token: str) -> str:
    return f'"{_NEEDS_ESCAPE_IN_QUOTES.sub(_escape, token)}"'


def as_number(token: str) -> float | None:
    if isinstance(token, Quoted) or not token or token[0] not in "+-.0123456789" or "_" in token:
        return None
    try:
        value = float(token)
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def format_table(rows: Iterable[Iterable[object]], delimiter: str = ",") -> str:
    """A table for spreadsheets, in which users' text stays text."""
    import csv

    content = StringIO()
    csv.writer(content, delimiter=delimiter, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return content.getvalue()


def _cell(value: object) -> str:
    """An apostrophe goes before anything but a plain number that a spreadsheet would run as a formula."""
    text = str(value)
    is_formula = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_formula and as_number(text) is None else text


def unexpected(where: Place, expected: str, found: str, remedy: str = "correct it there") -> CepmdError:
    shown = repr(found[:40]) if found else "the end"
    return CepmdError(where, f"expected {expected}, found {shown}", remedy)
