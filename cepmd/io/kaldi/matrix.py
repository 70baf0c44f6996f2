"""Kaldi's matrices: binary, compressed or text. An archive is a run of `key matrix`, and an .scp points into it."""

from __future__ import annotations

import re
import struct
from typing import BinaryIO, NamedTuple

import numpy as np

from cepmd import limits
from cepmd.arrays import Array, Floats, as_floats
from cepmd.errors import CepmdError

SNIFFED_BYTES = 5
_PLAIN = {b"FM ": "<f4", b"DM ": "<f8"}
# The bytes of the header and of a value, for each type of binary matrix.
_LAYOUTS = {b"FM ": (15, 4), b"DM ": (15, 8), b"CM ": (21, 1), b"CM2": (22, 2), b"CM3": (22, 1)}
_LONGEST_LINE = 2**20
_REMEDY = "write it again with Kaldi's copy-feats"
_PLACE = re.compile(r"(.+?)(?::(\d{1,18}))?(?:\[(\d{1,9}:\d{1,9}|:)?(?:,(\d{1,9}:\d{1,9}|:))?\])?", re.DOTALL)


def is_matrix(head: bytes) -> bool:
    """Whether its first `SNIFFED_BYTES` bytes start one. Vectors count, so that they can be refused by name."""
    return bool(re.match(rb"\0B([FD][MV] |CM[ 23]|\x04)| {0,2}\[[ \t\r\n][ \t\r\n\]\d.+-]*\Z", head[:SNIFFED_BYTES]))


def split_place(path: str) -> tuple[str, int, slice, slice]:
    """The file, offset, rows and columns of `feats.ark:12[0:99,0:12]`."""
    match = _PLACE.fullmatch(path)
    if match is None:
        return path, 0, slice(None), slice(None)
    ends = [[int(end) for end in (part or "").split(":") if end] for part in match.groups()[2:]]
    rows, columns = (slice(pair[0], pair[1] + 1) if pair else slice(None) for pair in ends)
    return match[1], int(match[2] or 0), rows, columns


class _Header(NamedTuple):
    """A binary matrix's header. Its values begin at byte `start`, and `size` is the bytes of the whole."""

    token: bytes
    rows: int
    columns: int
    start: int
    size: int


def _header(data: bytes) -> _Header:
    """A binary matrix's header. From too few bytes, only the token and `start` are known."""
    token = data[2:5]
    if token not in _LAYOUTS:
        raise CepmdError(None, "it holds a Kaldi vector, such as an alignment", "give matrices of features")
    start, width = _LAYOUTS[token]
    if len(data) < start:
        return _Header(token, 0, 0, start, start)
    rows, columns = (
        struct.unpack("<xixi", data[5:15]) if token in _PLAIN else struct.unpack("<ii", data[start - 8 : start])
    )
    if rows < 0 or columns < 0 or (token in _PLAIN and (data[5], data[10]) != (4, 4)):
        raise CepmdError(None, "the header of its Kaldi matrix is damaged", _REMEDY)
    limits.check(None, "dimensions", columns, limits.DIMENSIONS)
    limits.check(None, "bytes of features", 4 * rows * columns, limits.FEATURE_BYTES)
    quartiles = 8 * columns if token == b"CM " else 0
    return _Header(token, rows, columns, start, start + quartiles + rows * columns * width)


def read_up_to(stream: BinaryIO, head: bytes, size: int) -> bytes:
    """`head` and what follows it, to `size` bytes in all if they come. Memory follows the data, not that claim."""
    parts, wanted = [head], size - len(head)
    while wanted > 0 and (part := stream.read(min(wanted, 2**20))):
        parts.append(part)
        wanted -= len(part)
    return b"".join(parts)


def read_matrix(stream: BinaryIO, head: bytes) -> bytes:
    """The bytes of the matrix that began with `head`, and not one more, so that a pipe is never waited on."""
    ends_early = CepmdError(None, "it ends inside a Kaldi matrix", "see why the command that wrote it stopped")
    if head.startswith(b"\0B"):
        head = read_up_to(stream, head, _header(head).start)
        size = _header(head).size
        if len(data := read_up_to(stream, head, size)) < size:
            raise ends_early
        return data
    parts, size = [head], len(head)
    while b"]" not in parts[-1]:
        line = stream.readline(_LONGEST_LINE)
        if not line or b"\0" in line:
            raise ends_early
        parts.append(line)
        limits.check(None, "bytes of features", size := size + len(line), limits.FEATURE_BYTES)
    if parts[-1].partition(b"]")[2].strip():
        raise CepmdError(None, "more follows the ] of a Kaldi text matrix on its line", "end each line with a newline")
    return b"".join(parts)


def parse_matrix(data: bytes) -> Floats:
    """The values of the bytes that `read_matrix` gave."""
    with np.errstate(all="ignore"):
        return as_floats(_binary(data) if data.startswith(b"\0B") else _text(data))


def _text(data: bytes) -> Array:
    lines = [line for line in data.partition(b"[")[2].partition(b"]")[0].splitlines() if line.strip()]
    if not lines:
        return np.empty((0, 0))
    limits.check(None, "dimensions", len(lines[0].split()), limits.DIMENSIONS)
    try:
        return np.loadtxt([line.decode("ascii") for line in lines], comments=None, ndmin=2)
    except ValueError:
        raise CepmdError(None, "its Kaldi text matrix is not rows of equally many numbers", _REMEDY) from None


def _binary(data: bytes) -> Array:
    token, rows, columns, start, _ = _header(data)
    if token in _PLAIN:
        return np.frombuffer(data, _PLAIN[token], rows * columns, start).reshape(rows, columns).astype(np.float32)
    low, spread = np.frombuffer(data, "<f4", 2, start - 16)
    if token != b"CM ":
        element, most = ("<u2", 65535) if token == b"CM2" else ("u1", 255)
        codes = np.frombuffer(data, element, rows * columns, start).reshape(rows, columns)
        return np.asarray(low + spread / np.float32(most) * codes)
    # Each column has its least value, two quartiles and greatest value; its bytes 0, 64, 192 and 255 stand for them.
    knots = low + spread / np.float32(65535) * np.frombuffer(data, "<u2", 4 * columns, start).reshape(columns, 4)
    shares = np.stack([np.interp(np.arange(256), (0, 64, 192, 255), corner) for corner in np.eye(4)])
    codes = np.frombuffer(data, "u1", rows * columns, start + 8 * columns).reshape(columns, rows)
    return np.take_along_axis(as_floats(knots @ shares), codes, 1).T


def format_matrix(values: Floats) -> bytes:
    return struct.pack("<5sbibi", b"\0BFM ", 4, len(values), 4, values.shape[1]) + np.asarray(values, "<f4").tobytes()
