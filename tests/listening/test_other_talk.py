"""`en` finds what was said to it among other people's talk, and gives no word that was not said."""

import json
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import ROOT, run

import cepmd
from cepmd.kernels.search import RunningSearch

RATE = 16000
COFFEE = ROOT / "recipes/coffee/coffee.gram"
FIRST, SECOND = "can i have a light roast twelve ounce coffee", {"coffeeDrink": "iced coffee", "roast": "light roast"}


def read(path):
    samples = soundfile.read(path, dtype="float32")[0]
    powers = samples[: len(samples) // 400 * 400].reshape(-1, 400).var(1)
    loud = np.flatnonzero(powers > powers.max() / 100)
    return samples[400 * max(loud[0] - 4, 0) : 400 * (loud[-1] + 6)] * 0.05 / np.sqrt(powers[loud].mean())


def pause(seconds):
    return np.random.default_rng(0).normal(0, 2e-4, round(RATE * seconds)).astype(np.float32)


@pytest.fixture(scope="module")
def orders(shared):
    return [read(next(shared.glob(f"data/orders/{name}*"))) for name in ("0075d273", "00e09cf0")]


@pytest.fixture(scope="module")
def talk(shared):
    return np.concatenate([read(path) for path in sorted(shared.glob("data/talk/1998*.flac"))[:4]])


@pytest.fixture(scope="module")
def alexa(shared):
    return read(shared / "data/wake/alexa_10.flac")


@pytest.fixture(scope="module")
def coffee():
    return cepmd.Recognizer.load("en", grammar=COFFEE)


def said(result):
    return [" ".join(sentence.texts) for sentence in result.sentences]


def streamed(recognizer, samples, size=1600):
    stream = recognizer.stream(RATE)
    results = [stream.feed(samples[start : start + size]) for start in range(0, len(samples), size)]
    return [sentence for result in [*results, stream.finish()] for sentence in result.sentences]


def case(shared, name, command):
    return run(f"mdrecog -j 1 --model en {command}", cwd=shared / "cases" / name).out


@pytest.mark.parametrize("how", ["file", "segments", "live"])
def test_orders_are_found_with_talk_before_after_and_under_them(coffee, orders, talk, how):
    samples = np.concatenate([talk[: 3 * RATE], pause(0.3), orders[0], pause(2), orders[1], pause(0.4), talk[-40000:]])
    samples += np.resize(talk, len(samples)) / 10
    recognizer = cepmd.Recognizer.load("en", grammar=COFFEE, segment=True) if how == "segments" else coffee
    first, second = streamed(recognizer, samples) if how == "live" else recognizer.recognize(samples, RATE).sentences
    assert " ".join(first.texts) == FIRST and SECOND.items() <= second.slots.items()
    assert 3.2 < first[0].start < 3.7 and first[-1].end < 3.4 + len(orders[0]) / RATE < second[0].start


def test_talk_alone_gives_nothing_unless_a_sentence_is_forced(coffee, talk):
    assert not coffee.recognize(talk, RATE) and not streamed(coffee, talk)
    forced = cepmd.Recognizer.load("en", grammar=COFFEE, reject=False).recognize(talk[: 6 * RATE], RATE)
    assert forced.intent == "orderDrink" and min(word.confidence for word in forced) < 0.1


def test_a_forced_sentence_leaves_the_talk_round_it_to_the_filler(orders, talk):
    samples = np.concatenate([talk[: 3 * RATE], pause(0.3), orders[0], pause(0.4), talk[-40000:]])
    assert said(cepmd.Recognizer.load("en", grammar=COFFEE, reject=False).recognize(samples, RATE)) == [FIRST]


@pytest.mark.parametrize(("spoken", "written"), [("light", "dark"), ("twelve", "twenty"), ("can", "computer can")])
def test_one_wrong_word_costs_the_sentence(orders, spoken, written):
    assert said(cepmd.Recognizer.load("en", grammar=[FIRST]).recognize(orders[0], RATE)) == [FIRST]
    near = [FIRST.replace(spoken, written)]
    assert not cepmd.Recognizer.load("en", grammar=near).recognize(orders[0], RATE)
    words = cepmd.Recognizer.load("en", grammar=near, reject=False).recognize(orders[0], RATE)
    assert [word.confidence < 0.5 for word in words if word.text not in FIRST.split()] == [True]


def test_sentences_that_sound_alike_give_neither_unless_they_mean_the_same(orders):
    def heard(rule):
        grammar = f"#JSGF V1.0; grammar g; public <s> = {FIRST.replace('light', rule)};"
        return cepmd.Recognizer.load("en", grammar=grammar).recognize(orders[0], RATE)

    assert not heard("(light | lite)") and not heard("(light | lite) {roast}")
    assert heard("(light | lite) {roast=L}").slots == {"roast": "L"}
    assert heard("(light | dark)")


def test_two_commands_in_a_file_are_two_sentences(shared):
    record = json.loads(case(shared, "two-commands-in-a-file", "--grammar code.gram two.wav --format jsonl"))
    slots = [sentence["slots"] for sentence in record["sentences"]]
    assert slots == [{"first": "seven", "second": "three"}, {"first": "one", "second": "four"}]


def test_an_order_whose_end_the_grammar_lacks_is_not_cut_short(orders):
    short = FIRST.removesuffix(" coffee")
    assert said(cepmd.Recognizer.load("en", grammar=[short]).recognize(orders[0], RATE)) == [short]
    assert not cepmd.Recognizer.load("en", grammar=[short, f"{short} with milk and sugar"]).recognize(orders[0], RATE)


def test_silence_and_other_words_are_no_command(shared):
    decode = "--grammar lights.gram silence.wav digits.wav --format jsonl"
    records = map(json.loads, case(shared, "silence-is-a-command", decode).splitlines())
    assert [(record["text"], record["intent"]) for record in records] == [("", None)] * 2
    assert case(shared, "silence-is-a-command", "--grammar lights.gram silence.wav --no-reject") == "silence\n"
    assert not cepmd.Recognizer.load("en", grammar=["stop"], reject=False).recognize(100 * pause(2), RATE)


def test_a_list_of_keywords_has_its_thresholds(shared, alexa, talk):
    assert (
        case(shared, "keyword-list", "--grammar words.list a.flac b.flac c.flac") == "a stop\nb full speed\nc go back\n"
    )
    samples = np.concatenate([talk, pause(0.1), alexa, pause(0.1), talk[: 10 * RATE]])
    (word,) = cepmd.Recognizer.load("en", grammar="alexa /1e-30/\nlights off /1e-20/\n").recognize(samples, RATE)
    assert word.text == "alexa" and 0 < word.start - len(talk) / RATE < 0.5
    assert not cepmd.Recognizer.load("en", grammar="alexa /1e+300/\n").recognize(alexa, RATE)


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize(("gap", "count"), [(0, 1), (4.2, 1), (5.2, 0), (None, 0)])
def test_a_sentence_counts_only_soon_after_the_wake_phrase(orders, alexa, live, gap, count):
    recognizer = cepmd.Recognizer.load("en", grammar=COFFEE, wake="alexa")
    before = [] if gap is None else [alexa, pause(gap)]
    samples = np.concatenate([pause(0.5), *before, orders[0], pause(1.5), orders[0], pause(0.5)])
    found = streamed(recognizer, samples) if live else recognizer.recognize(samples, RATE).sentences
    assert [" ".join(sentence.texts) for sentence in found] == [FIRST] * count


def test_wake_from_the_command(orders, alexa):
    soundfile.write("a.wav", np.concatenate([orders[1], pause(2), alexa, orders[0], pause(1)]), RATE)
    decode = f"mdrecog --model en --grammar {COFFEE} a.wav --wake alexa"
    assert run(decode).out == f"a {FIRST}\n"
    lines = run(f"{decode} --live --partial").out.splitlines()
    assert re.fullmatch(rf"a_[\d.]+-[\d.]+ {FIRST}", lines[-1])
    assert all("-... can" in line for line in lines[:-1]) and len(lines) > 3
    assert "--wake needs" in run(f"{decode} --no-reject", 2).err


@pytest.mark.parametrize("live", [False, True])
def test_garbage_takes_any_speech_and_its_slot_has_the_times(coffee, orders, live):
    words = coffee.recognize(orders[0], RATE)
    grammar = "#JSGF V1.0; grammar g; public <s> = can i have <GARBAGE> {what};"
    recognizer = cepmd.Recognizer.load("en", grammar=grammar)
    (found,) = streamed(recognizer, orders[0]) if live else recognizer.recognize(orders[0], RATE).sentences
    assert found.texts == ["can", "i", "have", "[unk]"]
    assert found.slots["what"] == pytest.approx({"start": words[3].start, "end": words[-1].end}, abs=0.15)


def test_the_grammar_can_change_while_a_stream_runs(orders, alexa):
    stream = cepmd.Recognizer.load("en", grammar=["alexa"]).stream(RATE)
    assert stream.feed(np.concatenate([orders[0], pause(1), alexa, pause(1), orders[0][:RATE]])).texts == ["alexa"]
    with pytest.raises(cepmd.CepmdError, match="no such file"):
        stream.set_grammar("missing.gram")
    stream.set_grammar(COFFEE)
    assert said(stream.feed(np.concatenate([orders[0][RATE:], pause(2), alexa, pause(1)]))) == [FIRST]


def test_a_stream_gives_the_same_whatever_its_blocks_and_within_a_second(orders, talk):
    recognizer = cepmd.Recognizer.load("en", grammar=[FIRST])
    samples = np.concatenate([pause(1), orders[0], pause(3)])
    samples += talk[: len(samples)] / 10
    results = [streamed(recognizer, samples, size) for size in (160, 4321, 10**6)]
    assert results[0] == results[1] == results[2] and len(results[0]) == 1
    assert recognizer.stream(RATE).feed(samples[: round(RATE * (results[0][0][-1].end + 1))])


def test_partial_results_search_no_frame_again(coffee, talk, monkeypatch):
    searched, go_on = [], RunningSearch.go_on
    monkeypatch.setattr(RunningSearch, "go_on", lambda *given: searched.append(given[1].shape[1]) or go_on(*given))
    stream = coffee.stream(RATE)
    for block in np.array_split(talk, 200):
        stream.feed(block)
        stream.partial()
    assert 0.9 < sum(searched) / (100 * len(talk) / RATE) < 1.5


def test_memory_stays_level_in_unbroken_talk(coffee, talk):
    stream, sizes = coffee.stream(RATE), []
    tracemalloc.start()
    for _ in range(3):
        stream.feed(talk)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert len(talk) > 25 * RATE and sizes[2] - sizes[0] < 4 * len(talk)


def test_each_live_sentence_has_its_line(alexa):
    soundfile.write("a.wav", np.concatenate([pause(0.5), alexa, alexa, pause(1)]), RATE)
    Path("words").write_text("alexa\n")
    assert [line.split()[1:] for line in run("mdrecog --model en --grammar words --live a.wav").out.splitlines()] == [
        ["alexa"]
    ] * 2


def test_a_forced_sentence_takes_no_ending_from_quieter_talk_long_after_it(orders, talk):
    samples = np.concatenate([orders[0], pause(5), talk[: 3 * RATE] / 8])
    extras = "with and a lot of some milk cream sugar little bit soy skim almond whole brown".replace(" ", " | ")
    grammar = f"#JSGF V1.0; grammar g; public <order> = {FIRST} ({extras})*;"
    assert said(cepmd.Recognizer.load("en", grammar=grammar, reject=False).recognize(samples, RATE)) == [FIRST]


def test_the_filler_takes_no_confidence_from_optional_words_that_were_said(shared):
    coffee = cepmd.Recognizer.load("en", grammar=COFFEE, reject=False)
    for name in ("174bec", "1ed43a"):
        result = coffee.recognize(*soundfile.read(next(shared.glob(f"data/orders/{name}*"))))
        assert "with" in result.texts
        assert min(word.confidence for word in result) > 0.1
