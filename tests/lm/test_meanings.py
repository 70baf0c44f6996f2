"""Intents and slots, and lists of phrases."""

import json
import math
import pickle
import random
from pathlib import Path

import pytest
from networks import parse_grammar
from support import run

import cepmd
from cepmd.lm.connect import in_order


def meanings(rules, said):
    found = pickle.loads(pickle.dumps(parse_grammar(f"#JSGF V1.0; grammar g; {rules}", "g").meanings))
    return [tuple(meaning) for _, meaning in found.sentences(said.split())]


@pytest.mark.parametrize(
    ("rule", "said", "slots"),
    [
        ("a (small | very large) {size} b", "a very large b", {"size": "very large"}),
        ("new york {city}", "new york", {"city": "york"}),
        ('"new york" { city }', "New York", {"city": "New York"}),
        ('(small {size=S} | big { size = "X L" })', "big", {"size": "X L"}),
        ("[small] {size} [hot] {heat=yes} tea", "tea", {}),
        ("(small {size=S} | <NULL> {size=M}) tea", "tea", {"size": "M"}),
        ("(a {x}) (b {y} c) {z}", "a b c", {"x": "a", "y": "b", "z": "b c"}),
        ("(one {n=1} | two {n=2})+", "two one two", {"n": "2 1 2"}),
        ("very+ {much=yes} (a | b) {x}*", "very very a b", {"much": "yes", "x": "a b"}),
        ("a {a tag} b {out.x = 1;} c {$} d {1}", "a b c d", {}),
        ("/1/ a {x} | /2/ a {y}", "a", {"y": "a"}),
        ("a {x} | a {y}", "a", {"x": "a"}),
        ("[a] {x} [a] {y} b", "a b", {"x": "a"}),
        ("<r> c; <r> = (a <r>) {x} | b", "a a b c", {"x": "a a b"}),
        ("c <r> c; <r> = (<r> a) {x} | b", "c b a a c", {"x": "b a a"}),
    ],
)
def test_a_tag_covers_the_words_of_what_it_follows(rule, said, slots):
    assert meanings(f"public <do> = {rule};", said) == [("do", slots)]


def test_the_intent_is_the_public_rule_that_matched():
    rules = "public <on> = <light> on; public <off> = <light> off; public <light> = (hall | porch) {room};"
    assert meanings(rules, "hall off") == [("off", {"room": "hall"})]
    assert meanings(rules, "hall off porch on") == [("off", {"room": "hall"}), ("on", {"room": "porch"})]
    assert meanings(rules, "on hall") == meanings(rules, "") == []


def test_each_order_is_parsed_into_its_labels(shared):
    parser = parse_grammar((shared / "data/orders/coffee.gram").read_text(), "g").meanings
    for line in (shared / "data/orders/slots.jsonl").read_text().splitlines():
        slots = json.loads(line)["slots"]
        drink = [slots.get(name, "") for name in ("roast", "size", "numberOfShots", "coffeeDrink")]
        extras = " and ".join(slots[name] for name in ("sugarAmount", "milkAmount") if name in slots)
        said = f"can i get a {' '.join(drink)} {'with' * bool(extras)} {extras}"
        assert [tuple(meaning) for _, meaning in parser.sentences(said.split())] == [("orderDrink", slots)]


def test_slots_are_counted_as_the_benchmark_does_and_strictly():
    def write(name, *records):
        Path(name).write_text("".join(json.dumps({"id": i, "intent": n, "slots": s}) + "\n" for i, n, s in records))

    tea = {"drink": "green tea"}
    write("said", *((name, "order", tea) for name in "abcdef"))
    heard = [("a", "order", {"drink": "Green  tea."}), ("b", "order", tea | {"size": "S"}), ("c", "cancel", tea)]
    write("heard", *heard, ("d", "order", {"drink": "tea"}), ("e", None, {}))
    totals = json.loads(run("mdscore --slots -I said --json - < heard").out)
    assert (totals["utterances"], totals["understood"], totals["strictly_understood"]) == (6, 2, 1)
    done = run("mdscore --slots -t said heard --missing skip")
    assert "UNDERSTOOD: %Correct=40.00 [H=2, N=5]\nSTRICT: %Correct=20.00" in done.out
    assert "b: size: - -> S\n" in done.out and "no hypothesis for 1" in done.err
    Path("heard").write_text('{"id": "a", "text": "tea"}\n')
    assert "heard:1: it has neither an intent nor slots" in run("mdscore --slots said heard", 1).err


@pytest.mark.parametrize("layout", ["lines", "json"])
def test_a_list_of_phrases_is_a_grammar(here, layout):
    phrases = [line.split(None, 1)[1] for line in Path("test.txt").read_text().splitlines()]
    Path("phrases").write_text(json.dumps(phrases) if layout == "json" else "# all\r\n\r\n" + "\r\n".join(phrases))
    assert run("mdrecog --model model --grammar phrases -S test.scp").out == Path("test.txt").read_text()


def test_lines_with_brackets_are_not_joined_in_silence(caplog):
    parse_grammar("( a\n b )", "g"), parse_grammar("a [b] |\n c", "g")
    assert not caplog.messages
    parse_grammar("turn [it] on\nturn [it] off", "g")
    assert "a line break means nothing" in caplog.text


def test_the_command_and_python_give_meanings_for_words_in_any_case(here):
    more = "<more> = (yes | no | café | 七 | 'em)* {rest};"
    Path("g").write_text(f"public <agree> = Yes {{a=1}} <more>; public <deny> = NO {{a=0}} <more>; {more}")
    said = [line.split() for line in Path("test.txt").read_text().splitlines()[:2]]
    paths = Path("test.scp").read_text().split()[:2]
    records = map(
        json.loads, run(f"mdrecog -j 1 --model model --grammar g --format jsonl {' '.join(paths)}").out.splitlines()
    )
    recognizer = cepmd.Recognizer.load("model", grammar="g")
    for (_, first, *rest), path, record in zip(said, paths, records, strict=True):
        intent, value = {"yes": ("agree", "1"), "no": ("deny", "0")}[first]
        slots = {"a": value} | ({"rest": " ".join(rest).lower()} if rest else {})
        words = recognizer.recognize_file(path)
        assert (record["intent"], record["slots"]) == (words.intent, words.slots) == (intent, slots)
        assert words[0].text == {"yes": "Yes", "no": "NO"}[first]


@pytest.mark.parametrize("kind", ["phrases", "jsgf", "weighted"])
def test_a_long_list_shares_its_beginnings_and_endings_and_keeps_its_sentences(kind):
    chance = random.Random(0)
    weights = {" ".join(chance.choices("abcd", k=chance.randint(4, 6))): chance.choice([1, 2]) for _ in range(2000)}
    weights = weights if kind == "weighted" else dict.fromkeys(weights, 2)
    rule = " | ".join(f"/{weight}/ " * (kind == "weighted") + phrase for phrase, weight in weights.items())
    network = in_order(parse_grammar("\n".join(weights) if kind == "phrases" else f"public <a> = {rule};", "g"))
    assert len(network.words) < len(weights) and all(source < target for source, target, _ in network.arcs)
    said = [{} for _ in network.words]
    said[0][""] = 2
    for source, target, score in sorted(network.arcs):
        word = network.words[target] or ""
        said[target] |= {f"{before} {word}".strip(): own * math.exp(score) for before, own in said[source].items()}
    assert said[-1] == pytest.approx(weights)
