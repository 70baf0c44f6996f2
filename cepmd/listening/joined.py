"""The hypotheses of many segments as the results of one recording."""

from __future__ import annotations

from collections.abc import Iterable

from cepmd.decode.reading import Reader
from cepmd.decode.result import Result, Word
from cepmd.listening.listener import Part
from cepmd.values.times import TimeMap


def join(parts: Iterable[Part], reader: Reader, times: TimeMap, count: int = 1) -> list[Result]:
    """The `count` best ways to take one hypothesis from each part. `times` serves if there is none."""
    choices: list[list[list[Word]]] = []
    best: list[tuple[float, tuple[tuple[int, int], ...]]] = [(0.0, ())]  # and where each takes other than the first
    frames = 0
    for number, (start, hypotheses, _) in enumerate(parts):
        times = hypotheses[0].times
        offset = round(start / times.period)
        # The noise round two segments may overlap, so nothing starts before the last one's end.
        choices.append([reader.words(hypothesis, offset, earliest=frames) for hypothesis in hypotheses])
        frames = max(frames, offset + hypotheses[0].frames)
        longer = [
            (score + hypothesis.log_likelihood, (*others, (number, rank)) if rank else others)
            for score, others in best
            for rank, hypothesis in enumerate(hypotheses)
        ]
        best = sorted(longer, key=lambda way: -way[0])[:count]
    ways = [(score, dict(others)) for score, others in best]
    return [
        reader.result([word for n, part in enumerate(choices) for word in part[ranks.get(n, 0)]], score, frames, times)
        for score, ranks in ways
    ]
