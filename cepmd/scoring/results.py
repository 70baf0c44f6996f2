"""Scores as JSON: `mdscore --json` writes them, and `cepmd report` reads them."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from cepmd.errors import CepmdError, Place
from cepmd.io import formats, text
from cepmd.scoring.alignment import Counts, total
from cepmd.scoring.layouts import by_speaker, has_speakers
from cepmd.scoring.scorer import Scores

FORMAT, VERSION = "cepmd-score", 1
CLEAN, NO_NOISE = "clean", "none"
_COUNTED = ("hits", "deletions", "substitutions", "insertions")


def _summary(counts: Counts) -> dict[str, object]:
    rates = {"correct": round(counts.correct, 4), "accuracy": round(counts.accuracy, 4)}
    return {"words": counts.words, "errors": counts.errors, **rates, **counts._asdict()}


def format_json(scores: Scores, tags: Mapping[str, str], speaker_mask: str | None) -> str:
    record = {"format": FORMAT, "version": VERSION, "tags": tags, **_summary(total(scores.scored))}
    record |= {"missing": scores.missing, "unexpected": scores.unexpected}
    record |= {"empty_hypotheses": scores.empty_hypotheses, "empty_references": scores.empty_references}
    if has_speakers(scores.scored, speaker_mask):
        record["speakers"] = {name: _summary(c) for name, c in by_speaker(scores.scored, speaker_mask).items()}
    record["utterances"] = [{"id": s.id} | dict(zip(_COUNTED, s.counts, strict=False)) for s in scores.scored]
    return json.dumps(record) + "\n"


@dataclass(frozen=True)
class Result:
    """One method in one condition. `speed` is in seconds for an hour of speech."""

    method: str
    noise: str
    snr: str
    utterances: tuple[tuple[str, Counts], ...]
    speed: float | None = None

    @cached_property
    def counts(self) -> Counts:
        return Counts(*map(sum, zip(*(counts for _, counts in self.utterances), strict=True)))


def snr_label(value: str) -> str:
    if value.lower() in (CLEAN, "mean"):
        return value.lower()
    if (number := text.as_number(value)) is None:
        raise ValueError(value)
    return f"{number:g}"


def read_result(path: Place) -> Result:
    """The tags `method`, `noise` and `snr` place it; with none, it is a clean result named after its file."""
    try:
        record = json.loads(formats.read(path, "the output of mdscore --json", formats.JSON)[0])
        if record["version"] > VERSION:
            raise CepmdError(path, f"it is of version {record['version']}", "upgrade cepmd")
        tags = record["tags"]
        rows = tuple((str(row["id"]), Counts(*(int(row[name]) for name in _COUNTED))) for row in record["utterances"])
        snr, speed = snr_label(str(tags.get("snr", CLEAN))), tags.get("speed")
        if snr == "mean" or not rows:
            raise ValueError(snr)
        noise = tags.get("noise", NO_NOISE if snr == CLEAN else "noise")
        return Result(str(tags.get("method", Path(path).stem)), str(noise), snr, rows, speed and float(speed))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        cause = "expected the output of mdscore --json, with a number or 'clean' as its snr tag"
        raise CepmdError(os.fspath(path), cause, "score again with --json") from None


def by_condition(result: Result) -> list[Result]:
    """Splits a score whose ids are NOISE_SNR/name, such as babble_10/utt1, into one for each condition."""
    groups: dict[str, list[tuple[str, Counts]]] = {}
    for utterance, counts in result.utterances:
        condition, _, name = utterance.partition("/")
        groups.setdefault(condition, []).append((name, counts))
    results = []
    for condition, rows in groups.items():
        noise, _, snr = condition.rpartition("_")
        if not noise or not rows[0][0] or (snr != CLEAN and text.as_number(snr) is None):
            raise text.unexpected(result.method, "ids like babble_10/utt1", condition, "leave out --conditions-in-ids")
        results.append(Result(result.method, noise, snr_label(snr), tuple(rows), result.speed))
    return results
