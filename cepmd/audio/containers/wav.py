"""WAV, with its big-endian and 64-bit kinds. Recorders that stream leave wrong lengths in them."""

from __future__ import annotations

import struct
from typing import NamedTuple

import numpy as np

from cepmd.audio.containers.extents import SLACK, TAGS, check_rest, extent, is_chunk
from cepmd.audio.containers.pcm import FLOATS, INTEGERS, Pcm
from cepmd.audio.containers.sound import Data, Joined, Sound
from cepmd.errors import CepmdError

_CODINGS = {1: INTEGERS | {1: "PCM_U8"}, 3: FLOATS, 6: {1: "ALAW"}, 7: {1: "ULAW"}}
_EXTENSIBLE = 0xFFFE


class Head(NamedTuple):
    """The format chunk, and where the samples are said to be."""

    order: str
    layout: bytes
    start: int
    size: int

    def pcm(self, samples: Data) -> Pcm | None:
        """None if the samples are compressed."""
        code, channels, rate, _, block, bits = struct.unpack_from(f"{self.order}HHIIHH", self.layout)
        if code == _EXTENSIBLE and len(self.layout) >= 26:
            code = struct.unpack_from(f"{self.order}H", self.layout, 24)[0]
        coding = _CODINGS.get(code, {}).get(width := (bits + 7) // 8)
        if coding == "PCM_24" and block == 4 * channels and self.order == "<":
            return Pcm("PCM_32" if _fill_high_bytes(samples) else "S24_LE", "<", channels, rate)
        if coding and channels and (block == width * channels or width == 2):
            return Pcm(coding, self.order, channels, rate)
        return None


def _fill_high_bytes(samples: Data) -> bool:
    """Of 24 bits in 4 bytes, the format has them high and arecord writes them low. The spare byte tells which."""
    pieces = (samples[start : start + 2**14] for start in range(0, len(samples), max(len(samples) // 64 * 4, 2**14)))
    quads = np.frombuffer(b"".join(piece[: len(piece) // 4 * 4] for piece in pieces), np.uint8).reshape(-1, 4)
    return not quads[:, 0].any() and not np.isin(quads[:, 3], (0, 255)).all()


def parse_head(data: Data) -> Head | None:
    order, position, layout, long_size = ">" if data[:4] == b"RIFX" else "<", 12, b"", None
    while len(chunk := data[position : position + 8]) == 8 and any(chunk):
        name, size = struct.unpack(f"{order}4sI", chunk)
        position += 8
        if name == b"fmt ":
            layout = data[position : position + min(size, 2**16)]
        elif name == b"ds64":
            long_size = int.from_bytes(data[position + 8 : position + 16], "little")
        elif name == b"data" and len(layout) >= 16:
            return Head(order, layout, position, long_size if long_size is not None and size == 2**32 - 1 else size)
        position += size + size % 2
    return None


def open_wav(data: Data, where: str, container: str) -> Sound:
    head = _found(parse_head(data) if data[8:12] == b"WAVE" else None)
    start, size = extent(data, head.start, head.size, where)
    following = start + head.size + head.size % 2
    if following >= len(data):
        return _sound(head, data, start, size, where, container)
    if not is_chunk(data[following : following + 8], len(data) - following, head.order):
        uncounted = len(data) - following > SLACK  # as when a recorder stopped before it could write the size
        return _sound(head, data, start, len(data) - start if uncounted else size, where, container)
    pieces = [(data, start, start + head.size)]
    while is_chunk(chunk := data[following : following + 8], len(data) - following, head.order):
        if chunk.startswith(TAGS):
            break
        size = struct.unpack(f"{head.order}4xI", chunk)[0]
        pieces += [(data, following + 8, min(following + 8 + size, len(data)))] * chunk.startswith(b"data")
        following += 8 + size + size % 2
    check_rest(data, following, where)
    return _sound(head, samples := Joined(*pieces), 0, len(samples), where, container)


def open_w64(data: Data, where: str, container: str) -> Sound:
    position, layout, found = 40, b"", None
    while not found and len(chunk := data[position : position + 24]) == 24:
        name, size = struct.unpack("<4s12xq", chunk)
        if name == b"fmt ":
            layout = data[position + 24 : position + min(size, 2**16)]
        elif name == b"data" and len(layout) >= 16:
            found = Head("<", layout, position + 24, size - 24)
        position = position + (size + 7) // 8 * 8 if size >= 24 else len(data)
    head = _found(found)
    start, size = extent(data, head.start, head.size, where)
    check_rest(data, max(start + size, int.from_bytes(data[16:24], "little")), where)
    return _sound(head, data, start, size, where, container)


def _found(head: Head | None) -> Head:
    if head is None:
        raise CepmdError(None, "the WAV header has no format or no data", "export the audio again")
    return head


def _sound(head: Head, data: Data, start: int, size: int, where: str, container: str) -> Sound:
    if pcm := head.pcm(Joined((data, start, start + size))):
        return pcm.sound(container, data, start, size)
    from cepmd.audio.containers.mpeg import open_mpeg
    from cepmd.audio.containers.sndfile import open_sndfile

    if head.layout[:2] in (b"\x50\0", b"\x55\0"):
        return open_mpeg(Joined((data, start, start + size)), where, "MP3")
    size, padding = min(size, 2**32 - 2**17), b"\0" * (len(head.layout) % 2)
    chunks = struct.pack(f"{head.order}4s4sI", b"WAVE", b"fmt ", len(head.layout)) + head.layout + padding
    chunks += struct.pack(f"{head.order}4sI", b"data", size)
    riff = struct.pack(f"{head.order}4sI", b"RIFX" if head.order == ">" else b"RIFF", len(chunks) + size)
    return open_sndfile(Joined(riff + chunks, (data, start, start + size)), where, "WAV")
