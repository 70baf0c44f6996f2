"""Languages with no dictionary: eSpeak NG's sounds, on English phones or on a model's own."""

import json
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import run

import cepmd
from cepmd.corpus import synth
from cepmd.errors import CepmdError
from cepmd.io.dictionary import Dictionary
from cepmd.lm import espeak, ipa
from cepmd.lm.any_language import AnyLanguage

ENGLISH = {"sil", "sp", *(phone for ways in ipa.ENGLISH.values() for way in ways for phone in way)}


def sounds(dictionary, word):
    return {" ".join(" ".join(way.labels or way.models).replace("sp", "").split()) for way in dictionary.get(word, ())}


@pytest.mark.parametrize(
    ("language", "word", "wanted"),
    [
        ("fr", "Bonjour,", "b ɔ̃ ʒ u ʁ"),
        ("fr-FR", "les", "l e z"),
        ("fr_CA", "1", "y n"),
        ("fr", "-5", "m w ɛ̃ s ɛ̃ k"),
        ("fr", "parking", "p ɑː k ɪ ŋ"),
        ("de", "3.", "d ɾ ɪ t ə"),
        ("de", "1900", "n ɔø n ts eː n h ʊ n d ɜ t"),
        ("es", "112", "u n o u n o ð o s"),
        ("ru", "в", "v"),
        ("tr", "IŞIK", "ɯ ʃ ɯ k"),
        ("zh-CN", "灯", "t ə ŋ"),
    ],
)
def test_a_word_has_its_own_sounds_on_english_phones(language, word, wanted):
    dictionary = pickle.loads(pickle.dumps(AnyLanguage({}, language, ENGLISH)))
    assert wanted in sounds(dictionary, word) and dictionary.borrows
    for way in dictionary[word]:
        assert way.output == word and set(way.models) <= ENGLISH and len(way.labels) == len(way.models)


def test_every_language_counts_in_english_phones_and_loses_no_sound():
    voices = {voice: code for code, voice in espeak.started()._voices.items()}
    unread = set()
    for code in voices.values():
        own, borrowed = AnyLanguage({}, code), AnyLanguage({}, code, ENGLISH)
        if "7" in own:
            assert sounds(borrowed, "7") <= sounds(own, "7") and sounds(borrowed, "7")
        else:
            unread.add(code)
    assert len(unread) < 15 < 120 < len(voices)


def test_a_script_that_a_language_cannot_read_has_no_pronunciation():
    dictionary = AnyLanguage({}, "de", ENGLISH)
    assert "電気" not in dictionary and dictionary.guesses == {"電気": []}


def test_a_model_that_lacks_a_sound_lends_its_nearest():
    dictionary = AnyLanguage({}, "de", {"sil", "t", "y", "u", "r", "ə", "a"})
    assert [way.models for way in dictionary["Türe"]] == [("t", "y", "r", "ə")] and not dictionary.borrows
    with pytest.raises(CepmdError, match="needs models of phones"):
        AnyLanguage({}, "de", {"sil", "yes", "no"})


def test_a_correction_may_be_in_ipa_or_in_the_models_phones():
    dictionary = AnyLanguage({}, "fr", ENGLISH)
    dictionary.add(Dictionary("tous t y\nplus P L UW S\n", "mine"), ENGLISH)
    assert (sounds(dictionary, "Tous"), sounds(dictionary, "plus")) == ({"t y"}, {"P L UW S"})


def test_threads_do_not_mix_their_languages():
    jobs = [(str(number), language) for number in range(100) for language in ("fr", "de", "ru")]
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(lambda job: espeak.pronounce(*job), jobs)) == [espeak.pronounce(*job) for job in jobs]


def test_a_wrong_code_and_a_missing_extra_are_named(here, monkeypatch):
    assert (
        "has no language 'french'; give its code" in run("mdrecog --model model --language french -S test.scp", 2).err
    )
    monkeypatch.setitem(sys.modules, "espeakng_loader", None)
    with pytest.raises(CepmdError, match="needs the 'languages' extra"):
        espeak.started.__wrapped__()


def speak(path, sentence, voice):
    audio = synth.Speaker().say(sentence, voice, np.random.default_rng(1))
    soundfile.write(path, np.pad(audio.samples / 2**15, audio.rate // 4), audio.rate)


@pytest.mark.usefixtures("shared")  # It stands for having `en`'s encoder.
def test_english_models_recognise_and_align_french():
    Path("corpus").mkdir()
    speak("corpus/a.wav", "règle le volume à quarante", "fr")
    Path("corpus/a.txt").write_text("Règle le volume à 40.", "utf-8")
    rules = "grammar g; public <volume> = règle le volume à (0..100,10) {niveau}; public <stop> = arrête la musique;"
    Path("g").write_text(f"#JSGF V1.0 UTF-8 fr; {rules}", "utf-8")
    record = json.loads(run("mdrecog -j 1 --model en --grammar g --no-reject --format jsonl corpus/a.wav").out)
    assert (record["intent"], record["slots"]) == ("volume", {"niveau": "40"})
    record = json.loads(run("mdrecog -j 1 --model en --language fr -a corpus --format jsonl -m").out)
    phones = " ".join(phone["name"] for phone in record["phones"] if phone["name"] not in ("sil", "sp"))
    assert phones == "ʁ ɛ ɡ l l ə v o l y m a k a ʁ ɑ̃ t"
    phrases = ["arrête la musique", "règle le volume à 40", "règle le volume à 70"]
    recognizer = cepmd.Recognizer.load("en", grammar=phrases, language="fr", reject=False)
    assert " ".join(recognizer.recognize_file("corpus/a.wav").texts) == phrases[1]


@pytest.mark.usefixtures("shared")
def test_borrowed_phones_keep_a_command_and_find_none_in_other_talk():
    phrases = ["annuler", "lecture", "pause", "suivant", "tais toi", "quelle heure est-il", "allume la lumière"]
    recognizer = cepmd.Recognizer.load("en", grammar=phrases, language="fr")
    speak("command.wav", phrases[-1], "fr")
    assert " ".join(recognizer.recognize_file("command.wav").texts) == phrases[-1]
    for talk in (
        "il pose souvent ses lunettes sur la voiture de son voisin pendant toute une année",
        "le facteur était toujours savant et la poste était à trois minutes de la place",
        "nous avons allumé un feu avec les amis de ma mère avant la fin de la soirée",
    ):
        speak("talk.wav", talk, "fr")
        assert not recognizer.recognize_file("talk.wav")
