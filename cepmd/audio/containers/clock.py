"""Keeps a track's samples at the times that its container gives them."""

from __future__ import annotations

from cepmd import limits

_JITTER = 0.1  # seconds by which timestamps wander with no sound missing; FFmpeg's resampler allows as much


class Clock:
    """`origin` is the timestamp of time 0, or None if there are none. `lost` is the seconds that were not made up."""

    def __init__(self, origin: float | None, rate: int, channels: int) -> None:
        self._next, self._rate, self._started = origin, rate, False
        self._room = limits.ADDED_SILENCE_VALUES // channels
        self.lost = 0.0

    def gap_before(self, time: float | None, seconds: float) -> int:
        """The samples of silence to put before a frame with this timestamp and length."""
        if self._next is None:
            return 0
        late = 0.0 if time is None else time - self._next
        late = late if abs(late) > _JITTER or not self._started else 0.0
        self._next, self._started = self._next + late + seconds, True
        if not 0 <= (gap := round(late * self._rate)) <= self._room:
            self.lost += late
            return 0
        self._room -= gap
        return gap
