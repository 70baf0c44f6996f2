"""What every container's reader takes and gives: bytes that can be sliced, and a `Sound` with its parts."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from cepmd.arrays import Array
from cepmd.errors import CepmdError, log
from cepmd.values.features import checked_slice

FULL_SCALE = 32768.0
BLOCK_VALUES = 2**18


class Data(Protocol):
    """`bytes`, or anything that is sliced like them."""

    def __len__(self) -> int: ...

    def __getitem__(self, part: slice, /) -> bytes: ...


class Stored:
    """A file, read only where it is sliced. It keeps no position, so threads and forked workers can share it."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = os.dup(descriptor)
        self._size = os.fstat(descriptor).st_size

    def __del__(self, close: Callable[[int], None] = os.close) -> None:
        if hasattr(self, "_descriptor"):
            close(self._descriptor)

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, part: slice) -> bytes:
        start, stop, _ = part.indices(self._size)
        pieces = []
        while start < stop and (piece := os.pread(self._descriptor, min(stop - start, 2**30), start)):
            pieces.append(piece)
            start += len(piece)
        return b"".join(pieces)


class Excerpt:
    """The bytes of other data from `start` up to `stop`, not copied."""

    def __init__(self, data: Data, start: int, stop: int) -> None:
        self._data, self._places = data, range(len(data))[start:stop]

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, part: slice) -> bytes:
        places = self._places[part]
        return self._data[places.start : places.stop]


class DataFile(io.RawIOBase):
    """Data as a file. Libraries call it from C, so a seek to nowhere reads nothing and raises nothing."""

    def __init__(self, data: Data, position: int = 0) -> None:
        self._data, self._position = data, position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = 0) -> int:
        position = offset + (0, self._position, len(self._data))[whence]
        self._position = position if 0 <= position < 2**62 else len(self._data)
        return self._position

    def readinto(self, buffer: Any) -> int:
        piece = self._data[self._position : self._position + len(buffer)]
        buffer[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)


class Sound(NamedTuple):
    """`read(first)` gives blocks of samples by channels, on the 16-bit scale unless they are stored as `floats`.

    `first` must be 0 unless it `seeks`. The header may give the exact `length`, or only about `seconds`.
    """

    container: str
    rate: float
    channels: int
    length: int | None
    read: Callable[[int], Iterator[Array]]
    seeks: bool = False
    floats: bool = False
    seconds: float | None = None


def blocks_of(sound: Sound, span: tuple[int, int] | None) -> Iterator[Array]:
    """Its samples from the span's first to its last, whether or not its codec can seek."""
    return sound.read(0) if span is None else Cursor(sound).blocks(span)


class Cursor:
    """Decoding goes on from the last span, so the segments of a long recording, taken in order, cost one pass."""

    def __init__(self, sound: Sound) -> None:
        self.sound = sound
        self._blocks: Iterator[Array] | None = None
        self._held: list[Array] = []  # what has been decoded from `_start` on
        self._start = 0

    def blocks(self, span: tuple[int, int], keep: bool = False) -> Iterator[Array]:
        """The span's samples. With `keep`, they stay in memory, in case the next overlaps it."""
        first, stop = span[0], span[1] + 1
        if self.sound.length is not None:
            checked_slice(span, self.sound.length, "samples")
        if self._blocks is None or self.sound.seeks or first < self._start:
            self._start = first if self.sound.seeks else 0
            self._blocks, self._held = self.sound.read(self._start), []
        held, position = iter(self._held), self._start
        self._held = []
        while position < stop:
            block = next(held, None)
            if block is None and (block := next(self._blocks, None)) is None:
                checked_slice(span, position, "samples")
                return
            if position + len(block) > first:
                yield block[max(first - position, 0) : stop - position]
            position += len(block)
            if keep and position > first:
                self._held.append(block)
            else:
                self._start = position
        self._held += held


def in_turn(parts: Sequence[Sound]) -> Sound:
    """Recordings that were joined into one file."""
    if len(parts) == 1:
        return parts[0]
    for part in parts:
        check_alike(parts[0], part)
    lengths = [part.length for part in parts if part.length is not None]
    floats = all(part.floats for part in parts)

    def read(first: int) -> Iterator[Array]:
        for part in parts:
            if first and first >= (part.length or 0):
                first -= part.length or 0
                continue
            yield from map(scaled, part.read(first)) if part.floats and not floats else part.read(first)
            first = 0

    length = sum(lengths) if len(lengths) == len(parts) else None
    seeks = all(part.seeks for part in parts)
    return parts[0]._replace(length=length, read=read, seeks=seeks, floats=floats, seconds=None)


def scaled(floats: Array) -> Array:
    """Samples with a full scale of 1, brought to the 16-bit scale."""
    if not np.abs(floats).max(initial=0) < 1e6:
        raise undecodable("it holds NaN, infinity or absurd values")
    return floats * np.float32(FULL_SCALE)


def check_alike(first: Sound, other: Sound) -> None:
    if (first.rate, first.channels) != (other.rate, other.channels):
        kinds = " and ".join(f"{sound.channels} at {sound.rate:g} Hz" for sound in (first, other))
        cause = f"it joins recordings of different channels or rates ({kinds})"
        raise CepmdError(None, cause, "give each as a file of its own, or convert them before they are joined")


def is_placeholder(size: int) -> bool:
    """Whether this is a size that programs write when they cannot know it, as on a pipe."""
    return size <= 0 or 0x7EFF0000 <= size <= 0x80000100 or 0xFFFF0000 <= size <= 0xFFFFFFFF or size >= 2**62


def warn_cut(where: str, found: int = 0, promised: int = 0, unit: str = "samples") -> None:
    count = f" ({found:,} of {promised:,} {unit})" if promised else ""
    log.warning(f"{where}: it looks cut short{count}; what is there is used")


def undecodable(reason: str, container: str = "") -> CepmdError:
    remedy = (
        "unpack it with sph2pipe" if container in ("NIST", "shortened SPHERE") else "export it again as WAV or FLAC"
    )
    return CepmdError(None, f"the audio cannot be decoded ({reason})", remedy)
