"""Samples of a fixed size, stored one after another."""

from __future__ import annotations

import io
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Array, as_floats
from cepmd.audio.containers.sound import BLOCK_VALUES, FULL_SCALE, Data, Sound

# By libsndfile's names.
WIDTHS = {
    "PCM_U8": 1,
    "PCM_S8": 1,
    "ULAW": 1,
    "ALAW": 1,
    "PCM_16": 2,
    "PCM_24": 3,
    "PCM_32": 4,
    "S24_LE": 4,  # ALSA's name: the low three bytes of four
    "FLOAT": 4,
    "DOUBLE": 8,
}


class Pcm(NamedTuple):
    coding: str
    order: str
    channels: int
    rate: float

    @property
    def frame_bytes(self) -> int:
        return WIDTHS[self.coding] * self.channels

    @property
    def floats(self) -> bool:
        return self.coding in ("FLOAT", "DOUBLE")

    def decode(self, data: bytes) -> Array:
        """The whole frames of `data`, as samples by channels."""
        count = len(data) // self.frame_bytes * self.channels
        if self.coding == "PCM_16":  # by far the commonest, and needing no library start-up
            return np.frombuffer(data, f"{self.order}i2", count).reshape(-1, self.channels)
        if self.coding == "S24_LE":
            return as_floats((np.frombuffer(data, "<i4", count) << 8) / 2**16).reshape(-1, self.channels)
        import soundfile

        layout = {"format": "RAW", "subtype": self.coding, "endian": "BIG" if self.order == ">" else "LITTLE"}
        values: Array = soundfile.read(io.BytesIO(data), count, dtype="float32", samplerate=1, channels=1, **layout)[0]
        return (values if self.floats else values * np.float32(FULL_SCALE)).reshape(-1, self.channels)

    def sound(self, container: str, data: Data, start: int, size: int) -> Sound:
        """The samples in `size` bytes of `data`, from `start` on."""
        frame = self.frame_bytes
        length = max(size, 0) // frame
        step = BLOCK_VALUES // self.channels

        def read(first: int) -> Iterator[Array]:
            for place in range(first, length, step):
                yield self.decode(data[start + place * frame : start + min(place + step, length) * frame])

        return Sound(container, self.rate, self.channels, length, read, seeks=True, floats=self.floats)
