"""Kaldi's matrices: binary, compressed or text. An archive is a run of `key matrix`, and an .scp points into it."""

from __future__ import annotations

import re
import struct
from typing import BinaryIO

import numpy as np

from cepmd import limits
from cepmd.arrays import Array, Floats, as_floats
from cepmd.errors import CepmdError

SNIFFED_BYTES = 5
_PLAIN = {b"FM ": "<f4", b"DM ": "<f8"}
_LONGEST_LINE = 2**20
_REMEDY = "write it again with Kaldi's copy-feats"
_PLACE = re.compile(r"(.+?)(?::(\d{1,18}))?(?:\[(\d{1,9}:\d{1,9}|:)?(?:,(\d{1,9}:\d{1,9}|:))?\])?", re.DOTALL)


def is_matrix(head: bytes) -> bool:
    """From its first `SNIFFED_BYTES` bytes. Vectors count, so that they can be refused by name."""
    return bool(re.match(rb"\0B([FD][MV] |CM[ 23]|\x04)| {0,2}\[[ \t\r\n][ \t\r\n\]\d.+-]*\Z", head[:SNIFFED_BYTES]))


def split_place(path: str) -> tuple[str, int, slice, slice]:
    """The file, offset, rows and columns of `feats.ark:12[0:99,0:12]`."""
    match = _PLACE.fullmatch(path)
    if match is None:
        return path, 0, slice(None), slice(None)
    ends = [[int(end) for end in (part or "").split(":") if end] for part in match.groups()[2:]]
    rows, columns = (slice(pair[0], pair[1] + 1) if pair else slice(None) for pair in ends)
    return match[1], int(match[2] or 0), rows, columns


def _header(data: bytes) -> tuple[bytes, int, int, int, int]:
    """Of a binary matrix: its type, rows and columns, and the bytes of the header and of the whole."""
    token = data[2:5]
    if token not in (*_PLAIN, b"CM ", b"CM2", b"CM3"):
        raise CepmdError(None, "it holds a Kaldi vector, such as an alignment", "give matrices of features")
    start = 15 if token in _PLAIN else 21 if token == b"CM " else 22
    if len(data) < start:
        return token, 0, 0, start, start
    rows, columns = (
        struct.unpack_from("<xixi", data, 5) if token in _PLAIN else struct.unpack_from("<ii", data, start - 8)
    )
    if rows < 0 or columns < 0 or (token in _PLAIN and (data[5], data[10]) != (4, 4)):
        raise CepmdError(None, "the header of its Kaldi matrix is damaged", _REMEDY)
    limits.check(None, "dimensions", columns, limits.DIMENSIONS)
    limits.check(None, "bytes of features", 4 * rows * columns, limits.FEATURE_BYTES)
    width = {b"FM ": 4, b"DM ": 8, b"CM2": 2}.get(token, 1)
    return token, rows, columns, start, start + rows * columns * width + 8 * columns * (token == b"CM ")


def read_matrix(stream: BinaryIO, head: bytes) -> bytes:
    """The bytes of the matrix that began with `head`, and not one more, so that a pipe is never waited on."""
    parts, size = [head], len(head)
    if head.startswith(b"\0B"):
        parts[0] += stream.read(_header(head)[3] - size)
        wanted = _header(parts[0])[4] - len(parts[0])
        while wanted and (part := stream.read(min(wanted, 2**20))):  # Memory follows the data, not the header's claim.
            parts.append(part)
            wanted -= len(part)
        whole = not wanted
    else:
        while not (whole := b"]" in parts[-1]) and (part := stream.readline(_LONGEST_LINE)) and b"\0" not in part:
            parts.append(part)
            limits.check(None, "bytes of features", size := size + len(part), limits.FEATURE_BYTES)
    if not whole:
        raise CepmdError(None, "it ends inside a Kaldi matrix", "see why the command that wrote it stopped")
    if not head.startswith(b"\0B") and parts[-1].partition(b"]")[2].strip():
        raise CepmdError(None, "more follows the ] of a Kaldi text matrix on its line", "end each line with a newline")
    return b"".join(parts)


def parse_matrix(data: bytes) -> Floats:
    """`data` is from `read_matrix`."""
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
    return struct.pack("<5sbibi", b"\0BFM ", 4, len(values), 4, values.shape[1]) + values.astype("<f4").tobytes()
