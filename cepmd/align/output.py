"""An alignment's words for Python, its line of JSON, and its tiers."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from cepmd.align.report import gaps
from cepmd.align.result import GOOD_FIT, Alignment
from cepmd.decode.hypothesis import Result
from cepmd.decode.output import Layout, Reading, Word, timed_words
from cepmd.io.htk.labels import Turn
from cepmd.io.lists import Entry
from cepmd.io.textgrid import Interval, format_textgrid
from cepmd.lm.lexicon import centre_phone, is_silence


class Span(NamedTuple):
    """A phone or a gap. Times are in seconds."""

    text: str
    start: float
    end: float


@dataclass(frozen=True)
class AlignedWord(Word):
    """`fit` is from 0 to 1, or None where it cannot be judged. A word that was not said takes no time."""

    phones: tuple[Span, ...] = ()
    fit: float | None = None


class Aligned(list[AlignedWord]):
    """A transcript's words. Its `fit` is under one half if it should be checked."""

    fit: float | None = None
    gaps: tuple[Span, ...] = ()


def aligned_words(result: Result, reading: Reading) -> Aligned:
    found, period = Aligned(), result.period
    fits = [part.fit for part in result.written] if isinstance(result, Alignment) else [None] * len(result.text)
    segments = (word.segment for word in result.words if word.output)
    for word, segment, fit in zip(timed_words(result, reading), segments, fits, strict=True):
        models = (
            model
            for model in result.models(segment)
            if model.stop > model.start and (model.name == segment.name or not is_silence(model.name))
        )
        phones = (Span(centre_phone(m.name), *(reading.seconds(t, period) for t in (m.start, m.stop))) for m in models)
        found.append(AlignedWord(word.text, word.start, word.end, word.score, word.confidence, tuple(phones), fit))
    if isinstance(result, Alignment):
        found.fit, found.gaps = (
            result.fit,
            tuple(Span(label, start, end) for start, end, label in gaps(result, reading)),
        )
    return found


def format_json(layout: Layout, entry: Entry, alignment: Alignment) -> str:
    record: dict[str, Any] = layout.record(entry, [alignment])
    for word, part in zip(record["words"], alignment.written, strict=True):
        word["fit"] = part.fit and round(part.fit, 3)
    record["fit"] = round(alignment.fit, 3)
    record["gaps"] = [
        {"name": name, "start": start, "end": end} for start, end, name in gaps(alignment, layout.reading)
    ]
    return json.dumps(record, ensure_ascii=False) + "\n"


def _tiers(layout: Layout, alignment: Alignment) -> dict[str, list[Interval]]:
    """Two more tiers say what to check, where there is anything."""
    tiers = layout._replace(flags="X").grid(alignment)
    tiers["gaps"] = [*gaps(alignment, layout.reading)]
    is_doubtful = alignment.fit < GOOD_FIT or alignment.bad_run is not None
    judged = zip(tiers["words"], alignment.written, strict=True) if is_doubtful else ()
    tiers["fit"] = [(start, end, f"{part.fit:.2f}") for (start, end, _), part in judged if part.fit is not None]
    return tiers


def format_grid(layout: Layout, turns: Iterable[tuple[Turn, Alignment]], duration: float) -> str:
    """Each speaker's tiers, with their turns in the recording's own time."""
    grid: dict[str, list[Interval]] = {}
    for turn, alignment in turns:
        for level, intervals in _tiers(layout, alignment).items():
            tier = grid.setdefault(f"{turn.speaker} - {level}" if turn.speaker else level, [])
            for start, end, label in intervals:
                start = max(round(turn.start + start, 7), tier[-1][1] if tier else 0.0)
                if (end := min(round(turn.start + end, 7), turn.end, duration)) > start:
                    tier.append((start, end, label))
    kept = {name: tier for name, tier in grid.items() if tier or not name.endswith(("gaps", "fit"))}
    return format_textgrid(kept, duration)
