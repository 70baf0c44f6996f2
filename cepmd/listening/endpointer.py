"""Where the speech is, from each frame's probability of it. Nothing here depends on the blocks that those come in."""

from __future__ import annotations

from typing import NamedTuple

from cepmd.arrays import Floats

LIKELY = 0.6
LEAST_SPEECH = 4  # frames, of 10 ms


class Segment(NamedTuple):
    """Frames `start` to `stop` − 1. If it has not `ended`, the speech goes on in the next segment."""

    start: int
    stop: int
    ended: bool


class Endpointer:
    """A segment ends after `pause` frames without speech, or at `longest` frames."""

    def __init__(self, pause: int, longest: int) -> None:
        self.frames, self._pause, self._longest = 0, pause, longest
        self._start: int | None = None
        self._stop = self._count = 0

    @property
    def earliest(self) -> int:
        """No segment to come starts before this frame."""
        return self.frames if self._start is None else self._start

    def feed(self, probabilities: Floats) -> list[Segment]:
        found = []
        for frame, spoken in enumerate((probabilities > LIKELY).tolist(), self.frames):
            if spoken:
                self._start = frame if self._start is None else self._start
                self._stop, self._count = frame + 1, self._count + 1
                if self._stop - self._start >= self._longest:
                    found.append(Segment(self._start, self._stop, False))
                    self._start = self._stop
            elif self._start is not None and frame + 1 - self._stop >= self._pause:
                found += self.close()
        self.frames += len(probabilities)
        return found

    def close(self) -> list[Segment]:
        start, count, self._start, self._count = self._start, self._count, None, 0
        return [Segment(start, self._stop, True)] if start is not None and count >= LEAST_SPEECH else []
