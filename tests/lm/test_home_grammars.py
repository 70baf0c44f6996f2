"""What grammars for a home need: any speech, ranges of numbers, Rhasspy's sentences and lists of keywords."""

import json
from pathlib import Path

import pytest
from networks import built, parse_grammar, read_grammar
from support import run

import cepmd
from cepmd.errors import CepmdError
from cepmd.lm import grammars
from cepmd.values.network import GARBAGE

RHASSPY = """# for the flat
[SetBlinds]
set the blinds to (0..100,5){position!int} [percent]  # in steps of five

[Light]
rooms = (kitchen |
    (living room):lounge)
turn (on | off){state} [the] <rooms>{room} light
\\[please] lights out (:){state:off} (:){room:all}
[please] dim to (the: low:1 | high:2 :half){level}

; the rule of another section, and a list
[Play]
play ($films){film} in the (<Light.rooms>){room}
"""


def meaning(network, said):
    words = said.split()
    found = network.meanings.sentences(words, None, [(place, place + 0.5) for place in range(len(words))])
    return tuple(found[0][1]) if found else None


def srgs(rules, attributes=""):
    return f'<grammar version="1.0" {attributes}>{rules}</grammar>'


@pytest.mark.parametrize(
    "content",
    [
        "public <a> = note <GARBAGE>;",
        srgs('<rule id="a">note <ruleref special="GARBAGE"/></rule>'),
        "note [unk]\n",
        '["note [unk]"]',
        "[a]\nnote <GARBAGE>\n",
    ],
)
def test_any_speech_is_one_reserved_word(content):
    assert [word for word in parse_grammar(content, "g").words if word] == ["note", GARBAGE]


def test_any_speech_as_a_slot_gives_its_times_unless_the_grammar_defines_the_rule():
    network = parse_grammar("public <note> = note <GARBAGE> {what} (now) {when};", "g")
    assert meaning(network, f"note {GARBAGE} now") == ("note", {"what": {"start": 1, "end": 1.5}, "when": "now"})
    assert meaning(network, "note now") == ("note", {"when": "now"})
    assert GARBAGE not in parse_grammar("public <a> = <GARBAGE>; <GARBAGE> = um;", "g").words


@pytest.mark.parametrize(
    ("written", "said", "slot"),
    [
        ("0..100", "forty", "40"),
        ("0..100", "a hundred", "100"),
        ("0..200", "one hundred and twenty one", "121"),
        ("-10..10", "minus three", "-3"),
        ("1..9,2", "seven", "7"),
        ("1..9,2", "eight", None),
        ("0..100", "one hundred one", None),
    ],
)
def test_a_range_is_spoken_in_words_and_its_slot_has_the_digits(written, said, slot):
    network = parse_grammar(f"public <set> = to ({written}) {{n}};", "g")
    assert meaning(network, f"to {said}") == (slot and ("set", {"n": slot}))


def test_in_another_language_a_range_is_left_for_the_dictionary_to_read():
    network = built(grammars.parse_grammar("public <a> = (20..22) {n};", "g"), in_english=False)
    assert set(network.words) == {None, "20", "21", "22"} and meaning(network, "21") == ("a", {"n": "21"})


@pytest.mark.parametrize(
    ("said", "wanted"),
    [
        ("set the blinds to forty five percent", ("SetBlinds", {"position": "45"})),
        ("turn on the living room light", ("Light", {"state": "on", "room": "lounge"})),
        ("please lights out", ("Light", {"state": "off", "room": "all"})),
        ("dim to the low", ("Light", {"level": "1"})),
        ("dim to high", ("Light", {"level": "2 half"})),
        ("play the moon in the kitchen", ("Play", {"film": "luna", "room": "kitchen"})),
        ("set the blinds to forty turn off kitchen", None),
    ],
)
def test_rhasspy_sentences(said, wanted):
    Path("slots").mkdir()
    Path("slots/films").write_text("primer\n[the:] moon:luna\n")
    Path("sentences.ini").write_text(RHASSPY)
    assert meaning(read_grammar("sentences.ini"), said) == wanted


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[A]\nplay $films\n", r"g:2: Rhasspy's slot \$films is no file"),
        ("[A]\nplay $../g\n", "is no file"),
        ("[A]\n\n(a | b){x!upper}\n", "g:3: Rhasspy's converter !upper"),
        ("[A]\nb <c>\n", "g:2: Rhasspy's rule <A.c> is not defined"),
        ("[A]\nb (c\n", r"g:2: expected '\)'"),
        ("public <a> = 9..1;", "has no number in it"),
        ("public <a> = 0..99999999999;", "over the limit"),
        ("stop /1e-20/\ngo /1e/\n", "g:2: expected a threshold"),
    ],
)
def test_what_cannot_be_read_is_named(content, message):
    with pytest.raises(CepmdError, match=message):
        parse_grammar(content, "g")


def test_a_keyword_list_has_a_threshold_for_each_phrase():
    grammar = grammars.parse_grammar("stop /1e-20/\nfull speed/1e+3/\ngo back\n", "g")
    assert grammar.phrases == {("stop",): 1e-20, ("full", "speed"): 1000, ("go", "back"): None}


@pytest.mark.parametrize(
    ("root", "attributes", "intent"),
    [
        ("", "", "dial"),
        ("", 'root="dial"', "dial"),
        ('<one-of><item><ruleref uri="#dial"/></item><item><ruleref uri="#end"/></item></one-of>', 'root="r"', "dial"),
        ('<item repeat="0-1">now</item><ruleref uri="#dial"/>', 'root="r"', "r"),
    ],
)
def test_the_intent_of_srgs_is_a_rule_of_its_own(root, attributes, intent):
    rules = f'<rule id="r">{root}</rule><rule id="dial" scope="public">one</rule><rule id="end" scope="public">x</rule>'
    assert meaning(parse_grammar(srgs(rules, attributes), "g"), "one") == (intent, {})


@pytest.mark.parametrize(
    "grammar",
    ["public <a> = (yes | no | café | 七 | 'em)+;", "```\n(<yes | no | café | 七 | \\'em>)\n```\n", None],
)
def test_python_takes_a_grammar_as_text_or_as_a_list(here, grammar):
    said = [line.split()[1:] for line in Path("test.txt").read_text().splitlines()]
    recognizer = cepmd.Recognizer.load("model", grammar=grammar or [" ".join(words) for words in said])
    assert recognizer.recognize_file(Path("test.scp").read_text().split()[0]).texts == said[0]


def test_rhasspys_sentences_and_a_range_are_heard(shared):
    case = shared / "cases/rhasspy-sentences"
    done = run(f"mdrecog -j 1 --model en --grammar {case}/sentences.ini --format jsonl {case}/a.flac {case}/b.flac")
    assert [(record["text"], record["slots"]) for record in map(json.loads, done.out.splitlines())] == [
        ("set the blinds to forty", {"position": "40"}),
        ("turn on the kitchen light", {"state": "on", "room": "kitchen"}),
    ]
