"""How far an alignment's boundaries lie from a reference's."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cepmd.errors import CepmdError, log, some_of
from cepmd.io.entries import ids_by_folder
from cepmd.io.textgrid import Interval, Tier
from cepmd.lm.lexicon import centre_phone
from cepmd.lm.spelling import is_sound, normal_forms
from cepmd.scoring.alignment import align

JSON_VERSION = 1
LEVELS = ("words", "phones")
TOLERANCES = (10, 20, 50)  # ms
_CLOSURES = {"bcl": "b", "dcl": "d jh", "gcl": "g", "pcl": "p", "tcl": "t ch", "kcl": "k"}  # and their releases
_FINER = {"ax": "ah", "ax-h": "ah", "ix": "ih", "axr": "er", "ux": "uw", "hv": "hh", "dx": "t", "nx": "n"}
_FINER |= {"el": "l", "em": "m", "en": "n", "eng": "ng"}

Recordings = Mapping[str, list[Tier]]


class Compared(NamedTuple):
    """One level of one recording. `errors` are the ms by which each paired label starts and ends late."""

    id: str
    level: str
    labels: int  # of the reference
    errors: list[float]


def _as_words(intervals: Sequence[Interval]) -> list[Interval]:
    return [(start, end, " ".join(normal_forms(word))) for start, end, word in intervals if not is_sound(word)]


def _as_phones(intervals: Sequence[Interval]) -> list[Interval]:
    """With no stress or context. TIMIT's finer phones become CMUdict's, and its closures part of their stops."""
    names = [name.lower() for _, _, name in intervals]
    is_timit, before = any(name in _CLOSURES or name in ("ix", "axr") for name in names), ""
    phones: list[Interval] = []
    for (start, end, _), name in zip(intervals, names, strict=True):
        if name in _CLOSURES.get(before, "").split():
            start = phones.pop()[0]
        if not is_timit:
            phones.append((start, end, centre_phone(name).rstrip("012") or name))
        elif name != "q":
            phones.append((start, end, name[0] if name in _CLOSURES else _FINER.get(name, name)))
        before = name
    return phones


def _pairs(said: list[Interval], heard: list[Interval]) -> Iterator[tuple[Interval, Interval]]:
    left, right = iter(said), iter(heard)
    for one, other in align([item[2] for item in said], [item[2] for item in heard]):
        first, second = None if one is None else next(left), None if other is None else next(right)
        if first and second:
            yield first, second


def _candidates(tiers: list[Tier], level: str) -> tuple[list[list[Interval]], bool]:
    """That level, with its speakers one after another; or else each tier whose name does not say what it holds."""
    clean = _as_words if level == "words" else _as_phones
    if named := [tier for tier in tiers if tier.level[1] == level]:
        first_of_each = {tier.level[0]: tier for tier in named[::-1]}
        return [[item for _, tier in sorted(first_of_each.items()) for item in clean(tier.intervals)]], True
    return [clean(tier.intervals) for tier in tiers if not tier.level[1]], False


def _compare(name: str, reference: list[Tier], hypothesis: list[Tier], level: str) -> Compared | None:
    """Words are paired only if they are the same. Phones also pair with those that stand in their place."""
    (saids, sure), (heards, also_sure) = _candidates(reference, level), _candidates(hypothesis, level)
    best: tuple[int, Compared | None] = -1, None
    for said, heard in ((said, heard) for said in saids for heard in heards if said):
        pairs = list(_pairs(said, heard))
        same = [pair for pair in pairs if pair[0][2] == pair[1][2]]
        likely = (sure or also_sure or level == "words") and 2 * len(same) > len(said)
        if len(same) > best[0] and ((sure and also_sure) or likely):
            paired = same if level == "words" else pairs
            errors = [1000 * late for a, b in paired for late in (b[0] - a[0], b[1] - a[1])]
            best = len(same), Compared(name, level, len(said), errors)
    return best[1]


def _names(key: str) -> list[str]:
    """Longest first."""
    return ids_by_folder(f"{os.path.abspath(key) if '/' in key and '*' not in key else key}.lab")[::-1]


def compare(references: Recordings, hypotheses: Recordings, missing: str | None = None) -> list[Compared]:
    """A hypothesis goes with the reference that shares its name and the most folders."""
    known: dict[str, str | None] = {}
    for key in references:
        for name in _names(key):
            known[name] = None if name in known else key
    partners = {key: next(filter(None, map(known.get, _names(key))), None) for key in hypotheses}
    if len(references) == len(hypotheses) == 1:
        partners = dict(zip(hypotheses, references, strict=True))
    if not any(partners.values()):
        cause = f"no name matches: the references' are like '{min(references)}', the others' like '{min(hypotheses)}'"
        raise CepmdError(None, cause, "give both sides the same names and folders")
    if unexpected := [key for key, partner in partners.items() if not partner]:
        log.error(f"no reference for {len(unexpected)} of the alignments ({some_of(unexpected, 3)}); check the names")
    if unheard := sorted(references.keys() - set(partners.values())):
        cause = f"no alignment for {len(unheard)} of the references ({some_of(unheard, 3)})"
        if missing == "error":
            raise CepmdError(None, cause, "align them, or choose --missing skip")
        log.warning(f"{cause}; they are not counted")
    pairs = [(key, partner) for key, partner in partners.items() if partner]
    found = [_compare(key, references[partner], hypotheses[key], level) for key, partner in pairs for level in LEVELS]
    if not any(item and item.errors for item in found):
        raise CepmdError(None, "the two sides have no words or phones in common", "give alignments of the same text")
    return [item for item in found if item]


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


def format_json(compared: Sequence[Compared], tags: Mapping[str, str]) -> str:
    return json.dumps({"version": JSON_VERSION, "tags": dict(tags), **summary(compared)}, ensure_ascii=False) + "\n"


def format_text(compared: Sequence[Compared], by_file: bool) -> str:
    def lines(title: str, some: Sequence[Compared]) -> Iterator[str]:
        for level, own in summary(some).items():
            shares = ", ".join(f"{ms} ms {share:.1f}%" for ms, share in own["within"].items())
            errors = f"mean {own['mean']:.1f} ms, bias {own['bias']:+.1f} ms; within {shares}"
            yield f"{title}{level.upper()}: {errors} [{own['paired']} of {own['labels']} paired]\n"

    return "".join(
        [*(line for item in compared if by_file for line in lines(f"{item.id}: ", [item])), *lines("", compared)]
    )
