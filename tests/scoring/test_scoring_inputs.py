"""What mdscore makes of other tools' files, of chained equivalences, and of words as people type them."""

import json
from pathlib import Path

import pytest
from support import run

import cepmd


def score(reference, hypothesis, options="", status=0):
    Path("ref").write_text(reference)
    Path("hyp").write_text(hypothesis)
    done = run(f"mdscore -I ref hyp --json {options}", status)
    return json.loads(done.out or "{}"), done.err


@pytest.mark.parametrize(
    ("pairs", "hits"),
    [(["AB", "BC"], 3), (["BC", "AB"], 2), (["AC", "BC"], 1), (["BC", "AC"], 2)],
)
def test_equivalences_apply_from_the_last_to_the_first(pairs, hits):
    assert cepmd.score({"u": "A A A"}, {"u": "A B C"}, equivalences=tuple(map(tuple, pairs))).hits == hits


def test_empty_lines_are_counted_and_named():
    record, said = score("a one two\nb\nc x\n", "a\nb three\nc x\n")
    assert (record["words"], record["empty_hypotheses"], record["empty_references"]) == (3, ["a"], ["b"])
    assert "1 of the hypotheses is empty (a)" in said and said.count("HResults leaves") == 2


def test_case_and_punctuation():
    reference, hypothesis = 'u "Two," she said - Um.\n', "u two she SAID\n"
    record, said = score(reference, hypothesis)
    assert record["hits"] == 1 and said.count("--normalise") == 1
    record, said = score(reference, hypothesis, "--normalise -e '???' UM")
    assert (record["words"], record["errors"], said) == (3, 0, "")


def test_apostrophes_are_alike_in_an_mlf_and_in_text():
    assert score('#!MLF!#\n"*/u.lab"\nrock\n\'n\'\n"roll"\n.\n', "u rock 'n' roll\n")[0]["hits"] == 3


def test_trn_files():
    Path("first").write_text("nine (a_1)\n")
    record, _ = score("one (a_1)\none two three (a_2)\n", "one two three (a_2)\n", "first")
    assert (record["accuracy"], record["sentences"]) == (75, 2)
    assert run("mdscore -I ref first hyp").out.count("Acc=75.00") == 1


def test_when_no_id_matches_one_of_each_is_shown():
    assert "references' are like 'spk-1', the hypotheses' like '1'" in score("spk-1 a\n", "1 a\n", status=1)[1]


def test_speakers_come_from_utt2spk():
    Path("text").write_text("a x y\nb x\nc y\n")
    Path("utt2spk").write_text("a ann\nb bob\nc ann\n")
    assert "\nann:  66.67( 66.67)" in run("mdscore -I . -", stdin=b"a x x\nb x\nc y\n").out


def test_a_ctm_is_scored_by_its_words_in_order_of_time():
    Path("ref").write_text("a yes no\nb no\n")
    Path("hyp").write_text(";; a note\na 1 0.90 0.30 no 0.9\na 1 0.10 0.40 yes 1.0\nb A 0.00 0.50 no\n")
    assert "[H=3, D=0, S=0, I=0, N=3]" in run("mdscore -I ref hyp").out
