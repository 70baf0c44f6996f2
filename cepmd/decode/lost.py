"""Whether an alignment has lost its way. Some path through the words is always found, however ill they fit."""

from __future__ import annotations

import numpy as np

from cepmd.arrays import Doubles, Flags, Ints, percentiles
from cepmd.decode.hypothesis import Hypothesis
from cepmd.errors import log

EVERY = 4  # frames. All the states are scored at these.
WINDOW = 75  # such frames of speech, which is about 3 s
# Shares of the way from the best state to the median. Right words give about 0.05, or up to 0.23 in loud noise.
MAYBE_LOST, LOST = 0.15, 0.27
TIMES_USUAL = 4  # Between those two, it takes so many times the recording's own lower quartile.
_AT_ONCE = 2**22  # scores


def shortfalls(hypothesis: Hypothesis, silent: Flags) -> tuple[Ints, Doubles]:
    """The frames looked at; and for each window of them, the share by which the path's states fall short.

    Frames that are silence both to the path and to the best state say nothing, and are left out.
    """
    expansion = hypothesis.expansion
    rows = expansion.graph.rows.take(expansion.graph.targets.take(hypothesis.path.arcs))
    rows, quiet, parts = rows[rows >= 0], silent[expansion.states], []
    step = EVERY * (_AT_ONCE // len(quiet) + 1)
    for start in range(0, len(rows), step):
        frames = np.arange(start, min(start + step, len(rows)), EVERY)
        scores, own = hypothesis.scores[:, frames], rows[frames]
        best, median = scores.max(0), np.partition(scores, len(scores) // 2, axis=0)[len(scores) // 2]
        spoken = ~(quiet[own] & quiet[scores.argmax(0)])
        parts.append(np.stack([frames, best - scores[own, np.arange(len(own))], best - median])[:, spoken])
    places, behind, spread = np.hstack(parts)
    if len(places) < WINDOW:
        return places.astype(int), np.zeros(0)
    behind, spread = (np.convolve(values, np.ones(WINDOW), "valid") for values in (behind, spread))
    return places.astype(int), behind / np.maximum(spread, 1e-9)


def warn_if_lost(hypothesis: Hypothesis, silent: Flags, where: str) -> None:
    if hypothesis.scores.shape[1] < EVERY * WINDOW:
        return
    frames, shares = shortfalls(hypothesis, silent)
    usual = percentiles(shares, 25)[0] if len(shares) else 0
    if not len(lost := np.flatnonzero(shares > np.clip(TIMES_USUAL * usual, MAYBE_LOST, LOST))):
        return
    times = hypothesis.times.places(frames) * hypothesis.times.period
    breaks = np.flatnonzero(np.diff(lost) > WINDOW)
    first, last = times[lost[0]], times[lost[breaks[0] if len(breaks) else -1] + WINDOW - 1]
    places = "place" if len(breaks) == 1 else "places"
    more = f", and in {len(breaks)} later {places}" if len(breaks) else ""
    cause = f"the alignment has lost its way between {first:.0f} and {last:.0f} s{more}"
    log.warning(f"{where}: {cause}; check that the transcript has what is said there, and that the models suit it")
