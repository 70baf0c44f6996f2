"""What `cepmd report` reads: scores as `mdscore --json` writes them, and published figures to set beside those."""

from __future__ import annotations

import json
import math
import os
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile, zip_longest
from pathlib import Path

from cepmd.errors import CepmdError, Place
from cepmd.io import formats, text
from cepmd.io.tables import split_rows
from cepmd.scoring.alignment import Counts, total
from cepmd.scoring.layouts import COUNTED, VERSION

CLEAN, NO_NOISE = "clean", "none"

Published = dict[str, dict[str, float]]  # accuracy by method, then by SNR or "mean"
_EXPECTED = "accuracies up to 100 under a header like method,clean,20,mean"


@dataclass(frozen=True)
class ConditionScore:
    """One method in one condition. `speed` is in seconds for an hour of speech."""

    method: str
    noise: str
    snr: str
    utterances: tuple[tuple[str, Counts], ...]
    speed: float | None = None

    @cached_property
    def counts(self) -> Counts:
        return total(counts for _, counts in self.utterances)


def snr_label(value: str) -> str:
    """One spelling for each SNR, and for `clean` and `mean`. Anything else is a ValueError."""
    if value.lower() in (CLEAN, "mean"):
        return value.lower()
    if (number := text.as_number(value)) is None:
        raise ValueError(value)
    return f"{number:g}"


def read_result(path: Place) -> ConditionScore:
    """The tags `method`, `noise` and `snr` place it; with none, it is a clean result named after its file."""
    try:
        record = json.loads(formats.read(path, "the output of mdscore --json", formats.JSON)[0])
        if record["version"] > VERSION:
            raise CepmdError(path, f"it is of version {record['version']}", "upgrade cepmd")
        tags = record["tags"]
        rows = tuple((str(row["id"]), Counts(*(int(row[name]) for name in COUNTED))) for row in record["utterances"])
        snr = snr_label(str(tags.get("snr", CLEAN)))
        speed = float(tags["speed"]) if tags.get("speed") else None
        if snr == "mean" or not rows:
            raise ValueError(snr)
        noise = tags.get("noise", NO_NOISE if snr == CLEAN else "noise")
        return ConditionScore(str(tags.get("method", Path(path).stem)), str(noise), snr, rows, speed)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        cause = "expected the output of mdscore --json, with a number or 'clean' as its snr tag"
        raise CepmdError(os.fspath(path), cause, "score again with --json") from None


def by_condition(result: ConditionScore) -> list[ConditionScore]:
    """Splits a score whose ids are NOISE_SNR/name, such as babble_10/utt1, into one for each condition."""
    groups: dict[str, list[tuple[str, Counts]]] = {}
    for utterance, counts in result.utterances:
        condition, _, name = utterance.partition("/")
        groups.setdefault(condition, []).append((name, counts))
    results = []
    for condition, rows in groups.items():
        noise, _, snr = condition.rpartition("_")
        first_name, _ = rows[0]
        if not noise or not first_name or (snr != CLEAN and text.as_number(snr) is None):
            raise text.unexpected(result.method, "ids like babble_10/utt1", condition, "leave out --conditions-in-ids")
        results.append(ConditionScore(result.method, noise, snr_label(snr), tuple(rows), result.speed))
    return results


def _is_condition(cell: str) -> bool:
    return cell.lower() in (CLEAN, "mean") or text.as_number(cell) is not None


def _accuracy(cell: str) -> float:
    if not -math.inf < (value := float(cell.replace(",", "."))) <= 100:
        raise ValueError(cell)
    return value


def read_published(path: Place) -> Published:
    """CSV with a row for each method. The header is `method`, then SNRs, `clean` or `mean`; cells may be empty."""
    content = text.read_text(path)
    for separator in "\t;,":
        rows = [row for row in split_rows(content, separator) if not row.cells[0].startswith("#")]
        if len(rows := list(dropwhile(lambda row: not any(map(_is_condition, row.cells[1:])), rows))) > 1:
            break
    else:
        raise text.unexpected(path, _EXPECTED, "")
    published, (number, header) = {}, rows[0]
    try:
        conditions = [cell and snr_label(cell) for cell in header[1:]]
        for number, (name, *cells) in rows[1:]:  # noqa: B007  The error names it.
            pairs = zip_longest(conditions, cells, fillvalue="")
            published[name] = {snr_label(snr): _accuracy(cell) for snr, cell in pairs if cell}
    except ValueError:
        raise text.unexpected(f"{path}:{number}", _EXPECTED, content.split("\n")[number - 1]) from None
    return published
