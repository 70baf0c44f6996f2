"""Plain samples in WAV, with its big-endian and 64-bit kinds. Recorders that stream leave wrong lengths in them."""

from __future__ import annotations

import struct
from typing import NamedTuple

import numpy as np

from cepmd.audio.containers.pcm import Pcm
from cepmd.audio.containers.signatures import container_of
from cepmd.audio.containers.sound import Data, Excerpt, Sound, in_turn, is_placeholder, warn_cut
from cepmd.errors import CepmdError, log

SLACK = 256  # Fewer bytes than this after the samples are too few to be speech.
_TAGS = b"ID3\2", b"ID3\3", b"ID3\4", b"TAG", b"APETAGEX"
_CODINGS = {  # by the format's code, and the bytes of a sample
    1: {1: "PCM_U8", 2: "PCM_16", 3: "PCM_24", 4: "PCM_32"},
    3: {4: "FLOAT", 8: "DOUBLE"},
    6: {1: "ALAW"},
    7: {1: "ULAW"},
}
_EXTENSIBLE = 0xFFFE


class Head(NamedTuple):
    """The format chunk, and where the samples are said to be."""

    order: str
    layout: bytes
    start: int
    size: int

    def pcm(self, samples: Data) -> Pcm | None:
        """How the samples are coded; None if they are compressed."""
        code, channels, rate, _, block, bits = struct.unpack_from(f"{self.order}HHIIHH", self.layout)
        if code == _EXTENSIBLE and len(self.layout) >= 26:
            code = struct.unpack_from(f"{self.order}H", self.layout, 24)[0]
        coding = _CODINGS.get(code, {}).get(width := (bits + 7) // 8)
        if not coding or not channels:
            return None
        if coding == "PCM_24" and block == 4 * channels and self.order == "<":
            return Pcm("PCM_32" if _fill_high_bytes(samples) else "S24_LE", "<", channels, rate)
        if block == width * channels or width == 2:
            return Pcm(coding, self.order, channels, rate)
        return None


def _fill_high_bytes(samples: Data) -> bool:
    """Whether 24 bits lie high in their 4 bytes, as the format says, or low, as arecord writes them."""
    pieces = (samples[start : start + 2**14] for start in range(0, len(samples), max(len(samples) // 64 * 4, 2**14)))
    quads = np.frombuffer(b"".join(piece[: len(piece) // 4 * 4] for piece in pieces), np.uint8).reshape(-1, 4)
    return not quads[:, 0].any() and not np.isin(quads[:, 3], (0, 255)).all()


def parse_head(data: Data) -> Head | None:
    """The header, up to the first data chunk; None if it lacks that or the format."""
    order = ">" if data[:4] == b"RIFX" else "<"
    position, layout = 12, b""
    long_size = None  # RF64's, for data of over 4 GB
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


def has_stated_size(data: Data) -> bool:
    """Whether the file is just as long as its first bytes say."""
    return len(data) == 8 + int.from_bytes(data[4:8], "little")


def _is_chunk(head: bytes, order: str, room: int) -> bool:
    """Whether these 8 bytes start a chunk that fits in `room` bytes."""
    is_named = len(head) == 8 and head[:4].replace(b" ", b"").replace(b"_", b"").isalnum()
    return is_named and struct.unpack(f"{order}4xI", head)[0] <= room


def are_samples(after: Data, order: str, room: int, where: str) -> bool:
    """Whether what follows the stated samples is more of them, as when a recorder stopped before writing the size."""
    if len(after) <= SLACK or after[:8].startswith(_TAGS):
        return False
    if container := container_of(after, may_be_samples=True):
        log.warning(f"{where}: the {container} file that follows it is not read; give each as a file of its own")
        return False
    return not _is_chunk(after[:8], order, room)


def open_plain(data: Data, where: str) -> Sound | None:
    """The file's sound; None if its samples are compressed."""
    head = parse_head(data) if data[8:12] == b"WAVE" else None
    if head is None:
        raise CepmdError(None, "the WAV header has no format or no data", "export the audio again")
    size, present = head.size, len(data) - head.start
    if size > present and not is_placeholder(size):
        warn_cut(where, present, size, "bytes")
    end = head.start + size + size % 2
    if not 0 < size < present or are_samples(Excerpt(data, end, len(data)), head.order, len(data) - end, where):
        size, end = present, len(data)
    pcm = head.pcm(Excerpt(data, head.start, head.start + size))
    if pcm is None:
        return None
    parts = [pcm.sound("WAV", data, head.start, size)]
    while _is_chunk(chunk := data[end : end + 8], head.order, len(data) - end - 8):
        name, size = struct.unpack(f"{head.order}4sI", chunk)
        if name == b"data":
            parts.append(pcm.sound("WAV", data, end + 8, size))
        end += 8 + size + size % 2
    return in_turn(parts)
