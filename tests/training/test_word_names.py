"""A word is a word whatever its name: the model folder says which models are silence."""

from pathlib import Path

import pytest
from support import accuracy, run

from cepmd.acoustic.gmm.model import load
from cepmd.io.dictionary import Pronunciation
from cepmd.lm.lexicon import silent_states
from cepmd.lm.spelling import Speller
from cepmd.training.corpus import Example, respelt
from cepmd.training.vocabulary import without_pauses


def examples(sentences):
    return [Example(n, None, tuple(sentence.split())) for n, sentence in enumerate(sentences.split("|"))]


def test_words_named_like_pauses_are_trained_and_are_no_silence(here):
    for path in map(Path, ("train.txt", "test.txt")):
        path.write_text(path.read_text().replace(" yes", " sil").replace(" no", " sp").replace(" café", " silence"))
    assert "'sil' is trained as a word" in run("mdtrain -j 1 -S train.scp -I train.txt -M m --mixtures 1").err
    assert accuracy("mdrecog -j 1 --model m -S test.scp") > 95
    models = load("m", lambda config: config).topology
    assert set(silent_states(models).nonzero()[0]) == set(models.hmms[models.names["sil"]].states)


@pytest.mark.parametrize(
    ("sentences", "left"),
    [
        ("sil a sil|sil b sp a sil|sil", "a|b a|"),
        ("a sp b|b sp a sp a|a", "a b|b a a|a"),
        ("a sp|b sp", "a|b"),
        ("sil|aç|!SIL kapat", "sil|aç|kapat"),
        ("bunu sil|sil bunu|bunu aç", "bunu sil|sil bunu|bunu aç"),
    ],
)
def test_pauses_are_marked_throughout_or_not_at_all(sentences, left):
    assert without_pauses(examples(sentences), None) == examples(left)


def test_a_dictionary_says_which_are_words():
    dictionary = {"sil": (Pronunciation("sil", ("s", "i", "l")),), "sp": (Pronunciation("", ("sp",)),)}
    assert without_pauses(examples("sil a sp"), dictionary) == examples("sil a")


def test_turkish_capitals_are_folded_as_in_turkish():
    said = examples("IŞIK İKİ SIK ISO|ışık sik sık iso ALTI")
    assert respelt(said, None, True) == examples("ışık iki sık iso|ışık sik sık iso altı")
    assert respelt(examples("I It"), None, True) == examples("i it")
    assert Speller(["ışık", "it"], True)(["IŞIK,", "IT"]) == ("ışık", "it")
    assert Speller(["IŞIK", "İKİ"], True)(["ışık", "iki"]) == ("IŞIK", "İKİ")
