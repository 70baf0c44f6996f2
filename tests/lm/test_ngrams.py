"""Language models count to their full order: against the definition of back-off, KenLM, and an exhaustive search."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from support import WORDS, run

from cepmd.kernels.search.lattices import Lattice
from cepmd.lm.arpa import read_arpa
from cepmd.values.ngrams import END, LanguageModel, trie_of

HTK = "mdrecog -j 1 -C model/config -H model/hmms.mmf"
FILES = "model/dict model/hmmlist"


def random_model(path, order, seed, words=tuple(WORDS), share=0.5, holes=False):
    """Any n-gram may be less likely than backing off. With `holes`, its beginning and its ending may be missing."""
    random, listed = np.random.default_rng(seed), {}
    for length in range(1, order + 1):
        for gram in itertools.product(["<s>", "</s>", *words], repeat=length):
            fits = "<s>" not in gram[1:] and "</s>" not in gram[:-1]
            has_parts = holes or (gram[:-1] in listed and gram[1:] in listed)
            if length == 1 or (fits and has_parts and random.random() < share):
                listed[gram] = round(random.uniform(-3, 0), 3), round(random.uniform(-1, 0.2), 3) * (length < order)
    by_order = [[gram for gram in listed if len(gram) == length] for length in range(1, order + 1)]
    text = ["\\data\\", *(f"ngram {length}={len(grams)}" for length, grams in enumerate(by_order, 1))]
    for length, grams in enumerate(by_order, 1):
        text += [f"\n\\{length}-grams:"]
        text += [f"{listed[g][0]}\t{' '.join(g)}" + f"\t{listed[g][1]}" * (length < order) for g in grams]
    Path(path).write_text("\n".join([*text, "\n\\end\\\n"]))
    return listed


def log_probability(listed, sentence):
    def after(history, word):
        if (*history, word) in listed:
            return listed[(*history, word)][0]
        return listed.get(history, (0, 0))[1] + after(history[1:], word)

    words = ("<s>", *sentence, "</s>")
    return math.log(10) * sum(after(words[:place], words[place]) for place in range(1, len(words)))


def rescored(ngrams, sentence):
    trie, words = trie_of(ngrams), [*map(ngrams.vocabulary.index, sentence), END]
    nodes, zeros = np.arange(len(words) + 1, dtype=np.int32), np.zeros(len(words))
    lattice = Lattice(nodes, nodes, nodes[:-1], nodes[1:], zeros, zeros)
    return trie.expand(lattice, words, LanguageModel({}, trie, 1, 0).start, 1, math.inf, 1)[0].language.sum()


def results(command):
    return [json.loads(line) for line in run(f"{command} --format jsonl").out.splitlines()]


@pytest.mark.parametrize("order", range(1, 6))
def test_back_off_is_exact_in_a_model_with_holes(order):
    listed, ngrams = random_model("lm", order, order, "abc", 0.3, holes=True), read_arpa("lm")
    for sentence in itertools.chain(itertools.product("abc", repeat=5), ["", "a", "cb"]):
        assert rescored(ngrams, sentence) == pytest.approx(log_probability(listed, sentence), abs=1e-4)


def three_best():
    found = results("mdrecog -j 1 --model model --lm lm -s 2 -n 3 3 -S test.scp")
    assert all(len(record["alternatives"]) == 2 for record in found)
    return [result for record in found for result in (record, *record["alternatives"])]


def test_each_result_has_the_language_score_of_its_words(here):
    listed = random_model("lm", 3, 0, holes=True)
    for result in three_best():
        assert result["language_score"] / 2 == pytest.approx(log_probability(listed, result["text"].split()), abs=0.01)


@pytest.mark.parametrize("order", range(1, 6))
def test_each_result_has_the_language_score_that_kenlm_gives(here, order):
    kenlm = pytest.importorskip("kenlm")
    random_model("lm", order, order, share=0.8)
    found = three_best()
    if order == 1:  # KenLM loads no model of unigrams alone, so it gets a bigram that no sentence has.
        text = Path("lm").read_text().replace("\n\n\\1-", "\nngram 2=1\n\n\\1-")
        Path("lm").write_text(text.replace("\\end", "\\2-grams:\n-1\t<s> <s>\n\n\\end"))
    peer = kenlm.Model("lm")
    for result in found:
        assert result["language_score"] / 2 == pytest.approx(math.log(10) * peer.score(result["text"]), abs=0.01)


@pytest.mark.parametrize("order", [2, 4])
def test_the_words_are_those_of_an_exhaustive_search(here, order):
    """Every sentence of up to four words has a branch of its own. The scale is so high that the n-grams decide much."""
    listed = random_model("lm", order, order, share=0.7)
    words, arcs = ["!NULL", "!NULL"], []

    def grow(node, sentence):
        """`node` may be followed by silence."""
        words.extend(["!SIL", "!NULL"])
        after = len(words) - 1
        arcs.extend([(node, after - 1, 0), (after - 1, after, 0), (node, after, 0)])
        arcs.append((after, 1, log_probability(listed, sentence)))
        for word in WORDS if len(sentence) < 4 else ():
            words.append("\\" + word if word[0] == "'" else word)
            arcs.append((after, len(words) - 1, 0))
            grow(len(words) - 1, (*sentence, word))

    grow(0, ())
    text = [f"N={len(words)} L={len(arcs)}", *(f"I={i} W={word}" for i, word in enumerate(words))]
    text += [f"J={j} S={source} E={target} l={score}" for j, (source, target, score) in enumerate(arcs)]
    Path("every.net").write_text("\n".join(text))
    every, found = (results(f"{HTK} {source} -s 1000 -S test.scp {FILES}") for source in ("-w every.net", "--lm lm"))
    pairs = [(own, other) for own, other in zip(found, every, strict=True) if len(own["words"]) <= 4]
    weighed_less = results(f"{HTK} --lm lm -s 1 -S test.scp {FILES}")
    assert len(pairs) > 10 and sum(a["text"] != b["text"] for a, b in zip(found, weighed_less, strict=True)) > 2
    assert [own["text"] for own, _ in pairs] == [other["text"] for _, other in pairs]
    assert [own["score"] for own, _ in pairs] == pytest.approx([other["score"] for _, other in pairs], abs=0.05)


@pytest.mark.parametrize(("order", "sentences"), [(1, 300), (3, 2), (3, 300), (5, 300)])
def test_estimated_probabilities_add_up_to_one(order, sentences):
    random, vocabulary = np.random.default_rng(order), [f"w{number}" for number in range(40)]
    weights = 1 / np.arange(1, 41) ** 1.5
    text = [random.choice(vocabulary, random.integers(1, 7), p=weights / weights.sum()) for _ in range(sentences)]
    Path("text").write_text("".join(" ".join(words) + "\n" for words in text))
    run(f"cepmd lm text --order {order} --words 30 -o lm")
    ngrams = read_arpa("lm")
    listed = {
        tuple(ngrams.vocabulary[word] for word in gram): (own, back_off)
        for grams in ngrams.orders
        for gram, own, back_off in zip(*grams, strict=True)
    }

    def after(history, word):
        if (*history, word) in listed:
            return math.exp(listed[(*history, word)][0])
        return math.exp(listed[history][1]) * after(history[1:], word)

    assert len(ngrams.vocabulary) == 3 + min(len(set(np.concatenate(text))), 30)
    for history in [(), *(gram for gram in list(listed)[::7] if len(gram) < order)]:
        assert sum(after(history, word) for word in ngrams.vocabulary) == pytest.approx(1, abs=1e-4)


def test_plain_text_is_a_language_model(here):
    Path("typed.txt").write_text("Yes, no!\n\nCafé 七 [noise] 'em.\nNO yes yes\n")
    run("cepmd lm typed.txt -o typed.arpa")
    assert "\t<s> yes no" in Path("typed.arpa").read_text()
    from_text = run("mdrecog -j 1 --model model --lm typed.txt -S test.scp").out
    assert from_text == run("mdrecog -j 1 --model model --lm typed.arpa --normalise -S test.scp").out.replace(
        "em", "'EM"
    )
    assert json.loads(run("mdscore --json -I test.txt -", stdin=from_text.encode()).out)["accuracy"] > 95
    assert "would overwrite it" in run("cepmd lm typed.txt -o typed.txt", status=1).err
    Path("empty.txt").write_text("...\n")
    assert "found no word" in run("cepmd lm empty.txt", status=1).err


def test_phones_are_recognised_with_no_tuning(shared):
    """Models of 16 sentences do best with about a quarter deleted: to keep more phones only adds wrong ones."""
    for name, speakers in (("train", "dr[13]*"), ("test", "dr6*")):
        labels = sorted((shared / "data/timit").glob(f"{speakers}/s[ix]*.phn"))
        phones = [" ".join(phone for phone in path.read_text().split()[2::3] if phone != "h#") for path in labels]
        Path(f"{name}.scp").write_text("".join(f"u{n}={path.with_suffix('.flac')}\n" for n, path in enumerate(labels)))
        Path(f"{name}.txt").write_text("".join(f"u{n} {said}\n" for n, said in enumerate(phones)))
    run("mdtrain -j 1 -S train.scp -I train.txt -M model; cut -d ' ' -f 2- train.txt > phones")

    def scored(options):
        command = f"mdrecog -j 1 --model model {options} -S test.scp | mdscore -I test.txt --json -"
        return json.loads(run(command).out)

    # -p adds to the network's own penalty of −15.
    for options, for_words, lenient in (("", "-p -45", "-p 15"), ("--lm phones", "-s 10", "-s 2")):
        found = scored(options)
        assert found["deletions"] < 0.3 * found["words"] < scored(f"{options} {for_words}")["deletions"]
        assert found["accuracy"] > scored(f"{options} {lenient}")["accuracy"]
