"""STM, CTM and trn are scored as sclite scores them."""

import itertools
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import run

import cepmd
from cepmd.io.lists import read_list
from cepmd.io.transcripts import Transcripts
from cepmd.scoring.alignment import HRESULTS_NIST, count, nearest_wording

STM = """;; LABEL "F" "Female" "Female talkers"
call A ann 0.0 2.0 <o,F> YES { um / uh / @ } no
call A gap 2.0 3.0 ignore_time_segment_in_scoring
call A ann 4.0 5.0 {a/b c} yes
call B bob 0.0 5.0 no no
quiet 1 bob 0 1 yes
"""
CTM = """call 1 0.1 0.3 yes 0.9
call 1 0.5 0.3 uh 0.9
call 1 1.8 0.3 no 0.9
call 1 2.2 0.3 cough 0.9
call 1 3.2 0.3 b 0.9
call 1 4.2 0.3 c 0.9
call 1 5.2 0.3 yes 0.9
call 2 1.0 0.3 no 0.9
"""


def counts(reference, hypothesis, **options):
    Path("ref").write_text(reference), Path("hyp").write_text(hypothesis)
    score = cepmd.score("ref", "hyp", **options)
    return score.hits, score.deletions, score.substitutions, score.insertions


def test_a_ctm_is_cut_at_the_times_of_an_stm():
    assert counts(STM, CTM) == (7, 2, 0, 0)
    record = json.loads(run("mdscore -I ref hyp --json").out)
    assert {name: own["words"] for name, own in record["speakers"].items()} == {"ann": 6, "bob": 3}


def test_an_stm_lists_utterances_and_gives_a_whole_recording_its_words():
    Path("ref").write_text(STM), Path("call.sph").touch(), Path("quiet.wav").touch()
    entries = read_list("ref")
    assert [(e.path, e.channel, e.seconds) for e in entries[1:]] == [
        ("call.sph", 1, (4, 5)),
        ("call.sph", 2, (0, 5)),
        ("quiet.wav", 0, (0, 1)),
    ]
    assert [" ".join(Transcripts(["ref"]).of(e).words()) for e in entries] == ["YES um no", "a yes", "no no", "yes"]
    assert counts("r 1 s 2.0 3.0 no\nr 1 s 0.0 1.0 { a / yes }\n", "r yes no\n") == (2, 0, 0, 0)


@pytest.mark.parametrize(
    "rest", ["0 0.5 one", "0 1 one", "0.0 .5 one NA lex NA", "0.0 0.5 one 1e-05", "0.0 0.5 one -6.76", "1e-1 0.5 one"]
)
def test_the_columns_of_a_ctm_are_no_words(rest):
    assert counts("a one\nb one\n", f"a 1 {rest}\nb left {rest}\n".replace("left", "B")) == (2, 0, 0, 0)


def test_digit_strings_are_no_ctm():
    assert counts(*["a 1 2 3 4\nb 1 0 5 7\nc 2 2 9 oh\n"] * 2) == (12, 0, 0, 0)


def test_an_utterance_that_a_ctm_lacks_has_no_words():
    assert counts("a one\nb two\n", "a 1 0.0 0.5 one\n") == (1, 1, 0, 0)
    assert counts("a one\nb two\n", "a 1 0.0 0.5 one\n", missing="skip") == (1, 0, 0, 0)


def test_alternatives_on_either_side_and_in_a_ctm():
    assert counts("x @ { a / { b / c d } } {LG} and/or (u1)\n", "x c d @ { y / {LG} } and/or (u1)\n") == (5, 0, 0, 0)
    rows = ["0.0 0.1 x", "* * <ALT_BEGIN>", "0.2 0.1 um", "* * <ALT>", "* * <ALT_END>", "0.5 0.1 y"]
    assert counts("".join(f"u 1 {row}\n" for row in rows), "u x y\n") == (2, 0, 0, 0)


def test_ids_match_in_any_case_and_need_no_space_before_them():
    assert counts(
        "Rec_A 1 ann 0.0 1.0 one\nRec_A 1 ann 1.0 3.0 two\n", "rec_a 1 0.1 0.3 one\nrec_a 1 2.0 0.3 two\n"
    ) == (2, 0, 0, 0)
    assert counts("** a note\none (uh) two(Spk_1)\nsix(spk_2)\n", "one two (spk_1)\nsix (SPK_2)\n") == (3, 1, 0, 0)
    assert counts("u1 one two(2)\nu2 word(s)\n", "u1 one two(2)\nu2 word(s)\n") == (3, 0, 0, 0)
    assert counts("a1 one\nA1 two\n", "A1 two\na1 one\n") == (2, 0, 0, 0)


def test_the_nearest_wording_is_the_cheapest_of_all():
    random = np.random.default_rng(0)

    def cost(words, heard):
        found = count(list(words), heard, HRESULTS_NIST)
        return 4 * found.substitutions + 3 * (found.deletions + found.insertions)

    def words(most):
        return list(random.choice(list("abc"), random.integers(most + 1)))

    for _ in range(60):
        slots, heard = [[words(2) for _ in range(random.integers(1, 4))] for _ in range(4)], words(6)
        least = min(cost(itertools.chain(*runs), heard) for runs in itertools.product(*slots))
        chosen = nearest_wording(slots, heard, HRESULTS_NIST)
        assert cost([word for runs, n in zip(slots, chosen, strict=True) for word in runs[n]], heard) == least


@pytest.mark.skipif(not shutil.which("sctk"), reason="NIST's scoring toolkit is not on the PATH")
def test_sclite_counts_the_same():
    random, stm, ctm = np.random.default_rng(1), [], []
    for name, side, start in itertools.product("abcd", "AB", range(0, 40, 4)):
        said = " ".join(random.choice(["one", "two", "Six", "ten", "{ um / uh }"], random.integers(6)))
        said = "IGNORE_TIME_SEGMENT_IN_SCORING" if random.random() < 0.1 else said
        stm.append(f"{name} {side} s{side} {start + 0.5} {start + 3.5} <o> {said}\n")
        for time in np.sort(random.choice(8, random.integers(6), replace=False)) / 2 + start:
            ctm += [f"{name} {side} {time:.2f} 0.30 {random.choice(['one', 'two', 'six', 'uh'])}\n"] * (name != "c")
    ours = counts("".join(stm), "".join(ctm))
    report = run("sctk sclite -r ref stm -h hyp ctm -o rsum stdout").out
    hits, substitutions, deletions, insertions = map(int, re.findall(r"\d+", report.partition("| Sum ")[2])[2:6])
    assert ours == (hits, deletions, substitutions, insertions)
