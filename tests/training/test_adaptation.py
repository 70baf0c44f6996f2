"""`mdtrain --from` and `mdrecog --speakers`, on voices whose formants are not the training voice's."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
import support
from support import accuracy, lines, make_corpus, run, write_wav

import cepmd
from cepmd.batch.batch import GroupTask, Item, in_groups
from cepmd.batch.journal import Journal
from cepmd.batch.workers import Workers
from cepmd.frontend.utterance import Utterance
from cepmd.io.entries import Entry, parse_entry

DECODE = "mdrecog --model model -j 1 --format jsonl"


@pytest.fixture(scope="module")
def strangers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("strangers")
    for name, scale, count in (("low", 0.8, 10), ("high", 1.17, 6), ("lesson", 0.8, 5)):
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


@pytest.mark.parametrize(
    ("given", "strangeness", "expected"), [(None, 1, 0.05), (None, 0.5, 0.025), (None, 0, 0.01), (0.002, 0, 0.002)]
)
def test_a_known_voice_keeps_only_the_outliers_that_clicks_need(here, given, strangeness, expected):
    decoder = cepmd.Recognizer.load("model", outliers=given)._decoder
    decoder.setup = decoder.setup._replace(acoustics=decoder.setup.acoustics._replace(strangeness=strangeness))
    utterance = Utterance.read(parse_entry(lines("test.scp")[0]), decoder.config)
    np.testing.assert_allclose(1 - decoder.search(utterance).acoustics.mask, expected, rtol=1e-3)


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


def test_the_segments_of_one_long_recording_teach_each_other(voices):
    pause = np.random.default_rng(0).normal(0, 15, 12000)
    parts = [part for path in lines("low.scp") for part in (soundfile.read(path, dtype="int16")[0], pause)]
    write_wav("long.wav", np.concatenate(parts))
    Path("long.txt").write_text(" ".join(["long", *(word for row in lines("low.txt") for word in row.split()[1:])]))
    Path("one").write_text("long ann\n")
    alone, adapted = (
        accuracy(f"mdrecog --model model --segment long.wav {more}", "long.txt") for more in ("", "--speakers one")
    )
    assert adapted > alone


def test_resuming_keeps_whole_speakers_and_does_the_others_again():
    class Initials(GroupTask):
        def groups(self, items):
            return [[place for place, item in enumerate(items) if item.entry.id[0] == first] for first in "ab"]

        def together(self, items):
            done.append("".join(item.entry.id for item in items))
            return [done[-1].encode()] * len(items)

    def results_of(*names):
        items = [Item(Entry(name, name, name)) for name in names]
        with pytest.raises(KeyboardInterrupt), Journal(Path("journal"), b"", resume=True) as journal:
            found = [result for _, result in in_groups(Initials(), items, Workers(), journal)]
            raise KeyboardInterrupt
        return found

    done = []
    results_of("a1", "b1", "a2")
    assert results_of("a1", "b1", "a2", "b2") == [b"a1a2", b"b1b2"] * 2
    assert done == ["a1a2", "b1", "b1b2"]


@pytest.mark.parametrize("wrong", [1, 16])
def test_a_wrong_transcript_is_left_out_and_is_not_learnt(here, wrong):
    following = dict(zip(support.WORDS, np.roll(list(support.WORDS), 2), strict=True))
    rows = [line.split() for line in lines("test.txt")]
    rows[:wrong] = [[name, *(following[word] for word in words)] for name, *words in rows[:wrong]]
    Path("wrong.txt").write_text("".join(" ".join(row) + "\n" for row in rows))
    done = run("mdtrain --from model -S test.scp -I wrong.txt -M mine", 1)
    assert "test00.wav: its transcript fits the speech badly" in done.errors[0]
    assert f"done {16 - wrong} of 16" in done.err and Path("mine").exists() == (wrong == 1)
