"""mdscore --masks, and two masks in cepmd show."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import run

RIGHT = {"a": [[1, 0], [1, 0], [0, 0]], "b": [[1, 0], [0, 0]]}
FOUND = {"a": [[0.9, 0.6], [0.5, 0], [0, 0]], "b": [[1, 0], [0.7, 0.1]]}


def write(path, masks):
    with h5py.File(path, "w") as file:
        for name, values in masks.items():
            file[f"masks/{name}"] = np.array(values, np.float32)


@pytest.fixture(autouse=True)
def files(own_folder):
    write("right.h5", RIGHT)
    write("found.h5", FOUND)


def test_the_measures_pool_the_cells_of_all_utterances():
    found, same = map(json.loads, run("mdscore --masks right.h5 found.h5 right.h5 --json --tag a=b").out.splitlines())
    wanted = {"hit": 200 / 3, "false_alarm": 200 / 7, "hit_minus_false_alarm": 200 / 3 - 200 / 7, "accuracy": 70}
    wanted |= {"mean_absolute_error": 0.2, "rms_error": 0.112**0.5, "cells": 10, "utterances": 2}
    assert {name: found[name] for name in wanted} == pytest.approx(wanted, abs=1e-5) and found["tags"] == {"a": "b"}
    assert [(c["false_alarm"], c["accuracy"]) for c in found["channels"]] == [(50, 60), (20, 80)]
    assert found["channels"][1]["hit"] is found["channels"][1]["hit_minus_false_alarm"] is None
    assert (same["hit_minus_false_alarm"], same["rms_error"]) == (100, 0)
    rows = [row.split() for row in run("mdscore --masks right.h5 found.h5").out.splitlines()]
    assert rows[1] == ["found.h5", "66.67", "28.57", "38.10", "70.00", "0.2000", "0.3347"]
    assert rows[-1][:4] == ["2", "-", "20.00", "-"]


def test_no_utterance_is_dropped_in_silence():
    write("part.h5", {"a": FOUND["a"]})
    skipped = run("mdscore --masks right.h5 part.h5 --json --missing skip")
    assert "1 of the references (b)" in skipped.err and json.loads(skipped.out)["hit"] == 50
    assert json.loads(run("mdscore --masks right.h5 part.h5 --json").out)["hit"] == 33.333333
    assert not run("mdscore --masks right.h5 part.h5 --missing error", 1).out
    assert "1 of the hypotheses (b)" in run("mdscore --masks part.h5 right.h5", 1).errors[0]
    write("short.h5", FOUND | {"b": [[1, 0]]})
    assert "(2, 2) in right.h5 and (1, 2) in short.h5" in run("mdscore --masks right.h5 short.h5", 1).errors[0]
    write("large.h5", FOUND | {"b": [[3, 0], [0, 0]]})
    assert "over 1" in run("mdscore --masks right.h5 large.h5", 1).errors[0]
    assert "-f has no use" in run("mdscore --masks right.h5 found.h5 -f", 2).err


def test_masks_of_one_shape_from_other_front_ends_are_refused(here):
    run("mdmask -S test.scp -o a.h5 --set TARGETKIND=MFCC")
    run("mdmask -S test.scp -o b.h5 --set TARGETKIND=FBANK --set NUMCHANS=12")
    assert "TARGETKIND is MFCC there and FBANK here" in run("mdscore --masks a.h5 b.h5", 1).errors[0]


def test_show_marks_where_two_masks_differ():
    rows = run("cepmd show right.h5 found.h5 --id a").out.splitlines()
    assert [row.split()[1] for row in rows[-3:]] == ["#+", "-.", ".."]
    run("cepmd show right.h5 found.h5 --id a -o both.svg")
    assert all(words in Path("both.svg").read_text() for words in ("found.h5", "false alarm", "agree in 66.7%"))
    assert "give --id" in run("cepmd show right.h5 found.h5", 1).errors[0]
