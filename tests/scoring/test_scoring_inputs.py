"""What mdscore makes of other tools' files, of chained equivalences, and of words as people type them."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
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


@pytest.mark.parametrize(
    "hypothesis", ["u1 one\n", "one (u1)\n", '#!MLF!#\n"*/u1.rec"\none\n.\n', '{"id": "u1", "text": "one"}\n']
)
def test_a_missing_hypothesis_counts_as_deleted(hypothesis):
    assert score("u1 one\nu2 two\n", hypothesis)[0]["accuracy"] == cepmd.score("ref", "hyp").accuracy == 50


def test_so_it_does_in_python_in_slots_and_against_a_folder_of_labels():
    assert cepmd.score({"a": "one", "b": "two"}, {"a": "one"}).accuracy == 50
    assert cepmd.score({"a": "one", "b": "two"}, {}).accuracy == 0
    for name, content in {"a.txt": "one", "b.txt": "two", "hyp.txt": "a one"}.items():
        Path(name).write_text(content)
    assert "Acc=50.00" in run("mdscore -L . -X txt hyp.txt").out
    assert "Acc=100.00" in run("mdscore -L . -X txt hyp.txt --missing skip").out
    Path("said").write_text('{"id": "a", "slots": {"to": "ann"}}\n{"id": "b", "slots": {"to": "bob"}}\n')
    heard = b'{"id": "a", "slots": {"to": {"start": 0.1, "end": 0.5}}}\n'  # a slot over <GARBAGE>
    assert "UNDERSTOOD: %Correct=50.00" in run("mdscore --slots said -", stdin=heard).out


def test_the_extension_chooses_among_a_corpus_folders_transcripts():
    Path("corpus").mkdir()
    soundfile.write("corpus/a.wav", np.zeros(800), 8000)
    Path("corpus/a.txt").write_text("See.\n")
    Path("corpus/a.phn").write_text("0 400 s\n400 800 I\n")
    assert "[H=1, D=0, S=1, I=0, N=2]" in run("mdscore -I corpus -X phn -", stdin=b"a s i\n").out
    assert "has a .wrd file" in run("mdscore -I corpus -X wrd -", 1, stdin=b"a see\n").errors[0]


@pytest.mark.parametrize("options", ["--tag a=b", "--json -p", "--slots -X phn"])
def test_an_option_that_would_do_nothing_is_refused(options):
    assert "has no use" in run(f"mdscore -I ref hyp {options}", 2).errors[0]


@pytest.mark.parametrize(
    ("reference", "hypothesis", "options", "units", "errors"),
    [
        ("今天天气很好", "今天 天汽 很好", {}, 6, 1),
        ("打开wifi。", "打开 WiFi", {"normalise": True}, 3, 0),
        ("เปิดไฟ", "ปิดไฟ", {}, 6, 1),
        ("電気をつけて [咳]", "電気つけて", {}, 7, 2),
        ("嗯公园", "公園", {"equivalences": (("???", "嗯"), ("园", "園"))}, 2, 0),
        ("今天 天气", "今天 天汽", {"characters": False}, 2, 1),
        ("불을 켜", "불을 꺼", {}, 2, 1),
        ("the cat", "thecut", {"characters": True}, 6, 1),
    ],
)
def test_scripts_with_no_spaces_are_counted_by_character(reference, hypothesis, options, units, errors):
    found = cepmd.score([reference], [hypothesis], **options)
    assert (found.words, found.errors) == (units, errors)


def test_the_output_says_when_it_counts_characters():
    assert score("u1 开灯\n", "u1 关灯\n")[0]["characters"] and "characters" not in score("u1 é\n", "u1 é\n")[0]
    assert "Unit: characters" in run("mdscore -I ref hyp --characters").out


@pytest.mark.parametrize(
    ("reference", "hypothesis", "words", "errors"),
    [
        ("turn it on\nturn it off\nstop\n", "turn it on\n\nstop\n\n\n", 7, 3),
        ("il fait beau\nnous partons\n", "elle fait beau\nnous partons", 5, 1),
        ("1 2 3\n1 5\n2 1\n", "1 2 3\n1 5\n\n", 7, 2),
        ("请开灯\n天气好\n", "请开灯\n天气好\n", 6, 0),
        ("1 2 3\n2 1\n", "2 1\n1 2 3\n", 3, 0),  # These have ids.
        ("a turn on a light\nb stop\n", "a turn on a light\n", 5, 1),
        ("ann go on\nbob stop\n", "Ann go on\nbob.wav stop\n", 3, 0),
        ("yes yes\nno no\n", "yes yes\nno yes\n", 2, 1),
    ],
)
def test_sentences_with_no_ids_pair_line_by_line(reference, hypothesis, words, errors):
    record, _ = score(reference, hypothesis)
    assert (record["words"], record["errors"]) == (words, errors)


def test_where_first_words_could_be_ids_the_user_chooses():
    sides = "the cat sat on the mat\nwe went home\n", "the cat sat on a mat\nwe went home\n"
    assert "seem to have no ids" in score(*sides, status=1)[1]
    assert [score(*sides, option)[0]["words"] for option in ("--no-ids", "--ids")] == [9, 7]
    Path("the.wav").touch(), Path("we.flac").touch()
    assert score(*sides) == (score(*sides, "--ids")[0], "")
    assert "the hypotheses have 1 lines" in score("go on\ngo off\n", "go on\n", status=1)[1]
