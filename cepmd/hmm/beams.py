"""How wide a search is, and what is done when it finds no path."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol, TypeVar

from cepmd.errors import CepmdError, NoPathError
from cepmd.kernels.search import TooWideError


class Pruned(Protocol):
    """What a search found under a beam."""

    @property
    def depth(self) -> float:
        """The furthest that it fell under a frame's best."""


R = TypeVar("R")
Found = TypeVar("Found", bound=Pruned)
MOST_STEPS = 20
SAFE_DEPTH = 0.6  # of the beam. A path that fell further may have outlived a better one.
WIDER_CELLS = 2**27  # the memory for a search that is wider than the first
USUAL_DIMENSIONS = 39
MOST_LIVE = 2500  # nodes in the beam at once, in a graph of thousands of words


class Beam(NamedTuple):
    """A model's `usual` one, in nats beyond a word's cost. Unless `always`, it is used only where memory needs it."""

    usual: float
    always: bool = True
    given: tuple[float, ...] = ()  # -t, which takes its place


def for_dimensions(beam: float, dimensions: int) -> float:
    """With more than the usual dimensions, scores lie further apart, and a default beam widens in step."""
    return beam * max(dimensions / USUAL_DIMENSIONS, 1)


def self_widening(search: Callable[[float, int], Found | None], beam: float) -> Found | None:
    """Three times as wide again, until what is found kept well inside the beam. `search` also takes its most cells."""
    found = search(beam, 0)
    for wider in (3 * beam, 9 * beam, 27 * beam, 81 * beam, math.inf):
        if found and found.depth < SAFE_DEPTH * beam:
            break
        try:
            found, beam = search(wider, WIDER_CELLS) or found, wider
        except TooWideError:
            if found:
                break
            cause = f"no path reaches its end within a beam of {beam:.0f}, and a wider search takes too much memory"
            raise CepmdError(None, cause, "check that all its words are given, in order, or cut it shorter") from None
    return found


def self_narrowing(search: Callable[..., Found | None], beam: float) -> Found | None:
    """Searches a graph so large that the beam may hold too much of it. `search` also takes `most_live`."""
    return (
        search(beam, most_live=MOST_LIVE) or search(3 * beam, most_live=10 * MOST_LIVE) or self_widening(search, beam)
    )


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
