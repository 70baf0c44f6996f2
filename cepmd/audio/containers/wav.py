"""WAV, with its big-endian and 64-bit kinds. Recorders that stream leave wrong lengths in them."""

from __future__ import annotations

import struct
from typing import NamedTuple

from cepmd.audio.containers.pcm import FLOATS, INTEGERS, Pcm, extent
from cepmd.audio.containers.sound import Data, Joined, Sound
from cepmd.errors import CepmdError

SLACK = 256  # More bytes than this after the samples, if they are no chunk, are samples too.
_CODINGS = {1: INTEGERS | {1: "PCM_U8"}, 3: FLOATS, 6: {1: "ALAW"}, 7: {1: "ULAW"}}
_EXTENSIBLE = 0xFFFE


class Head(NamedTuple):
    """The format chunk, and where the samples are said to be."""

    order: str
    layout: bytes
    start: int
    size: int

    def pcm(self) -> Pcm | None:
        """None if the samples are compressed."""
        code, channels, rate, _, block, bits = struct.unpack_from(f"{self.order}HHIIHH", self.layout)
        if code == _EXTENSIBLE and len(self.layout) >= 26:
            code = struct.unpack_from(f"{self.order}H", self.layout, 24)[0]
        coding = _CODINGS.get(code, {}).get(width := (bits + 7) // 8)
        if coding and channels and (block == width * channels or width == 2):
            return Pcm(coding, self.order, channels, rate)
        return None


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


def is_chunk(head: bytes, room: int, order: str = "<") -> bool:
    """Whether these 8 bytes start a tag, or a chunk that fits in `room` bytes."""
    named = len(head) == 8 and head[:4].replace(b" ", b"").replace(b"_", b"").isalnum()
    return head.startswith((b"ID3", b"TAG")) or (named and struct.unpack(f"{order}4xI", head)[0] <= room)


def open_wav(data: Data, where: str, container: str) -> Sound:
    head = _found(parse_head(data) if data[8:12] == b"WAVE" else None)
    start, size = extent(data, head.start, head.size, where)
    if head.size < (present := len(data) - head.start) and start == head.start:
        following = start + head.size + head.size % 2
        if is_chunk(data[following : following + 8], len(data) - following, head.order):
            size = head.size
        elif present - head.size > SLACK:
            size = present
    return _sound(head, data, start, size, where, container)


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
    return _sound(head, data, *extent(data, head.start, head.size, where), where, container)


def _found(head: Head | None) -> Head:
    if head is None:
        raise CepmdError(None, "the WAV header has no format or no data", "export the audio again")
    return head


def _sound(head: Head, data: Data, start: int, size: int, where: str, container: str) -> Sound:
    if pcm := head.pcm():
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
