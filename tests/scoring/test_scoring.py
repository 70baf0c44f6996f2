"""mdscore, cepmd report and cepmd distortion."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from support import run, write_htk

import cepmd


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
    assert (record["deletions"], record["missing"]) == (2, ["b"]) and "1 of the references (b)" in said
    assert counts("hyp --missing skip")[0]["words"] == counts("hyp -m 1")[0]["words"] == 1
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


def test_the_mean_is_over_every_noisy_condition_unless_a_range_is_asked_for():
    def condition(snr, wrong):
        return "".join(f"n_{snr}/u{i} {'x' if i < wrong else 'w'}\n" for i in range(10))

    snrs = "clean", 25, 9, 3, 0, -5
    Path("ref").write_text("".join(condition(snr, 0) for snr in snrs))
    for name, errors in ("a", [0, 1, 2, 3, 4, 10]), ("b", [0, 0, 0, 0, 4, 6]):
        Path("hyp").write_text("".join(map(condition, snrs, errors)))
        run(f"mdscore -I ref hyp --json > {name}.json")
    whole = run("cepmd report a.json b.json --conditions-in-ids --compare a b --error-types").out
    assert "over 25 to -5 dB" in whole and "| 60.0 | 0.0 | 60.0 |" in whole and "| a | 50 | 20 |" in whole
    assert "-20.00 points of accuracy over 5 conditions" in whole
    part = cepmd.report("a.json", "b.json", conditions_in_ids=True, compare=[("a", "b")], mean_range=(0, 20))
    assert "over 9 to 0 dB" in part and "| 60.0 | 0.0 | 70.0 |" in part and "over 3 conditions" in part
    assert "from 11 to 12 dB" in run("cepmd report a.json --conditions-in-ids --mean-range 12 11", 1).errors[0]


def test_a_report_never_replaces_its_published_figures():
    write_scores("a", 10, range(4))
    Path("results.csv").write_text("method,10\na,99\n")
    assert "an input of the run" in run("cepmd report scores --published results.csv -o .", 1).errors[0]
    assert Path("results.csv").read_text() == "method,10\na,99\n" and not Path("results.md").exists()


def test_published_figures_may_have_a_title_and_tabs_and_a_bad_header_is_no_title():
    write_scores("a", 10, range(4))
    Path("figures").write_text(
        "Table 2, from the paper\nmethod\tclean\t10\tmean\na\t99.5\t80.25\t85\nb\t98\t70.5\t75\n"
    )
    assert "| *80.25* | *85.00* |" in run("cepmd report scores --published figures").out
    Path("figures").write_text("method,clean,ten\na,99,80\nb,98,70\n")
    assert "figures:1: expected accuracies" in run("cepmd report scores --published figures", 1).errors[0]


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


def test_a_long_alignment_never_holds_the_whole_table():
    said = np.random.default_rng(3).integers(50, size=100_000)
    Path("ref").write_text(" ".join(["u1", *(f"w{word}" for word in said)]))
    Path("hyp").write_text(" ".join(["u1", *(f"w{word}" for word in said[np.arange(len(said)) % 10 > 0])]))
    capped = "ulimit -d 500000; OPENBLAS_NUM_THREADS=1 mdscore -I ref hyp"  # kB, where the table would take 9 GB
    assert "[H=90000, D=10000, S=0, I=0," in run(capped).out
