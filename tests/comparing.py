"""What it means to agree with HTK, for each kind of output."""

from pathlib import Path

import numpy as np
import pytest
from support import lines, read_htk

from cepmd.io.htk.mmf import read_models


def same_features(ours, theirs, order=">"):
    (header, values, _), (wanted_header, wanted, steps) = read_htk(ours, order), read_htk(theirs, order)
    assert header == wanted_header
    assert Path(ours).stat().st_size == Path(theirs).stat().st_size
    if header[3] & 63 == 8:
        # MELSPEC reaches 1e6, where neighbouring float32 values are 0.06 apart, so 0.002 can hold only for its log.
        np.testing.assert_allclose(values, wanted, rtol=0.002, atol=0.002)
    else:
        assert (np.abs(values - wanted) <= (0.002 if steps is None else 2 * steps)).all(), np.abs(values - wanted).max()


def same_models(ours, theirs):
    a, b = read_models(ours), read_models(theirs)
    assert a.names.keys() == b.names.keys()
    assert {(m.type, m.name) for m in a.macros} == {(m.type, m.name) for m in b.macros}
    for name in a.names:
        first, second = a.hmms[a.names[name]], b.hmms[b.names[name]]
        np.testing.assert_allclose(a.transitions[first.transitions], b.transitions[second.transitions], atol=1e-3)
        for s, t in zip(first.states, second.states, strict=True):
            x, y = slice(*a.mixtures.offsets[s : s + 2]), slice(*b.mixtures.offsets[t : t + 2])
            variances = b.mixtures.variances[y]
            np.testing.assert_allclose(a.mixtures.weights[x], b.mixtures.weights[y], atol=1e-3)
            np.testing.assert_allclose((a.mixtures.means[x] - b.mixtures.means[y]) / np.sqrt(variances), 0, atol=1e-3)
            np.testing.assert_allclose(a.mixtures.variances[x], variances, rtol=1e-3)


def _token(text):
    return float(text) if "." in text and text.lstrip("-").replace(".", "", 1).isdigit() else text


def same_labels(ours, theirs):
    """The same names and times, and scores within 0.01%."""
    a, b = ([list(map(_token, line.split())) for line in lines(path)] for path in (ours, theirs))
    assert len(a) == len(b)
    for row, wanted in zip(a, b, strict=True):
        assert row == [part if isinstance(part, str) else pytest.approx(part, rel=1e-4, abs=1e-5) for part in wanted]


def alternatives(path):
    """For each utterance of an MLF, each hypothesis as its lines' fields."""
    entries = Path(path).read_text().removeprefix("#!MLF!#\n").split("\n.\n")[:-1]
    return [
        [[row.split() for row in part.strip().splitlines()] for part in entry.partition("\n")[2].split("///")]
        for entry in entries
    ]


def same_report(ours, theirs):
    def undated(text):
        return [line for line in text.splitlines() if "Date:" not in line and "Analysis at" not in line]

    assert undated(ours) == undated(theirs)


def average(text):
    return float(text.strip().rpartition("=")[2])
