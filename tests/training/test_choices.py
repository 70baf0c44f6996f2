"""What mdtrain chooses from the recordings that it sets aside, and its noisy copies."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import soundfile
from support import accuracy, make_corpus, run, write_wav

import cepmd
from cepmd.io.entries import Entry
from cepmd.training.corpus import Corpus, Example
from cepmd.training.held_out import LEAST_LEFT, rivals, set_aside
from cepmd.values.config import Config

TRAIN = "mdtrain -S train.scp -I train.txt --mixtures 2 --iterations 2"


def stored(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_noisy_copies_follow_the_seed_and_not_the_workers(here):
    assert "done 60 of 60" in run(f"{TRAIN} -M a --noise auto -j 1").err
    run(f"{TRAIN} -M b --noise auto -j 2 && {TRAIN} -M c --noise auto --seed 1")
    assert stored("a") == stored("b") != stored("c")
    assert "ENHANCE = LEARNED" in Path("a/config").read_text() and "ENHANCE" not in Path("model/config").read_text()
    assert accuracy("mdrecog --model a -S test.scp") == 100


def test_copies_in_the_users_own_noise_help_in_it(here):
    write_wav("hiss.wav", np.random.default_rng(0).normal(0, 300, 40000))
    cepmd.train("train.scp", "train.txt", "own", mixtures=3, noise="hiss.wav")
    decode = "mdrecog -S noisy.scp --adapt none --enhance learned --model"
    assert accuracy(f"{decode} own") > max(accuracy(f"{decode} model"), 95)


def test_noise_needs_audio_and_a_recording(here):
    run("mdfeat -S train.scp -o f")
    assert "these are features" in run("mdtrain f/*.htk -I train.txt -M a --noise auto", 2).err
    assert "absent.wav" in run(f"{TRAIN} -M a --noise absent.wav", 1).err
    soundfile.write("zeros.wav", np.zeros(800), 8000)
    assert "silent" in run(f"{TRAIN} -M a --noise zeros.wav", 1).err


def test_every_word_keeps_enough_examples():
    random = np.random.default_rng(0)
    for count in (199, 400, 700, 5000):
        examples = [Example(n, None, tuple(map(str, random.zipf(1.5, 2)))) for n in range(count)]
        aside = set_aside(examples)
        assert bool(aside) == (count >= 200)
        assert len(aside) <= min(count / 7, 312)
        left = Counter(word for example in examples if example.number not in aside for word in set(example.words))
        assert all(left[word] >= LEAST_LEFT for number in aside for word in examples[number].words)


def test_recordings_are_set_aside_only_where_there_are_enough():
    make_corpus(".", "train", 200, seed=3, longest=2)
    Path("train/train07.wav").write_bytes(b"")
    done = run("mdtrain -S train.scp -I train.txt -M model --states 3 --iterations 1 -T 1", 1)
    assert len(done.errors) == 1 and "done 199 of 200" in done.err
    frames = [int(count) for count in re.findall(r"Gaussians, (\d+) frames", done.err)]
    assert len(set(frames)) == 1  # Too few are left to set any aside.
    make_corpus(".", "more", 220, seed=4, longest=2)
    done = run("mdtrain -S more.scp -I more.txt -M model --states 3 --iterations 1 -T 1")
    frames = [int(count) for count in re.findall(r"Gaussians, (\d+) frames", done.err)]
    assert frames[0] < frames[-1], "the last passes take in what was set aside"
    assert accuracy("mdrecog --model model -S more.scp", "more.txt") > 95


def test_a_large_vocabulary_is_sampled_to_choose_the_penalty_but_keeps_what_is_said():
    vocabulary = [f"w{number}" for number in range(6000)]
    held = Corpus([Example(0, Entry("a", "a", "a"), ("w7", "w5999"))], Config())
    assert {"w7", "w5999"} < set(rivals(vocabulary, held)) and len(rivals(vocabulary, held)) == 502
    assert rivals(vocabulary[:500], held) == vocabulary[:500]
