"""The tokens of model files, which may be text, binary or a mixture."""

from __future__ import annotations

import codecs
import math
import re
import struct

import numpy as np

from cepmd.arrays import Floats
from cepmd.errors import CepmdError
from cepmd.io import text

# In a binary file, a keyword is a colon and its place in this list, and the numbers after it are big-endian.
KEYWORDS = (
    "BEGINHMM", "USE", "ENDHMM", "NUMMIXES", "NUMSTATES", "STREAMINFO", "VECSIZE", "NULLD", "POISSOND", "GAMMAD",
    "RELD", "GEND", "DIAGC", "FULLC", "XFORMC", "STATE", "TMIX", "MIXTURE", "STREAM", "SWEIGHTS", "MEAN", "VARIANCE",
    "INVCOVAR", "XFORM", "GCONST", "DURATION", "INVDIAGC", "TRANSP", "DPROB", "LLTC", "LLTCOVAR",
)  # fmt: skip
_OF_TRANSFORMS = (
    "XFORMKIND", "PARENTXFORM", "NUMXFORMS", "XFORMSET", "LINXFORM", "OFFSET", "BIAS", "LOGDET", "BLOCKINFO", "BLOCK",
    "BASECLASS", "CLASS", "XFORMWGTSET", "CLASSXFORM", "MMFIDMASK", "PARAMETERS", "NUMCLASSES", "ADAPTKIND",
)  # fmt: skip
CODES = dict(enumerate(KEYWORDS)) | dict(enumerate(_OF_TRANSFORMS, 90))
CODES |= {110: "RCLASS", 112: "NODE", 113: "TNODE", 119: "HMMSETID"}
_LEAST_FLOAT = 2.0**-149
_NEXT = re.compile(rb"\s*(?:<([^<>\s]{1,40})>|(~[A-Za-z])|:(.)|(\S{1,40})|$)", re.DOTALL)
_INTEGER = re.compile(rb"\s*(\d{1,9})(?![\d.])")
_BRACED = re.compile(rb"""\s*\{((?:[^"}]|"(?:[^"\\\n]|\\.)*")*)\}""")
_NAME = re.compile(rb"""\s*("(?:[^"\\\n]|\\.)*"|[^\s<]+)""")


class Tokens:
    """`token` is the one ahead: a keyword as `<MEAN>`, a macro type as `~s`, other text as it is, or '' at the end."""

    def __init__(self, data: bytes, path: str) -> None:
        if text.encoding_of(data) != "utf-8":
            data = text.decode(data, path).encode()
        self._data, self.path = data.removeprefix(codecs.BOM_UTF8), path
        self._start = self._position = 0
        self._binary = self._any_binary = False
        self.token = ""
        self.advance()

    def advance(self) -> None:
        match = _NEXT.match(self._data, self._position)
        assert match  # the pattern's last choices match anything
        self._start, self._position = match.start(match.lastindex or 0), match.end()
        self._binary = bool(match[3])
        if match[1]:
            self.token = f"<{match[1].decode('latin-1').upper()}>"
        elif match[3]:
            self._any_binary = True
            self.token = f"<{CODES.get(match[3][0], f'code {match[3][0]}')}>"
        else:
            self.token = (match[2] or b"").decode().lower() or (match[4] or b"").decode("latin-1")

    @property
    def where(self) -> str:
        if self._any_binary:
            return f"{self.path}, byte {self._start}"
        line = self._data.count(b"\n", 0, self._start) + 1
        return f"{self.path}:{line}"

    def unexpected(self, expected: str, found: str | None = None) -> CepmdError:
        found = self.token if found is None else found
        return text.unexpected(self.where, expected, found, "correct the file, or save the models again")

    def integer(self, low: int, high: int, size: int = 2) -> int:
        """A number after the current token, of `size` bytes if binary. Like `floats` and `name`, it doesn't advance."""
        if self._binary:
            value = int.from_bytes(self._data[self._position : self._position + size], "big")
            self._position += size
        elif match := _INTEGER.match(self._data, self._position):
            value, self._position = int(match[1]), match.end()
        else:
            found = self._data[self._position : self._position + 20].decode("latin-1").strip()
            raise self.unexpected(f"a whole number after {self.token}", found)
        if not low <= value <= high:
            raise self.unexpected(f"{low if low == high else f'{low} to {high}'} after {self.token}", str(value))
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
                raise self.unexpected(f"a number after {self.token}", bad) from None
        self._position += len(row)
        if len(values) != count:
            raise self.unexpected(f"{count} numbers after {self.token}", str(len(values)))
        if not (size := math.hypot(*values)) < 1e30:
            raise self.unexpected(f"finite numbers after {self.token}", str(size))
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
            raise self.unexpected(f"a list in braces after {self.token}", "")
        self._position = match.end()
        return match[1].decode("utf-8", "surrogateescape").strip()

    def name(self) -> str:
        match = _NAME.match(self._data, self._position)
        names = text.split(match[1].decode("utf-8", "surrogateescape")) if match else []
        if not match or not names or not names[0]:
            raise self.unexpected(f"a name after {self.token}", "")
        self._position = match.end()
        return str(names[0])
