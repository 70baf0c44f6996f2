"""How well estimated masks agree with a reference, such as the oracle's.

A cell is reliable where its mask is over a half. Hits are the share of the reference's reliable cells that the
estimate calls reliable, and false alarms the share of its other cells. By their difference, a mask that is the same
everywhere gets 0, however few cells are reliable.
"""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Doubles, Flags, Floats
from cepmd.batch.attempts import attempt_each, each_that_works
from cepmd.errors import CepmdError, about
from cepmd.io.htk.config import differing_keys, parse_stored
from cepmd.io.stored.masks import MaskFile
from cepmd.scoring import Sections, format_columns
from cepmd.scoring.pairing import pair

FORMAT, VERSION = "cepmd-mask-score", 1
_HEADINGS = ("HIT", "FA", "HIT-FA", "Acc", "MAE", "RMSE")


class MaskMeasures(NamedTuple):
    """The first four are percentages, and None where the reference has no cell to count. Errors run from 0 to 1."""

    hit: float | None
    false_alarm: float | None
    hit_minus_false_alarm: float | None
    accuracy: float
    mean_absolute_error: float
    rms_error: float

    @classmethod
    def of(cls, sums: Doubles) -> MaskMeasures:
        """The measures of a column of `tally`, or the sum of its columns."""
        cells, present, hits, false_alarms, absolute, squared = sums.tolist()
        absent = cells - present
        hit = 100 * hits / present if present else None
        false_alarm = 100 * false_alarms / absent if absent else None
        difference = None if hit is None or false_alarm is None else hit - false_alarm
        accuracy = 100 * (hits + absent - false_alarms) / cells
        return cls(hit, false_alarm, difference, accuracy, absolute / cells, math.sqrt(squared / cells))


class MaskScore(NamedTuple):
    """`missing` are the reference's utterances that the estimate lacks, and `unexpected` the reverse."""

    reference: str
    estimate: str
    utterances: int
    sums: Doubles
    missing: list[str]
    unexpected: list[str]

    @property
    def overall(self) -> MaskMeasures:
        return MaskMeasures.of(self.sums.sum(1))

    @property
    def channels(self) -> list[MaskMeasures]:
        return [MaskMeasures.of(column) for column in self.sums.T]


def reliable(mask: Floats) -> Flags:
    return mask > 0.5


def tally(reference: Floats, estimate: Floats) -> Doubles:
    """For each channel: its cells, reliable cells, hits, false alarms, and the sums of |error| and of its square."""
    right, found = reliable(reference), reliable(estimate)
    error = np.abs(estimate - reference)
    terms = (np.ones_like(right), right, right & found, ~right & found, error, error**2)
    return np.array([term.sum(0, np.float64) for term in terms])


def check_comparable(reference: MaskFile, estimate: MaskFile) -> None:
    for masks in (reference, estimate):
        if masks.kind == "variance":
            raise CepmdError(masks.path, "it holds variances, which cannot be compared", "give binary or soft masks")
    first, second = (parse_stored(masks.config, masks.path) for masks in (reference, estimate))
    if first.targetrate and second.targetrate:
        differing = differing_keys(first, second)
        if first.targetkind.base != second.targetkind.base:
            differing = f"TARGETKIND is {first.targetkind} there and {second.targetkind} here"
        if differing:
            cause = f"its front end is not that of {reference.path} ({differing})"
            raise CepmdError(estimate.path, cause, "make both with one configuration")


def _values(masks: MaskFile, name: str) -> Floats:
    mask = masks.read(name)
    if mask.kind == "variance":
        raise CepmdError(None, f"its mask in {masks.path} goes over 1", "give binary or soft masks")
    return mask.values


def read_pair(reference: MaskFile, estimate: MaskFile, name: str, estimate_name: str | None) -> tuple[Floats, Floats]:
    """One utterance's two masks. With no `estimate_name`, the estimate is unreliable throughout."""
    with about(name):
        right = _values(reference, name)
        found = _values(estimate, estimate_name) if estimate_name else np.zeros_like(right)
        if right.shape != found.shape:
            cause = f"its mask is {right.shape} in {reference.path} and {found.shape} in {estimate.path}"
            raise CepmdError(None, cause, "make both from the same audio, with one configuration")
    return right, found


def score_masks(reference: MaskFile, estimate: MaskFile, missing: str) -> MaskScore:
    check_comparable(reference, estimate)
    pairing = pair(dict.fromkeys(reference.ids()), ((name, name) for name in estimate.ids()), missing, estimate.path)
    tallies: list[Doubles] = []

    def add(names: tuple[str, str | None]) -> None:
        counted = tally(*read_pair(reference, estimate, *names))
        if tallies and counted.shape != tallies[0].shape:
            cause = f"its mask has {counted.shape[1]} channels, and those before it have {tallies[0].shape[1]}"
            raise CepmdError(names[0], cause, "make all with one configuration")
        tallies.append(counted)

    attempt_each(add, ((name, estimate_name) for name, _, estimate_name in pairing.pairs))
    if not tallies:
        raise CepmdError(estimate.path, "no mask could be compared", "mend the faults above")
    sums = np.sum(tallies, axis=0)
    return MaskScore(reference.path, estimate.path, len(tallies), sums, pairing.missing, pairing.unexpected)


def _rounded(measures: MaskMeasures) -> dict[str, float | None]:
    return {name: None if value is None else round(value, 6) for name, value in measures._asdict().items()}


def format_json(score: MaskScore, tags: Mapping[str, str]) -> str:
    record = {"format": FORMAT, "version": VERSION, "tags": tags, "reference": score.reference}
    record |= {"estimate": score.estimate, "utterances": score.utterances, "cells": int(score.sums[0].sum())}
    record |= _rounded(score.overall)
    record |= {"missing": score.missing, "unexpected": score.unexpected, "channels": [*map(_rounded, score.channels)]}
    return json.dumps(record) + "\n"


def format_table(heading: str, rows: Sequence[tuple[str, MaskMeasures]]) -> str:
    lines = [[heading, *_HEADINGS]]
    for name, measures in rows:
        *rates, absolute, rms = measures
        shown = ["-" if rate is None else f"{rate:.2f}" for rate in rates]
        lines.append([name, *shown, f"{absolute:.4f}", f"{rms:.4f}"])
    return format_columns(lines)


def report_masks(reference: str, estimates: Sequence[str], missing: str, sections: Sections) -> str:
    """A row for each file of estimates, and then each one's channels."""
    right = MaskFile(reference)
    scores = each_that_works(lambda path: score_masks(right, MaskFile(path), missing), estimates)
    if sections.tags is not None:
        return "".join(format_json(score, sections.tags) for score in scores)
    tables = [format_table("Estimate", [(score.estimate, score.overall) for score in scores])]
    for score in scores:
        rows = [(str(number), measures) for number, measures in enumerate(score.channels, 1)]
        tables.append(f"{score.estimate}, over {score.utterances} utterances:\n{format_table('Channel', rows)}")
    return "\n".join(tables)
