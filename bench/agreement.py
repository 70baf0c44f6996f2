"""A time counts only if the two tools' outputs agree."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from cepmd.io.htk.features import parse_features
from cepmd.io.htk.mmf import read_models
from cepmd.io.transcripts import Transcripts
from cepmd.scoring import slots
from cepmd.scoring.alignment import count


class Check(NamedTuple):
    what: str
    value: float
    limit: float

    @property
    def passed(self) -> bool:
        return self.value <= self.limit

    def __str__(self) -> str:
        return f"{'Checked' if self.passed else 'FAILED'}: {self.what} {self.value:.2g}; the limit is {self.limit:g}."


def features(ours: str, theirs: str, channels: str | None = None) -> Check:
    """Theirs may be the statics alone. With our log `channels`, frames at HTK's floor, which Kaldi lacks, pass."""
    worst = 0.0
    for path in Path(ours).glob("*.htk"):
        a, b, *logs = (
            parse_features(Path(folder, path.name).read_bytes()).values for folder in (ours, theirs, channels) if folder
        )
        gaps = np.abs(a[:, : b.shape[1]] - b)
        worst = max(worst, float((gaps[logs[0].min(1) > 0] if logs else gaps).max()))
    return Check(f"the features in {ours} and {theirs} differ by at most", worst, 0.002)


def models(*folders: str) -> Check:
    ours, theirs = (read_models([f"{folder}/hmms.mmf"]) for folder in folders)
    worst = 0.0
    for name, index in ours.names.items():
        for s, t in zip(ours.hmms[index].states, theirs.hmms[theirs.names[name]].states, strict=True):
            a, b = slice(*ours.mixtures.offsets[s : s + 2]), slice(*theirs.mixtures.offsets[t : t + 2])
            moved = (ours.mixtures.means[a] - theirs.mixtures.means[b]) / np.sqrt(theirs.mixtures.variances[b])
            worst = max(worst, float(np.abs(moved).max()))
    return Check("means differ, in standard deviations, by at most", worst, 0.001)


def _wrong(hypotheses: str, references: str) -> float:
    """As a percentage of the words. An utterance that a peer lost in its beam has none."""
    said, heard = Transcripts([references]).by_id, Transcripts([hypotheses]).by_id
    counts = [count(said[name][0].words(), heard[name][0].words() if name in heard else []) for name in said]
    return 100 * sum(c.errors for c in counts) / sum(c.words for c in counts)


def words(hypotheses: str, references: str, limit: float) -> Check:
    what = f"the percentage of words in {hypotheses} that differ from {references} is"
    return Check(what, _wrong(hypotheses, references), limit)


def states(ours: str, theirs: str, limit: float) -> Check:
    """The labels of two alignments, with their times and without their scores."""
    own, other = (
        {(name, *label[:3]) for name, (found,) in Transcripts([path]).by_id.items() for label in found.labels}
        for path in (ours, theirs)
    )
    what = f"the percentage of states in {ours} that {theirs} has at no such times is"
    return Check(what, 100 * len(own - other) / len(own), limit)


def more_errors(ours: str, theirs: str, references: str) -> Check:
    """Two searches are compared at the same accuracy."""
    own, other = _wrong(ours, references), _wrong(theirs, references)
    what = f"{own:.2f}% of words are wrong in {ours} and {other:.2f}% in {theirs}, a gap of"
    return Check(what, abs(own - other), 0.2)


def orders(hypotheses: str, limit: float) -> Check:
    """An order is wrong if `mdscore --slots` would not count it as understood."""
    said, heard = (slots.read_meanings(name) for name in (["orders/dev.jsonl"], [hypotheses]))
    judged = slots.judge({name: said[name] for name in heard}, heard, "error")
    return Check(f"the percentage of wrong orders in {hypotheses} is", 100 - slots.summary(judged)["accuracy"], limit)
