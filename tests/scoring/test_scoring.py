"""mdscore, cepmd report and cepmd distortion."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from support import run, write_htk


def counts(options, status=0):
    done = run(f"mdscore -I ref --json {options}", status)
    return json.loads(done.out), done.err


def test_empty_references_and_hypotheses():
    Path("ref").write_text("a one two\nb\n")
    Path("hyp").write_text("a\nb three\n")
    record, _ = counts("hyp")
    assert [record[key] for key in ("words", "deletions", "insertions", "accuracy")] == [2, 2, 1, -50]
    Path("ref").write_text("a\nb\n")
    assert "[H=0, D=0, S=0, I=1, N=0]" in run("mdscore -I ref -f -t -p hyp").out


def test_the_columns_of_a_confusion_matrix_keep_their_width():
    Path("ref").write_text("u" + " a" * 124 + " b b\n")
    Path("hyp").write_text("u" + " a" * 124 + " b b b\n")
    assert "\n   a  124  0    0\n   b   0   2    0\nIns    0   1\n" in run("mdscore -I ref -p hyp").out


def test_ids_on_one_side_only_are_counted_and_named():
    Path("ref").write_text("a one\nb two three\n")
    Path("hyp").write_text("a one\n")
    record, said = counts("hyp")
    assert (record["words"], record["missing"]) == (1, ["b"]) and "1 of the references (b)" in said
    assert counts("hyp --missing delete")[0]["deletions"] == 2
    assert "(b)" in run("mdscore -I ref hyp --missing error", 1).errors[0]
    Path("hyp").write_text("a one\nb two three\nc four\n")
    record, said = counts("hyp", 1)
    assert (record["accuracy"], record["unexpected"]) == (100, ["c"]) and "1 of the hypotheses (c)" in said


def test_contexts_case_alternatives_and_patterns():
    Path("ref").write_text('#!MLF!#\n"*/*_x.lab"\na\nb\n.\n"*" -> "labels"\n')
    Path("labels").mkdir()
    Path("labels/other.lab").write_text("0 5 c\n")
    Path("hyp").write_text('#!MLF!#\n"*/1_x.rec"\nz\n///\nA+B\nA-B\n.\n"*/other.rec"\nc\n.\n')
    assert [counts(f"hyp {options}")[0]["hits"] for options in ("", "-d 2 -s", "-d 2 -s -c")] == [1, 1, 3]


def write_scores(method, snr, wrong):
    Path("ref").write_text("".join(f"u{i} w\n" for i in range(200)))
    Path("hyp").write_text("".join(f"u{i} {'x' if i in wrong else 'w'}\n" for i in range(200)))
    Path("scores").mkdir(exist_ok=True)
    tags = f"--tag 'method={method}' --tag snr={snr} --tag noise=pink"
    run(f"mdscore -I ref hyp --json {tags} > scores/{len(list(Path('scores').iterdir()))}.json")


def test_a_report_has_intervals_a_paired_test_and_inert_names():
    write_scores("=1+1", 10, range(40))
    write_scores("=1+1", 0, range(40))
    write_scores("<b>", 10, range(30))
    write_scores("<b>", 0, range(30))
    write_scores("near", 10, range(1, 42))
    Path("published.csv").write_text("method,10,0\n<b>,99.5,\n")
    run("cepmd report scores -o out --published published.csv --compare '<b>' =1+1 --compare near =1+1")
    with Path("out/results.csv").open() as file:
        assert list(csv.reader(file))[3] == ["'=1+1", "pink", "10", "200", "40", "80.00"]
    text = Path("out/results.md").read_text()
    assert "<b>" not in text and "| *published, on other speech* | *99.50* |" in text
    # The same utterances fail at both SNRs, so the interval is that of 200 observations, not 400.
    low, high = map(float, re.search(r"=1\+1 \| 80.0 \| 80.0 \| 80.0 \| (\S+) to (\S+)", text).groups())
    assert (high - low) / 2 == pytest.approx(196 * np.sqrt(0.8 * 0.2 / 200), abs=0.6)
    clear, unclear = map(float, re.findall(r"p = ([\d.]+\d)", text))
    assert "+5.00 points" in text and clear < 0.01 and unclear > 0.5
    assert Path("out/results.png").read_bytes().startswith(b"\x89PNG")


def test_conditions_can_come_from_the_ids():
    Path("ref").write_text("none_clean/a w\ncar_-5/a w\n")
    Path("hyp").write_text("none_clean/a w\ncar_-5/a x\n")
    run("mdscore -I ref hyp --json > plain.json && cepmd report plain.json --conditions-in-ids -o .")
    assert Path("results.csv").read_text().splitlines()[1:] == ["plain,none,clean,1,0,100.00", "plain,car,-5,1,1,0.00"]


def test_distortion():
    write_htk("clean.htk", [[1, 2], [3, 2]])
    write_htk("noisy.htk", [[2, 2], [1, 6]])
    done = run("cepmd distortion <(echo u=clean.htk) <(echo u=noisy.htk) --set TARGETKIND=USER")
    assert done.out == "0.50 2.00\n"
