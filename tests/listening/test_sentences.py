"""Under a grammar, a sentence is kept whole: by rejection, across pauses, and by the default penalty."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from digits import NAMES, in_noise, pause
from support import run, write_wav

import cepmd
from cepmd.lm.sentences import Sentences
from cepmd.values.network import WordNetwork


@pytest.fixture(autouse=True)
def grammar(own_folder):
    Path("g").write_text("#JSGF V1.0; grammar g; public <s> = (zero | four) one two [three three];")


@pytest.fixture
def say(digit):
    """Whole numbers are digits, and fractions are seconds of silence."""

    def samples(*script):
        parts = [pause(item) if isinstance(item, float) else digit(item, "jackson", 17) for item in script]
        return in_noise([pause(0.5), *parts], level=20)

    return samples


def listen(models, samples, **options):
    """Each sentence as digits, and the seconds from its last word to the block that gave it."""
    stream, found = cepmd.Recognizer.load(models / "loop", grammar="g", **options).stream(8000), []
    for start in range(0, len(samples), 400):
        if words := stream.feed(samples[start : start + 400]):
            found.append(("".join(str(NAMES.index(word.text)) for word in words), (start + 400) / 8000 - words[-1].end))
    assert not stream.finish()
    return found


def test_it_waits_longer_where_a_sentence_could_go_on(models, say):
    found = listen(models, say(0, 1.6, 1, 2, 0.8, 3, 3, 2.0, 4, 1, 2, 3.0), reject=True)
    assert [text for text, _ in found] == ["01233", "412"]
    assert found[0][1] < 1 < found[1][1] < 2


@pytest.mark.parametrize("reject", [False, True])
def test_a_second_sentence_within_the_wait_is_not_taken_for_the_rest(models, say, reject):
    assert [text for text, _ in listen(models, say(0, 1, 2, 0.7, 4, 1, 2, 3.0), reject=reject)] == ["012", "412"]


def test_other_talk_is_no_part_of_a_sentence(models, say):
    found = listen(models, say(6, 7, 8, 0.7, 0, 1, 2, 0.7, 8, 6, 7, 3.0), reject=True)
    assert [text for text, _ in found] == ["012"]


def test_a_sentence_that_is_broken_off_gets_no_made_up_ending(models, say):
    samples = say(0, 1, 2, 3, 3.0)
    assert [text for text, _ in listen(models, samples)] == ["01233"]
    assert not listen(models, samples, reject=True)


def test_the_pause_can_be_set(models, say):
    samples = say(0, 1, 2, 1.6, 3, 3, 3.0)
    assert listen(models, samples)[0][0] == "012"
    assert [text for text, _ in listen(models, samples, pause=1.2)] == ["01233"]


def test_long_recordings_and_partial_results(models, say):
    write_wav("a.wav", say(0, 1.0, 1, 2, 2.5, 4, 1, 2))
    decode = f"mdrecog --model {models}/loop --grammar g a.wav"
    assert run(f"{decode} --segment").out == "a zero one two four one two\n"
    records = [json.loads(line) for line in run(f"{decode} --live --partial --format jsonl").out.splitlines()]
    texts = [record["text"] + "..." * record.get("partial", False) for record in records]
    assert [text for text in texts if "..." not in text] == ["zero one two", "four one two"]
    assert texts.index("zero...") < texts.index("zero one two...") < texts.index("zero one two")
    assert all(before != after for before, after in itertools.pairwise(texts))
    assert "--partial has no use without --live" in run(f"{decode} --partial", 2).err

    stream = cepmd.Recognizer.load(models / "loop", grammar="g").stream(8000)
    assert not stream.feed(say(4, 1, 1.0)) and [word.text for word in stream.partial()] == ["four", "one"]


def test_rejection_keeps_a_sentence_whole_or_gives_nothing(models, say):
    samples, found = say(0, 1, 2, 3, 8, 0.3), set()
    for threshold in np.arange(-4.0, 12):
        recognizer = cepmd.Recognizer.load(models / "loop", grammar="g", reject_threshold=threshold)
        found.add(" ".join(word.text for word in recognizer.recognize(samples, 8000)))
    assert found == {"zero one two three three", ""}


def test_the_default_penalty_is_for_words_on_a_loop(models, say):
    def score(rule, **options):
        Path("g").write_text(f"#JSGF V1.0; grammar g; public <s> = {rule};")
        words = cepmd.Recognizer.load(models / "loop", grammar="g", **options).recognize(say(0, 1, 0.3), 8000)
        return [round(word.score) for word in words]

    assert score("zero [one]") == score("zero [one]", penalty=0) != score("zero [one]", penalty=-60)
    free, usual = score("zero one+", penalty=0), score("zero one+")
    assert usual == [free[0], free[1] - 60]


@pytest.mark.parametrize("seed", range(20))
def test_progress_agrees_with_a_list_of_all_the_sentences(seed):
    random = np.random.default_rng(seed)
    network = WordNetwork([[None, "a", "b", "sil"][n] for n in random.integers(4, size=8)])
    for node in range(7):
        for target in {node + 1, *random.integers(node + 1, 8, size=2).tolist()}:
            network.link(node, target)

    def onward(node):
        own = "" if network.words[node] in (None, "sil") else network.words[node]
        return {own + rest for source, target, _ in network.arcs if source == node for rest in onward(target)} or {own}

    allowed, sentences = onward(0), Sentences(network, {"sil"})
    for words in ("".join(some) for count in range(4) for some in itertools.product("ab", repeat=count)):
        assert sentences.progress(words) == (words in allowed, any(s.startswith(words) for s in allowed - {words}))
