"""What is done when a search finds no path."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from cepmd.errors import NoPathError

R = TypeVar("R")
MOST_STEPS = 20


def _beams(beam: Sequence[float]) -> Iterator[float]:
    if beam and beam[0] > 0:
        steps = (beam[2] - beam[0]) // beam[1] if len(beam) == 3 and beam[1] > 0 else 0
        yield beam[0]
        yield from (beam[0] + step * beam[1] for step in range(1, int(min(steps + 1, MOST_STEPS))))
    yield math.inf


def widening(search: Callable[[float], R | None], beam: Sequence[float]) -> R | None:
    """Search with the first beam, then in steps up to the limit if they are given, and last with no beam at all."""
    return next(filter(None, map(search, _beams(beam))), None)


def no_path(frames: int, what: str) -> NoPathError:
    cause = f"it is too short: no path through {what} fits its {frames} frames"
    return NoPathError(None, cause, "check the recording and its words, or use models with fewer states")
