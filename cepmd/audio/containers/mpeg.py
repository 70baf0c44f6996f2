"""MP3, whose length is found by counting its frames. libsndfile guesses it from the first, and stops there."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from cepmd import limits
from cepmd.arrays import Array
from cepmd.audio.containers.extents import check_rest
from cepmd.audio.containers.sound import Data, Joined, Sound, in_turn, warn_cut
from cepmd.errors import log

_KILOBITS = {  # by whether it is MPEG-1, and the layer
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (False, 2): (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
    (False, 3): (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
}
_SYNC = re.compile(rb"\xff(?=[\xe2-\xe5\xf2-\xf5\xfa-\xfd][\x10-\xeb])")
_RUN = 4  # So many frames in a row are no accident of headerless audio.
_DECODER_DELAY = 529
_LARGEST_FRAME = 2881
_MOST_PARTS = 1000


class _Frame(NamedTuple):
    size: int
    samples: int
    stream: tuple[int, int, bool]  # the rate, the layer, and whether it is mono


@lru_cache(maxsize=1024)
def _frame(header: bytes) -> _Frame | None:
    if len(header) < 4 or not _SYNC.match(header) or header[2] >> 2 & 3 == 3:
        return None
    version, layer = header[1] >> 3 & 3, 4 - (header[1] >> 1 & 3)
    rate = (44100, 48000, 32000)[header[2] >> 2 & 3] // {3: 1, 2: 2, 0: 4}[version]
    samples = 576 if layer == 3 and version != 3 else 1152
    size = samples * 125 * _KILOBITS[version == 3, layer][(header[2] >> 4) - 1] // rate + (header[2] >> 1 & 1)
    return _Frame(size, samples, (rate, layer, header[3] >> 6 == 3))


def after_tags(data: Data, position: int) -> int:
    while len(tag := data[position : position + 10]) == 10 and tag.startswith(b"ID3") and tag[3] in (2, 3, 4):
        position += (
            10 + sum((byte & 127) << 7 * place for place, byte in enumerate(tag[:5:-1])) + 10 * (tag[5] >> 4 & 1)
        )
    return position


def is_run(data: Data, position: int) -> bool:
    streams = set()
    for count in range(_RUN):
        if (frame := _frame(data[position : position + 4])) is None:
            return count > 1 and position == len(data)
        streams.add(frame.stream)
        position += frame.size
    return len(streams) == 1


def is_adts(data: Data, position: int) -> bool:
    """Whether frames of AAC start here."""
    first = data[position : position + 3]
    for count in range(_RUN):
        header = data[position : position + 7]
        if len(header) < 7 or header[:3] != first or header[0] != 255 or header[1] & 0xF6 != 0xF0:
            return count > 1 and position == len(data)
        if (size := int.from_bytes(header[3:6], "big") >> 5 & 0x1FFF) < 7 or header[2] >> 2 & 15 > 12:
            return False
        position += size
    return True


def next_run(data: Data, position: int, stop: int) -> int | None:
    """Where frames start, between two places."""
    for start in range(position, stop, 2**13):
        for match in _SYNC.finditer(data[start : start + 2**13 + 2]):
            if is_run(data, start + match.start()):
                return start + match.start()
    return None


def open_mpeg(data: Data, where: str, container: str) -> Sound:
    from cepmd.audio.containers.sndfile import open_sndfile

    parts: list[Sound] = []
    position = 0
    while (start := next_run(data, position := after_tags(data, position), len(data))) is not None:
        first, count = _frame(data[start : start + 4]), 0
        assert first
        if (
            parts
            and start > position
            and not _promise(data, start)
            and data[position : position + 3] not in (b"TAG", b"APE")
        ):
            log.warning(f"{where}: it is damaged at byte {position:,}; the audio round the damage is used")
        position = start
        while (frame := _frame(data[position : position + 4])) and frame.stream == first.stream:
            if position + frame.size > len(data) or (count and _promise(data, position)):
                break
            position, count = position + frame.size, count + 1
        parts.append(_part(data, start, position, count, first, where))
        limits.check(None, "joined streams", len(parts), _MOST_PARTS)
    if not parts:
        return open_sndfile(data, where, container, trusted=False)
    if len(data) - position > _LARGEST_FRAME:
        check_rest(data, position, where)
    return in_turn(parts)


def _promise(data: Data, start: int) -> tuple[int, int] | None:
    """If this frame is a Xing header: how many frames follow it (0 if it does not say), and the samples of delay."""
    head = data[start : start + 40]
    at = 4 + ((9, 17), (17, 32))[head[1] >> 3 & 3 == 3][head[3] >> 6 != 3]
    if head[at : at + 4] not in (b"Xing", b"Info"):
        return None
    tag = data[start + at : start + at + 144].ljust(144, b"\0")
    lame = tag[8 + sum(size for bit, size in enumerate((4, 4, 100, 4)) if tag[7] >> bit & 1) :]
    delay = (int.from_bytes(lame[21:23], "big") >> 4) + _DECODER_DELAY if lame[0] else 0
    return int.from_bytes(tag[8:12], "big") * (tag[7] & 1), delay


def _part(data: Data, start: int, stop: int, count: int, first: _Frame, where: str) -> Sound:
    from cepmd.audio.containers.sndfile import open_sndfile

    delay = 0
    if promise := _promise(data, start):
        (promised, delay), count = promise, count - 1
        if promised and promised - count in (0, 1):
            return open_sndfile(Joined((data, start, stop)), where, "MP3", trusted=False)
        if promised > count:
            warn_cut(where, count, promised, "frames")
        start += first.size
    # The frames are repeated until no guess can fall short, and reading stops where they first end.
    copies = 2 + _LARGEST_FRAME * count // max(stop - start, 1)
    sound = open_sndfile(
        Joined(*[(data, start, stop)] * copies), where, "MP3", trusted=False, most=count * first.samples
    )

    def read(_: int) -> Iterator[Array]:
        left = delay
        for block in sound.read(0):
            yield block[left:]
            left = max(left - len(block), 0)

    return sound._replace(length=max(count * first.samples - delay, 0), read=read)
