"""Where a recording ends in its file, and what follows it: more recordings, as cat and speech servers join them."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from itertools import pairwise

from cepmd import limits
from cepmd.audio.containers.signatures import container_of
from cepmd.audio.containers.sound import Data, Joined, Stored, warn_cut
from cepmd.errors import log

SLACK = 256  # Fewer bytes than this after the samples are too few to be speech.
TAGS = b"ID3\2", b"ID3\3", b"ID3\4", b"TAG", b"APETAGEX"
# For each container: bytes to search for, their place in its header, and all of that header that samples cannot mimic.
_STARTS = {
    "WAV": (b"WAVE", 8, rb"(RIF[FX]|RF64|BW64)....WAVE[A-Za-z]"),
    "W64": (b"riff.\x91\xcf\x11", 0, b""),
    "AIFF": (b"FORM", 0, rb"FORM....AIF[FC]"),
    "AU": (b".snd\0\0\0", 0, rb".{12}\0\0\0"),
    "CAF": (b"caff\0\1\0\0desc", 0, b""),
    "VOC": (b"Creative Voice File", 0, b""),
    "NIST": (b"NIST_1A\n", 0, b""),
    "FLAC": (b"fLaC", 0, rb"fLaC[\0\x80]\0\0\x22"),
    "M4A/MP4": (b"ftyp", 4, rb"\0\0\0.ftyp[ -~]{4}"),
    "WebM": (b"\x1aE\xdf\xa3", 0, rb".{5,12}B\x86\x81\x01"),
    "WMA": (b"0&\xb2u\x8ef\xcf\x11", 0, b""),
    "AMR": (b"#!AMR", 0, rb"#!AMR(-WB)?\n"),
    "FLV": (b"FLV\1", 0, rb".{5}\0\0\0\x09"),
}
_SEARCHED = 2**22  # bytes at a time
_LONGEST_REPEAT = 2**13
_known: dict[object, list[int]] = {}  # for the last large file, whose segments would each search it again


def is_placeholder(size: int) -> bool:
    """Whether this is a size that programs write when they cannot know it, as on a pipe."""
    return size <= 0 or 0x7EFF0000 <= size <= 0x80000100 or 0xFFFF0000 <= size <= 0xFFFFFFFF or size >= 2**62


def is_chunk(head: bytes, room: int, order: str = "<") -> bool:
    """Whether these 8 bytes start a tag, or a chunk that fits in `room` bytes."""
    named = len(head) == 8 and head[:4].replace(b" ", b"").replace(b"_", b"").isalnum()
    return head.startswith(TAGS) or (named and struct.unpack(f"{order}4xI", head)[0] <= room)


def extent(data: Data, start: int, size: int, where: str) -> tuple[int, int]:
    """The start and size of the samples that are there, when a header says that `size` bytes follow `start`."""
    present = len(data) - start
    if size > present and not is_placeholder(size):
        warn_cut(where, max(present, 0), size, "bytes")
    return start, size if 0 < size <= present else present


def check_rest(data: Data, end: int, where: str) -> None:
    """Names what lies unread after `end`, unless it is a tag or padding."""
    if data[end : end + 3] == b"ID3":
        from cepmd.audio.containers.mpeg import after_tags

        end = after_tags(data, end)
    if (size := len(data) - end) > SLACK and not data[end : end + 8].startswith(TAGS):
        sampled = b"".join(data[place : place + SLACK] for place in range(end, len(data), size // 8))
        if len(set(sampled)) > 1:
            warn_unread(where, size)


def warn_unread(where: str, size: int) -> None:
    log.warning(f"{where}: {size:,} bytes after the end that its header gives are not read; they may be audio")


def stated_size(data: Data) -> int | None:
    """Of the whole file, in the containers whose first bytes give it."""
    head = data[:12].ljust(12, b"\0")
    if head[:4] in (b"RIFF", b"RIFX", b"FORM"):
        before, size = 8, int.from_bytes(head[4:8], "little" if head[:4] == b"RIFF" else "big")
    elif head[:4] in (b".snd", b"dns."):
        before, size = struct.unpack(f"{'>' if head[:1] == b'.' else '<'}4xII", head)
    else:
        return None
    return None if is_placeholder(size) else before + size


def next_start(data: bytes, container: str, position: int = 0) -> int | None:
    """Where a header of this container begins, from `position` on."""
    mark, place, pattern = _STARTS[container]
    while (position := data.find(mark, position + place) - place) >= 0:
        if re.match(pattern, data[position : position + 32], re.DOTALL):
            return position
        position += 1
    return None


def _starts(data: Data, container: str) -> Iterator[int]:
    for offset in range(0, len(data) if container in _STARTS else 0, _SEARCHED):
        piece, place = data[offset : offset + _SEARCHED + 32], -1
        while (found := next_start(piece, container, place + 1)) is not None and found < _SEARCHED:
            yield offset + (place := found)


def _boundaries(data: Data, container: str) -> list[int]:
    """A header's size is believed if a file ends or begins there. Failing that, headers are searched for."""
    found = [0]
    while (size := stated_size(rest := Joined((data, found[-1], len(data))))) and size <= len(rest):
        end = size + (size % 2 and rest[size : size + 1] == b"\0")
        if end == len(rest):
            return found
        if rest[end : end + 3] == b"ID3" or not (following := container_of(Joined((rest, end, len(rest))))):
            break
        found.append(found[-1] + end)
        container = following
        limits.check(None, "joined recordings", len(found), limits.JOINED_RECORDINGS)
    last, starts = found[-1], filter(None, _starts(rest, container))
    if rest[:3] == b"ID3":
        next(starts, None)  # its own header, after a tag
    for start in starts:
        found.append(last + start)
        limits.check(None, "joined recordings", len(found), limits.JOINED_RECORDINGS)
    return found


def recordings_in(data: Data, container: str) -> list[Data]:
    """The whole files that this one is made of: nearly always just itself."""
    if stated_size(data) == len(data):
        return [data]
    key = data.identity if isinstance(data, Stored) else None
    starts = _known.get(key) or _boundaries(data, container)
    if key:
        _known.clear()
        _known[key] = starts
    if len(starts) == 1:
        return [data]
    parts: list[Data] = [Joined((data, start, stop)) for start, stop in pairwise([*starts, len(data)])]
    header = parts[0][:_LONGEST_REPEAT]
    if len(parts[0]) == len(header) < len(parts[1]) and (b"data" in header[-24:] or b"SSND" in header[-16:]):
        # On a pipe, libsndfile writes its header again before the samples, and once more after them.
        return [part for part in parts if len(part) > len(header)]
    return parts
