"""A part of a sound, whether or not its codec can seek."""

from __future__ import annotations

from collections.abc import Iterator

from cepmd.arrays import Array
from cepmd.audio.containers.sound import Sound
from cepmd.values.features import checked_slice

Span = tuple[int, int] | None  # the first sample and the last


def blocks_of(sound: Sound, span: Span) -> Iterator[Array]:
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
