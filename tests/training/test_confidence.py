"""Learning the confidence of a word, which needs PyTorch."""

import sys
from pathlib import Path

import numpy as np
import pytest
from support import lines, run, write_wav

import cepmd
from cepmd.acoustic.neural import confidence

pytest.importorskip("torch", reason="the extra 'learn' is not installed")


def test_a_word_is_wrong_if_it_was_not_said_there_or_a_pause_beside_it_swallows_another():
    from cepmd.training.neural.confidence.near_misses import Said, right_words

    words, spans = [("a",), ("b",), ("c",), ("d",)], np.array([[0, 30], [30, 60], [60, 90], [90, 120]])

    def right(found, places):
        return right_words([(name,) for name in found], spans[places], Said(None, words, spans)).tolist()

    assert right("abcd", [0, 1, 2, 3]) == [True] * 4
    assert right("axcd", [0, 1, 2, 3]) == [True, False, True, True]
    assert right("acd", [0, 2, 3]) == [False, False, True]
    assert right("abc", [0, 1, 2]) == [True, True, False]
    assert right("d", [0]) == [False]


def test_the_weights_that_it_learns_tell_a_digit_from_another(monkeypatch):
    run("cepmd prep synth . --voices 2 --train-takes 1 --test-takes 1")
    Path("held").mkdir()
    Path("held/text").write_text(Path("train.txt").read_text())
    Path("held/wav.scp").write_text("".join(f"{Path(path).stem} {path}\n" for path in lines("train.scp")))
    Path("noises").mkdir()
    write_wav("noises/hiss.wav", np.random.default_rng(0).normal(0, 500, 16000))
    run(f"{sys.executable} -m cepmd.training.neural.confidence en held --noise noises --sentences 240 -o own.npz")
    with np.load("own.npz") as stored:
        weights = confidence.ConfidenceWeights(*(stored[name] for name in confidence.ConfidenceWeights._fields))
    monkeypatch.setattr(confidence, "_shipped", lambda: weights)

    Path("seven.txt").write_text("seven\n")
    recognizer = cepmd.Recognizer.load("en", grammar="seven.txt", reject=False)
    said = {"seven": [], "nine": []}
    for text, path in zip(lines("test.txt"), lines("test.scp"), strict=True):
        if (word := text.split()[1]) in said:
            said[word].append(recognizer.recognize_file(path)[0].confidence)
    assert min(said["seven"]) > 0.6 and max(said["nine"]) < 0.4
