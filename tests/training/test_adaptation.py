"""`mdtrain --from` and `mdrecog --speakers`, on voices whose formants are not the training voice's."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import support
from support import accuracy, lines, make_corpus, run

import cepmd

DECODE = "mdrecog --model model -j 1 --format jsonl"


@pytest.fixture(scope="module")
def strangers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("strangers")
    for name, scale, count in (("low", 0.78, 10), ("high", 1.17, 6), ("lesson", 0.78, 5)):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(support, "WORDS", {word: np.multiply(glide, scale) for word, glide in support.WORDS.items()})
            make_corpus(folder, name, count, seed=count)
    return folder


@pytest.fixture
def voices(here, strangers):
    for path in strangers.glob("*.*"):
        shutil.copy(path, path.name)
    run("cat low.scp high.scp > both.scp; cat low.txt high.txt > both.txt")
    Path("utt2spk").write_text("".join(f"{row.split()[0]} {row[0]}\n" for row in lines("both.txt")))


def results(command):
    return {row["id"]: row for row in map(json.loads, run(command).out.splitlines())}


def test_a_few_recordings_halve_a_strangers_errors(voices):
    run("mdtrain --from model -S lesson.scp -I lesson.txt -M mine")
    before, after = (accuracy(f"mdrecog --model {name} -S low.scp", "low.txt") for name in ("model", "mine"))
    assert before < 90 and 100 - after <= (100 - before) / 2
    assert all(lines(f"mine/{name}") == lines(f"model/{name}") for name in ("config", "dict", "hmmlist", "wdnet"))
    cepmd.adapt("model", "lesson.scp", "lesson.txt", "same")
    assert lines("same/hmms.mmf") == lines("mine/hmms.mmf")


def test_speakers_gain_whatever_the_order_the_workers_and_the_source(voices, strangers):
    alone = accuracy("mdrecog --model model -S both.scp", "both.txt")
    adapted = results(f"{DECODE} -S both.scp --speakers utt2spk | tee adapted")
    Path("words").write_text("".join(f"{name} {row['text']}\n" for name, row in adapted.items()))
    assert accuracy("cat words", "both.txt") > alone
    mixed = list(np.random.default_rng(0).permutation(lines("both.scp")))
    Path("mixed.scp").write_text("\n".join(mixed))
    again = results(f"{DECODE} -S mixed.scp --speakers {strangers} -j 2")
    assert again == adapted and list(again) == [Path(path).stem for path in mixed]


def test_a_speakers_only_utterance_stands_alone_and_a_bad_file_is_reported_once(voices):
    Path("few.scp").write_text("\n".join([*lines("both.scp")[-7:-4], "missing.wav"]))
    Path("few").write_text("low09 ann\nhigh00 bob\nmissing bob\n")
    done = run(f"{DECODE} -S few.scp --speakers few", 1)
    assert done.out == run(f"{DECODE} -S few.scp", 1).out and len(done.errors) == 1
    assert "no speaker for" in done.err and "high01" in done.err


def test_alignment_adapts_too(voices):
    plain, adapted = (results(f"{DECODE} -a -I high.txt -S high.scp {more}") for more in ("", "--speakers utt2spk"))
    assert all(adapted[name]["score"] > row["score"] for name, row in plain.items())


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("mdrecog --model model -S test.scp --speakers utt2spk", 1, "no speaker for any utterance"),
        ("mdrecog --model model --speakers utt2spk - < /dev/null", 2, "takes no stream"),
        ("mdtrain --from model -S low.scp -I low.txt -M m --states 3", 2, "--states has no meaning with --from"),
    ],
)
def test_wrong_usage(voices, command, status, message):
    assert message in run(command, status).err
