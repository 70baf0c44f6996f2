"""A token's several readings, among which the speech chooses."""

import json
import pickle
import random
import shutil
from pathlib import Path

import pytest
from support import run

from cepmd.io.dictionary import Dictionary
from cepmd.lm.english import English
from cepmd.lm.spelling import Speller
from cepmd.lm.tokens import ANY_SOUND, SILENT, readings_of, respelt


def ways(dictionary, word):
    return {tuple(model for model in way.models if model != "sp") for way in dictionary[word]}


@pytest.mark.parametrize(
    ("typed", "spoken"),
    [
        ("March 3, 1928", "march|third|nineteen twenty eight"),
        ("Sept. 15", "september|the fifteenth"),
        ("on 22 Feb", "on|the twenty second of|february"),
        ("1st of May", "the first|of|may"),
        ("3/15/1965", "march fifteenth nineteen sixty five"),
        ("15.03.1965", "the fifteenth of march nineteen sixty five"),
        ("2024-01-02", "january second twenty twenty four"),
        ("$2.5 million", "two point five|million dollars"),
        ("£1.5 billion.", "one and a half|billion pounds"),
        ("a $3bn deal", "a|three billion dollar|deal"),
        ("€40k", "forty thousand euros"),
        ("a $5 bill", "a|five dollar|bill"),
        ("5-10 kg", "five to ten|kilograms"),
        ("12km at 20°C", "twelve kilometers|at|twenty degrees celsius"),
        ("$5-10 million", "five to ten|million dollars"),
        ("2/3 or 1/8", "two thirds|or|one eighth"),
        ("Henry VIII", "henry|the eighth"),
        ("No. 9 Elm St.", "number|nine|elm|street"),
        ("the LED, two UPSs", "the|l. e. d.|two|u. p. s.'s"),
    ],
)
def test_what_is_typed_may_be_said_as_people_say_it(typed, spoken):
    dictionary = English("sp")
    for word, said in zip(dictionary.words_of(typed.split()), spoken.split("|"), strict=True):
        assert sum((dictionary[part][0].models for part in said.split()), ()) in ways(dictionary, word)
        assert {way.output for way in dictionary[word]} == {str(word)}


@pytest.mark.parametrize(
    ("typed", "unspoken"),
    [
        ("Ann: Yes. Dr. Bo Smith: No, Ann.", "Ann: Dr. Bo Smith:"),
        ("SPEAKER 2: we saw Paris. Speaker 1: did you", "SPEAKER 2: Speaker 1:"),
        ("ann: these are: one, two. 00:01:15 >> go at 9:30", "ann: 00:01:15 >>"),
        ("Speaker 1 0:03 At 9:30 [noise] [00:01:02] so [Bob:] no", "Speaker 1 0:03 [00:01:02] [Bob:]"),
        ("well (door slams loudly), *sighs* yes (so", "(door slams loudly), *sighs*"),
    ],
)
def test_labels_and_notes_may_be_silent(typed, unspoken):
    dictionary = English()
    words = dictionary.words_of(typed.split())
    assert " ".join(word for word in words if SILENT in readings_of(word)) == unspoken
    assert all((() in ways(dictionary, w)) == (SILENT in readings_of(w)) for w in words if w in dictionary)


def test_a_false_start_is_the_start_of_a_later_word_or_any_sound():
    dictionary = English()
    first, second, _, other, _, stammer = dictionary.words_of(["ph-", "pho—", "photo", "k-", "no", "b-but"])
    assert ("F",) in ways(dictionary, first) and ("F", "OW") in ways(dictionary, second)
    assert readings_of(other) == (ANY_SOUND,) and ("B", "B", "AH", "T") in ways(dictionary, stammer)


@pytest.mark.parametrize("typed", ["TURN ON THE LED [noise]", "She had 3 of them, and I sat in the sun"])
def test_plain_words_have_no_other_readings(typed):
    assert not any(map(readings_of, English().words_of(typed.split())))


def test_readings_outlast_a_worker_and_normalising_and_give_way_to_the_users_dictionary():
    dictionary = English()
    words = pickle.loads(pickle.dumps(respelt(dictionary.words_of(["the", "LED"]), Speller(None, True))))
    assert str(words[1]) == "led" and len(dictionary[words[1]]) > len(dictionary["led"])
    dictionary.add(Dictionary("led L IY D\n", "mine"), {"L", "IY", "D"})
    assert ways(dictionary, words[1]) == {("L", "IY", "D")}


def test_any_transcript_keeps_its_words_and_is_read_with_no_crash():
    dictionary, chance = English("sp"), random.Random(0)
    parts = [
        "May",
        "3",
        "31st",
        "$",
        "2.5",
        "m",
        "million",
        "(",
        ")",
        "*",
        ":",
        "-",
        "/",
        ".",
        "XIV",
        "s",
        "so",
        "0",
        "°c",
    ]
    for _ in range(150):
        typed = ["".join(chance.choices(parts, k=chance.randint(1, 3))) for _ in range(5)]
        for word in dictionary.words_of(typed):
            assert word in " ".join(typed)
            assert str(word) not in dictionary or ways(dictionary, str(word)) <= ways(dictionary, word)


def aligned(shared, case):
    """Each word with its end and its phones."""
    shutil.copytree(shared / "cases" / case / "corpus", "corpus")
    found = {}
    for record in map(json.loads, run("mdrecog -j 1 --model en -a corpus --format jsonl -m").out.splitlines()):
        assert not record["gaps"]
        for word in record["words"]:
            phones = [p["name"] for p in record["phones"] if word["start"] <= p["start"] < word["end"]]
            found[word["word"]] = word["end"], " ".join(phone for phone in phones if phone != "sp")
    return found


@pytest.mark.parametrize(
    ("case", "wanted"),
    [
        ("written-dates", {"3,": "TH ER D", "Sept.": "S EH P T EH M B ER", "15,": "F IH F T IY N TH"}),
        ("money-millions", {"$2.5": "T UW P OY N T F AY V", "million": "M IH L Y AH N D AA L ER Z"}),
        ("cut-off-words", {"s-": "S", "mo-": "M OW"}),
        ("speaker-labels", {"Ann:": "", "Maria:": ""}),
        ("mfa-parentheses", {"(unintelligible)": "spn"}),
    ],
)
def test_the_speech_chooses(shared, case, wanted):
    found = aligned(shared, case)
    assert {word: found[word][1] for word in wanted} == wanted
    if case == "speaker-labels":
        assert found["milk."][0] == pytest.approx(3.18, abs=0.04)


def test_words_in_brackets_that_were_said_keep_their_phones(shared):
    shutil.copytree(shared / "cases/money-millions/corpus", "said")
    Path("said/a.txt").write_text("They (pause) raised $2.5 million (last week).")
    words = json.loads(run("mdrecog -j 1 --model en -a said --format jsonl").out)["words"]
    assert [word["end"] - word["start"] > 0.1 for word in words] == [True, False, True, True, True, True, True]
    assert all(word["fit"] > 0.5 for word in words[-2:])


def test_capitals_in_a_grammar_may_be_spelt(shared):
    case = shared / "cases/capitals-spelled"
    done = run(f"mdrecog -j 1 --model en --grammar {case}/phrases.txt {case}/a.flac {case}/b.flac")
    assert done.out == "a turn on the LED\nb turn on the UPS\n"
