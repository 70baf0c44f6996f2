"""The tokens of HTK's files of models and transforms, which may be text, binary or a mixture."""

from __future__ import annotations

import codecs
import math
import re
import struct
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from cepmd.arrays import Array, Floats, as_floats
from cepmd.errors import CepmdError
from cepmd.io import text

# In a binary file, a keyword is a colon and its place in this list, and the numbers after it are big-endian.
_OF_MODELS = (
    "BEGINHMM", "USE", "ENDHMM", "NUMMIXES", "NUMSTATES", "STREAMINFO", "VECSIZE", "NULLD", "POISSOND", "GAMMAD",
    "RELD", "GEND", "DIAGC", "FULLC", "XFORMC", "STATE", "TMIX", "MIXTURE", "STREAM", "SWEIGHTS", "MEAN", "VARIANCE",
    "INVCOVAR", "XFORM", "GCONST", "DURATION", "INVDIAGC", "TRANSP", "DPROB", "LLTC", "LLTCOVAR",
)  # fmt: skip
_OF_TRANSFORMS = (
    "XFORMKIND", "PARENTXFORM", "NUMXFORMS", "XFORMSET", "LINXFORM", "OFFSET", "BIAS", "LOGDET", "BLOCKINFO", "BLOCK",
    "BASECLASS", "CLASS", "XFORMWGTSET", "CLASSXFORM", "MMFIDMASK", "PARAMETERS", "NUMCLASSES", "ADAPTKIND",
)  # fmt: skip
_KEYWORDS = dict(enumerate(_OF_MODELS)) | dict(enumerate(_OF_TRANSFORMS, 90))
_KEYWORDS |= {110: "RCLASS", 112: "NODE", 113: "TNODE", 119: "HMMSETID"}
_CODES = {keyword: code for code, keyword in _KEYWORDS.items()}
_NUMBER = b" %.8e"  # Nine digits, where HTK writes seven, bring every float32 back exactly.
_LEAST_FLOAT = 2.0**-149
_NEXT = re.compile(rb"\s*(?:<([^<>\s]{1,40})>|(~[A-Za-z])|:(.)|(\S{1,40})|$)", re.DOTALL)
_INTEGER = re.compile(rb"\s*(\d{1,9})(?![\d.])")
_BRACED = re.compile(rb"""\s*\{((?:[^"}]|"(?:[^"\\\n]|\\.)*")*)\}""")
_NAME = re.compile(rb"""\s*("(?:[^"\\\n]|\\.)*"|[^\s<]+)""")


class Keywords:
    """Reads keywords such as `<MEAN>` and macro types such as `~s`, each followed by its own numbers or name.

    `unsupported` says what each keyword that cepmd lacks is for, and `remedy` what to use in its place.
    """

    def __init__(self, data: bytes, path: str, unsupported: Mapping[str, str], remedy: str) -> None:
        if text.encoding_of(data) != "utf-8":
            data = text.decode(data, path).encode()
        self._data, self.path = data.removeprefix(codecs.BOM_UTF8), path
        self._unsupported, self._remedy = unsupported, remedy
        self._position = 0
        self._token = ""  # the last that was looked at, which runs from `_start` to `_end`
        self._start = self._end = 0
        self._is_taken = True
        self._binary = self._any_binary = False

    def peek(self) -> str:
        """The next token, in the case of the examples above; or an empty one at the end."""
        if self._is_taken:
            match = _NEXT.match(self._data, self._position)
            assert match  # The pattern's last choices match anything.
            keyword, macro, code, other = match.groups()
            self._start, self._end = match.start(match.lastindex or 0), match.end()
            self._is_taken, self._binary = False, bool(code)
            if keyword:
                self._token = f"<{keyword.decode('latin-1').upper()}>"
            elif code:
                self._token, self._any_binary = f"<{_KEYWORDS.get(code[0], f'code {code[0]}')}>", True
            else:
                self._token = macro.decode().lower() if macro else (other or b"").decode("latin-1")
            if self._token in self._unsupported:
                raise self.refusal(f"{self._unsupported[self._token]} ({self._token})")
        return self._token

    def accept(self, *wanted: str) -> str:
        """Takes the next token and returns it, if it is one of these."""
        if self.peek() not in wanted:
            return ""
        self._position, self._is_taken = self._end, True
        return self._token

    def take(self, *wanted: str) -> Keywords:
        """As `accept`, but any other token is an error. It returns itself, to read what follows the token."""
        if not self.accept(*wanted):
            raise self.unexpected(" or ".join(wanted), self._token)
        return self

    @property
    def where(self) -> str:
        if self._any_binary:
            return f"{self.path}, byte {self._start}"
        line = self._data.count(b"\n", 0, self._start) + 1
        return f"{self.path}:{line}"

    def unexpected(self, expected: str, found: str) -> CepmdError:
        return text.unexpected(self.where, expected, found, "correct the file, or save the models again")

    def refusal(self, what: str) -> CepmdError:
        return CepmdError(self.where, f"{what} are not supported", self._remedy)

    def integer(self, low: int, high: int, size: int = 2) -> int:
        """A whole number from `low` to `high`, of `size` bytes after a binary keyword."""
        if self._binary:
            value = int.from_bytes(self._data[self._position : self._position + size], "big")
            self._position += size
        elif match := _INTEGER.match(self._data, self._position):
            value, self._position = int(match[1]), match.end()
        else:
            found = self._data[self._position : self._position + 20].decode("latin-1").strip()
            raise self.unexpected(f"a whole number after {self._token}", found)
        if not low <= value <= high:
            raise self.unexpected(f"{low if low == high else f'{low} to {high}'} after {self._token}", str(value))
        return value

    def floats(self, count: int) -> list[float]:
        if self._binary:
            row = self._data[self._position : self._position + 4 * count]
            values = list(struct.unpack_from(f">{len(row) // 4}f", row))
        else:
            end = self._data.find(b"<", self._position)  # Far quicker than a regular expression on a long row.
            row = self._data[self._position : end if end >= 0 else None].partition(b"~")[0].partition(b":")[0]
            try:
                values = list(map(float, row.split()))
            except ValueError:
                bad = next((word for word in row.decode("latin-1").split() if text.as_number(word) is None), "")
                raise self.unexpected(f"a number after {self._token}", bad) from None
        self._position += len(row)
        if len(values) != count:
            raise self.unexpected(f"{count} numbers after {self._token}", str(len(values)))
        if not (size := math.hypot(*values)) < 1e30:
            raise self.unexpected(f"finite numbers after {self._token}", str(size))
        return values

    def number(self) -> float:
        return self.floats(1)[0]

    def row(self, count: int) -> Floats:
        """The numbers in single precision. One that is positive stays so, however small."""
        exact = self.floats(count)
        values = np.fromiter(exact, np.float32, count)
        if np.count_nonzero(values) < count:
            values[(values == 0) & (np.array(exact) > 0)] = _LEAST_FLOAT
        return values

    def braced(self) -> str:
        if not (match := _BRACED.match(self._data, self._position)):
            raise self.unexpected(f"a list in braces after {self._token}", "")
        self._position = match.end()
        return match[1].decode("utf-8", "surrogateescape").strip()

    def name(self) -> str:
        match = _NAME.match(self._data, self._position)
        names = text.split(match[1].decode("utf-8", "surrogateescape")) if match else []
        if not match or not names or not names[0]:
            raise self.unexpected(f"a name after {self._token}", "")
        self._position = match.end()
        return str(names[0])


@lru_cache(maxsize=1024)
def format_keyword(keyword: str, integers: tuple[int, ...], binary: bool, size: int = 2) -> bytes:
    """A keyword, without its angle brackets, and the whole numbers after it. In binary, each has `size` bytes."""
    if binary:
        return b":" + bytes([_CODES[keyword]]) + b"".join(integer.to_bytes(size, "big") for integer in integers)
    return " ".join([f"<{keyword}>", *map(str, integers)]).encode()


def format_number(value: float, binary: bool) -> bytes:
    return struct.pack(">f", value) if binary else _NUMBER % value


def format_rows(values: Array, binary: bool) -> list[bytes]:
    """Each row of a matrix, or a vector as one row. As text, a row starts a new line."""
    rows = np.atleast_2d(as_floats(values))
    if binary:
        return [row.tobytes() for row in rows.astype(">f4")]
    form = b"\n" + _NUMBER * rows.shape[1]
    return [form % tuple(row) for row in rows.tolist()]
