"""Corpora laid out for Sphinx, as Speech Commands, or in folders with their speakers."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import lines, run, write_wav


def lay_out(files):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(content)


def speakers(name):
    return {line.split()[1] for line in lines(f"{name}.utt2spk")}


def test_an4_keeps_its_sets_and_sets_whole_speakers_aside(shared):
    run(f"cepmd prep sphinx {shared}/data/an4 all && cepmd prep sphinx {shared}/data/an4 part --dev-share 0.1")
    assert (len(lines("all/train.scp")), len(lines("all/test.scp"))) == (948, 130)
    assert lines("all/train.txt")[0] == "an251-fash-b YES"
    assert sum(len(line.split()) - 1 for line in lines("all/test.txt")) == 773
    assert sorted(lines("part/train.txt") + lines("part/dev.txt")) == sorted(lines("all/train.txt"))
    assert len(speakers("part/dev")) == 7 and not speakers("part/dev") & speakers("part/train")


def test_sphinx_fillers_variants_order_and_missing_files():
    lay_out({
        "c/etc/c_train.fileids": "ann/1\r\nbob/1\r\n",
        "c/etc/c_train.transcription": "<s> A(2) ++UM++ <sil> B </s> (1)\n<s> C </s> (1)\n",
        "c/etc/c_test.fileids": "cy/x\ncy/y\ncy/z\n",
        "c/etc/c_test.transcription": "Z (z)\nY (y)\nX (x)\n",
        "c/etc/c.filler": "++UM++ +UM+\n",
        **dict.fromkeys(["c/wav/ann/1.sph", "c/wav/bob/1.WAV", "c/wav/cy/x.wav", "c/wav/cy/z.wav"], ""),
    })  # fmt: skip
    done = run("cepmd prep sphinx c data", status=1)
    assert lines("data/train.txt") == ["ann_1 A B", "bob_1 C"] and lines("data/test.txt") == ["x X", "z Z"]
    assert len(done.errors) == 1 and "c_test.fileids:2" in done.errors[0]


def test_speech_commands_honours_its_lists_and_takes(shared):
    prep = f"cepmd prep commands {shared}/data/commands"
    run(f"{prep} all && {prep} a --takes 5 && {prep} b --takes 5 --seed 1 && {prep} c --takes 8 --words yes,no")
    sizes = {"train": 1397, "dev": 663, "test": 875, "unknown": 123, "unknown_dev": 67, "unknown_test": 102}
    assert {name: len(lines(f"all/{name}.scp")) for name in sizes} == sizes
    assert not speakers("all/train") & (speakers("all/dev") | speakers("all/test"))
    words = [line.split()[1] for line in lines("a/train.txt")]
    assert len(words) == 50 and all(words.count(word) == 5 for word in words)
    assert lines("a/train.txt") != lines("b/train.txt") and lines("a/test.txt") == lines("all/test.txt")
    assert {line for line in lines("a/train.txt") if line.endswith(" yes")} < set(lines("c/train.txt"))
    assert len(lines("c/test.scp")) + len(lines("c/unknown_test.scp")) == 875 + 102


def test_folders_keep_speakers_and_what_is_no_word_apart():
    names = ["yes/{}_1.wav", "yes/{}/2.wav", "no/{}3.m4a", "_unknown_/cat_{}_nohash_0.wav"]
    lay_out({f"r/{name.format(who)}": "" for name in names for who in ("ann", "bob", "cy", "dee", "zoë")})
    lay_out({"r/_background_noise_/tap.wav": "", "r/_old/1.wav": ""})
    run("cepmd prep folders r data --by-speaker --dev-share 0.2")
    train, dev, test = (speakers(f"data/{name}") for name in ("train", "dev", "test"))
    assert (len(train), len(dev), len(test), len(train | dev | test)) == (3, 1, 1, 5)
    assert {line.split()[1] for line in lines("data/train.txt")} == {"yes", "no"}
    for name, held in (("unknown", train), ("unknown_dev", dev), ("unknown_test", test)):
        assert {line.split("_")[-3] for line in lines(f"data/{name}.scp")} == held
    assert len(lines("data/background.scp")) == 1
    lay_out({"r/no/7.wav": ""})
    assert "r/no/7.wav" in run("cepmd prep folders r data --by-speaker", status=1).errors[0]
    lay_out({f"s/yes/{take}-{who}.wav": "" for take in (1, 2) for who in ("ann", "bob")})
    run("cepmd prep folders s other --speaker-pattern '.-(.*)'")
    assert sorted([*speakers("other/train"), *speakers("other/test")]) == ["ann", "bob"]


def test_speech_commands_can_be_rebuilt_with_word_times():
    for word in ("yes", "no"):
        Path("s", word).mkdir(parents=True)
        for speaker in "ab":
            sound = np.zeros(16000)
            sound[4000:12000] = 50 * np.sin(np.arange(8000) / 3)
            write_wav(f"s/{word}/{speaker}_nohash_0.wav", sound, 16000)
    run("echo yes/b_nohash_0.wav >s/testing_list.txt; : >s/validation_list.txt; cepmd prep commands s d --as-fsdd")
    start, end, word = lines("d/test.mlf")[2].split()
    samples, rate = soundfile.read(lines("d/test.scp")[0], dtype="int16")
    assert (word, rate, start) == ("yes", 8000, "3000000") and int(end) == pytest.approx(8e6, abs=2e5)
    assert samples[2400:6400].std() == pytest.approx(1000, 0.05) and lines("d/test.utt2spk") == ["yes_b_nohash_0 b"]
