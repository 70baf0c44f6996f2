"""How far an alignment's boundaries lie from a reference's."""

from __future__ import annotations

import itertools
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cepmd.errors import CepmdError
from cepmd.io.entries import by_alias, ids_by_folder
from cepmd.io.textgrid import Interval, Tier
from cepmd.io.timed import read_timed
from cepmd.lm.lexicon import centre_phone
from cepmd.lm.spelling import is_sound, normal_forms
from cepmd.scoring import Sections
from cepmd.scoring.alignment import align
from cepmd.scoring.pairing import pair

JSON_VERSION = 1
LEVELS = ("words", "phones")
TOLERANCES = (10, 20, 50)  # ms
_CLOSURES = {"bcl": "b", "dcl": "d jh", "gcl": "g", "pcl": "p", "tcl": "t ch", "kcl": "k"}  # and their releases
_FINER = {"ax": "ah", "ax-h": "ah", "ix": "ih", "axr": "er", "ux": "uw", "hv": "hh", "dx": "t", "nx": "n"}
_FINER |= {"el": "l", "em": "m", "en": "n", "eng": "ng"}

Timings = Mapping[str, list[Tier]]


class Timed(NamedTuple):
    """A word or a phone as it is compared, in seconds."""

    start: float
    end: float
    name: str


class Compared(NamedTuple):
    """One level of one recording. `errors` are the ms by which each paired label starts and ends late."""

    id: str
    level: str
    labels: int  # of the reference
    errors: list[float]


def _as_words(intervals: Sequence[Interval]) -> list[Timed]:
    return [Timed(start, end, " ".join(normal_forms(word))) for start, end, word in intervals if not is_sound(word)]


def _as_phones(intervals: Sequence[Interval]) -> list[Timed]:
    """The phones with no stress or context.

    TIMIT's finer phones become CMUdict's, and its closures part of their stops.
    """
    written = [Timed(start, end, name.lower()) for start, end, name in intervals]
    is_timit = any(phone.name in _CLOSURES or phone.name in ("ix", "axr") for phone in written)
    if not is_timit:
        return [Timed(start, end, centre_phone(name).rstrip("012") or name) for start, end, name in written]
    phones: list[Timed] = []
    before = ""
    for start, end, name in written:
        if name in _CLOSURES.get(before, "").split():
            start = phones.pop().start
        if name != "q":
            phones.append(Timed(start, end, name[0] if name in _CLOSURES else _FINER.get(name, name)))
        before = name
    return phones


def _aligned(said: list[Timed], heard: list[Timed]) -> Iterator[tuple[Timed, Timed]]:
    """The hits and the substitutions."""
    left, right = iter(said), iter(heard)
    for one, other in align([item.name for item in said], [item.name for item in heard]):
        first = None if one is None else next(left)
        second = None if other is None else next(right)
        if first and second:
            yield first, second


def _candidates(tiers: list[Tier], level: str) -> tuple[list[list[Timed]], bool]:
    """The labels that may be of `level`, and whether the tiers' names say that they are.

    If so, they are one sequence, with the speakers one after another. If not, each unnamed tier is a candidate.
    """
    clean = _as_words if level == "words" else _as_phones
    by_speaker: dict[str, Tier] = {}
    unnamed = []
    for tier in tiers:
        speaker, own_level = tier.level
        if own_level == level:
            by_speaker.setdefault(speaker, tier)
        elif not own_level:
            unnamed.append(tier)
    if by_speaker:
        return [[item for speaker in sorted(by_speaker) for item in clean(by_speaker[speaker].intervals)]], True
    return [clean(tier.intervals) for tier in unnamed], False


def _compare(name: str, reference: list[Tier], hypothesis: list[Tier], level: str) -> Compared | None:
    """One level's errors, by the two candidates that agree most.

    Words pair only if they are the same, and phones with substitutes too.
    """
    references, said_is_named = _candidates(reference, level)
    hypotheses, heard_is_named = _candidates(hypothesis, level)
    best, most_hits = None, -1
    for said, heard in itertools.product(filter(None, references), hypotheses):
        pairs = list(_aligned(said, heard))
        hits = [(first, second) for first, second in pairs if first.name == second.name]
        could_be = said_is_named or heard_is_named or level == "words"
        is_of_level = (said_is_named and heard_is_named) or (could_be and 2 * len(hits) > len(said))
        if is_of_level and len(hits) > most_hits:
            paired = hits if level == "words" else pairs
            errors = [1000 * late for a, b in paired for late in (b.start - a.start, b.end - a.end)]
            best, most_hits = Compared(name, level, len(said), errors), len(hits)
    return best


def _unpaired(name: str, reference: list[Tier]) -> Iterator[Compared]:
    """A tier with no name is taken for words."""
    for level in LEVELS:
        candidates, is_named = _candidates(reference, level)
        if candidates and (is_named or level == "words"):
            yield Compared(name, level, len(candidates[0]), [])


def _ids(key: str) -> list[str]:
    """The ids that a recording's name and folders give it, longest first."""
    is_path = "/" in key and "*" not in key
    return ids_by_folder(f"{os.path.abspath(key) if is_path else key}.lab")[::-1]


def _partners(references: Timings, hypotheses: Timings) -> list[str]:
    """For each hypothesis, the reference that shares its name and the most folders; or else its own key."""
    if len(references) == len(hypotheses) == 1:
        return list(references)
    known = by_alias(references, _ids)
    return [next(filter(None, map(known.get, _ids(key))), key) for key in hypotheses]


def compare(references: Timings, hypotheses: Timings, missing: str) -> list[Compared]:
    """Each level of each recording. Where the hypothesis is missing, none of the reference's labels is paired."""
    found: list[Compared] = []
    keys = zip(_partners(references, hypotheses), hypotheses, strict=True)
    for name, reference, key in pair(references, keys, missing).pairs:
        if key:
            found += filter(None, (_compare(key, reference, hypotheses[key], level) for level in LEVELS))
        else:
            found += _unpaired(name, reference)
    if not any(item.errors for item in found):
        raise CepmdError(None, "the two sides have no words or phones in common", "give alignments of the same text")
    return found


def summary(compared: Sequence[Compared]) -> dict[str, dict[str, Any]]:
    """For each level: `mean` is of the distances, and `bias` of the signed errors, in ms."""
    levels = {}
    for level in LEVELS:
        own = [item for item in compared if item.level == level]
        if len(errors := np.array([error for item in own for error in item.errors])):
            levels[level] = {
                "recordings": len(own),
                "labels": sum(item.labels for item in own),
                "paired": len(errors) // 2,
                "mean": float(np.abs(errors).mean()),
                "bias": float(errors.mean()),
                "within": {str(ms): 100 * float(np.mean(np.abs(errors) <= ms + 1e-6)) for ms in TOLERANCES},
            }
    return levels


def report_times(
    references: Sequence[str], results: Sequence[str], extension: str | None, missing: str, sections: Sections
) -> str:
    """The errors in the boundaries. With an `extension`, only such files in a folder are references."""
    compared = compare(read_timed(references, extension), read_timed(results), missing)
    if sections.tags is not None:
        record = {"version": JSON_VERSION, "tags": sections.tags, **summary(compared)}
        return json.dumps(record, ensure_ascii=False) + "\n"

    def lines(title: str, some: Sequence[Compared]) -> Iterator[str]:
        for level, own in summary(some).items():
            shares = ", ".join(f"{ms} ms {share:.1f}%" for ms, share in own["within"].items())
            errors = f"mean {own['mean']:.1f} ms, bias {own['bias']:+.1f} ms; within {shares}"
            yield f"{title}{level.upper()}: {errors} [{own['paired']} of {own['labels']} paired]\n"

    each = [line for item in compared for line in lines(f"{item.id}: ", [item])] if sections.by_file else []
    return "".join([*each, *lines("", compared)])
