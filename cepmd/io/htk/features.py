"""HTK feature and waveform files, alone or as records of a stream."""

from __future__ import annotations

import struct
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cepmd import limits
from cepmd.arrays import Floats, as_floats
from cepmd.errors import CepmdError
from cepmd.kernels.signal import checksum, pack_floats, unpack_floats
from cepmd.values.features import Features, checked_slice
from cepmd.values.kinds import Kind

if TYPE_CHECKING:
    from cepmd.audio.containers.sound import Data

HEADER_BYTES = 12
_SCALE_ROWS = 4  # A compressed file's two rows of floats count as four frames.


class Header(NamedTuple):
    order: str
    rows: int
    frames: int
    period: int
    row_bytes: int
    kind: Kind
    shorts: bool
    size: int  # of the whole file


def parse_header(data: bytes | memoryview, size: int = 0) -> Header | None:
    """The header in whichever byte order makes sense, best of all one that accounts for `size` bytes."""
    if len(data) < HEADER_BYTES:
        return None
    found = None
    for order in "><":
        rows, period, row_bytes, code = struct.unpack_from(f"{order}iihH", data)
        kind = Kind.from_code(code)
        if kind is None or kind.base == "ANON" or not 0 < period <= 2e9 or row_bytes <= 0:
            continue
        compressed = "C" in kind.qualifiers
        shorts = compressed or kind.base in ("WAVEFORM", "IREFC", "DISCRETE")
        frames = rows - _SCALE_ROWS if compressed else rows
        total = HEADER_BYTES + rows * row_bytes + (2 if "K" in kind.qualifiers else 0)
        if frames < 0 or row_bytes % (2 if shorts else 4) or (kind.base == "WAVEFORM" and row_bytes != 2):
            continue
        if found is None or abs(total - size) < abs(found.size - size):
            found = Header(order, rows, frames, period, row_bytes, kind, shorts, total)
            if total == size:
                break
    return found


def parse_features(data: Data, span: tuple[int, int] | None = None, header: Header | None = None) -> Features:
    """A whole file, or its frames `span` (first and last). Its `header` may have been parsed already."""
    header = header or parse_header(data[:HEADER_BYTES], len(data))
    if header is None or (header.size > 1000 * len(data) and header.period % 125):  # a header only by accident
        cause = f"expected audio or HTK features, found {bytes(data[:12])!r} at byte 0"
        raise CepmdError(None, cause, "convert it to WAV, or set SOURCEFORMAT = NOHEAD for headerless audio")
    if not 0 <= len(data) - header.size <= 2:
        cause = f"its HTK header promises {header.size:,} bytes, but it has {len(data):,}"
        raise CepmdError(None, cause, "make it again if it is damaged, or convert it to WAV if it is audio")
    kind, letters, row_bytes = header.kind, header.kind.qualifiers, header.row_bytes
    if kind.base in ("IREFC", "DISCRETE") or "V" in letters:
        raise CepmdError(None, f"{kind} features are not supported", "use MFCC, FBANK, PLP or USER features")
    wanted = checked_slice(span, header.frames, "frames")
    skipped = header.rows - header.frames
    scales = data[HEADER_BYTES : HEADER_BYTES + skipped * row_bytes]
    start = HEADER_BYTES + len(scales)
    part = slice(start + wanted.start * row_bytes, start + wanted.stop * row_bytes)
    rows = memoryview(data)[part] if isinstance(data, bytes) else memoryview(data[part])
    if "K" in letters and span is None:
        stored = struct.unpack(f"{header.order}H", data[header.size - 2 : header.size])[0]
        if stored != _check_word(b"".join([scales, rows]) if skipped else rows, header.order):
            raise CepmdError(None, f"the CRC at byte {header.size - 2} does not match the data", "make the file again")
    values, finite = _from_shorts(rows, scales, header) if header.shorts else unpack_floats(rows, header.order)
    values = values.reshape(-1, width := row_bytes // (2 if header.shorts else 4))
    if not finite:
        frame = int(np.argwhere(~np.isfinite(values))[0, 0])
        raise CepmdError(None, f"frame {frame} holds NaN or infinity", "make the features again")
    if not kind.can_have(width):
        raise CepmdError(None, f"{width} dimensions cannot be {kind}", "make the features again")
    return Features(values, kind.plain, header.period)


def _from_shorts(rows: memoryview, scales: bytes, header: Header) -> tuple[Floats, bool]:
    width = header.row_bytes // 2
    values = as_floats(np.frombuffer(rows, f"{header.order}i2").reshape(-1, width))
    if "C" not in header.kind:
        return values, True
    scale, offset = np.frombuffer(scales, f"{header.order}f4", 2 * width).reshape(2, width)
    with np.errstate(all="ignore"):
        values = as_floats((values + offset) / scale)
    return values, bool(np.isfinite(values).all())


def _check_word(body: bytes | memoryview, order: str) -> int:
    return checksum(body if order == ">" else np.frombuffer(body, "<u2").astype(">u2").tobytes())


def format_features(features: Features, compress: bool = False, crc: bool = False, order: str = ">") -> bytes:
    values, kind, rows = features.values, features.kind, len(features.values)
    limits.check(None, "dimensions", values.shape[1], limits.DIMENSIONS)
    body: bytes | memoryview
    if kind.base == "WAVEFORM":
        body, size = np.clip(np.rint(values), -32768, 32767).astype(f"{order}i2").tobytes(), 2
    elif compress and rows:
        high, low = values.max(0).astype(np.float64), values.min(0).astype(np.float64)
        flat = high - low < 1e-30
        scale = as_floats(np.where(flat, 1, 2 * 32767 / np.where(flat, 1, high - low)))
        offset = as_floats((high + low) / 2 * scale)
        shorts = np.clip(np.rint(values.astype(np.float64) * scale - offset), -32767, 32767)
        body = np.stack([scale, offset]).astype(f"{order}f4").tobytes() + shorts.astype(f"{order}i2").tobytes()
        kind, size = kind.plus("C"), 2
        rows += _SCALE_ROWS
    else:
        body, size = pack_floats(values, order), 4
    check = b""
    if crc and kind.base != "WAVEFORM":
        kind, check = kind.plus("K"), struct.pack(f"{order}H", _check_word(body, order))
    header = struct.pack(f"{order}iihH", rows, features.period, size * values.shape[1], kind.code)
    return b"".join([header, body, check])
