"""Cross-word triphones, on made-up words whose first vowel is coloured by the word before."""

import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from made_up_phones import dictionary_of, write_sentences
from support import WORDS, accuracy, lines, run

import cepmd
from cepmd.hmm import prefixes
from cepmd.hmm.graph import Expander, Weights
from cepmd.io.dictionary import Pronunciation
from cepmd.io.stored.directory import ModelDirectory
from cepmd.lm.lexicon import Lexicon
from cepmd.values.network import WordNetwork

TRAINED = ["ap", "am", "ip", "im", "at", "in", "a", "akin"]
DECODE = "mdrecog -j 1 --model model --adapt none -S test.scp"
AS_HTK = "-C keys -H model/hmms.mmf -S test.scp"
FORCED = "ALLOWXWRDEXP = T\nFORCECXTEXP = T\n"


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("cross_word"), np.random.default_rng(0)
    for name, count, length in (("train", 70, 6), ("test", 8, 4)):
        write_sentences(folder, name, [random.choice(TRAINED, length) for _ in range(count)], random, pauses=False)
    (folder / "dict").write_text(dictionary_of(TRAINED))
    cepmd.train(
        folder / "train.scp", folder / "train.txt", folder / "model", dictionary=folder / "dict", mixtures=1,
        iterations=3, penalty=-10, triphones=True, cross_word=True, settings={"TARGETKIND": "USER"},
    )  # fmt: skip
    return folder


@pytest.fixture
def phones(trained):
    for name in ("test.scp", "test.txt", "train.txt"):
        shutil.copy(trained / name, name)
    shutil.copytree(trained / "model", "model")


def test_the_word_before_chooses_the_states(phones):
    trees = ModelDirectory.read("model").models.trees
    after_p, after_t, after_m = (set(trees.model_of(f"{left}-a+p")[0]) for left in "ptm")
    assert after_p == after_t and not after_p & after_m
    assert accuracy(DECODE) == 100


def _models_of(phones):
    """As the HTK Book names them: sp is passed over, and sil is a neighbour with none of its own."""
    heard = ["", *(phone for phone in phones if phone != "sp"), ""]
    triples = zip(heard, heard[1:], heard[2:], strict=False)
    names = (phone if phone == "sil" else f"{left}-{phone}+{right}".strip("-+") for left, phone, right in triples)
    return tuple(phone if phone == "sp" else next(names) for phone in phones)


@pytest.mark.parametrize("fewest_for_tree", [500, 2])
@pytest.mark.parametrize("seed", range(4))
def test_each_sentence_has_one_path_with_the_right_models(trained, monkeypatch, seed, fewest_for_tree):
    """The sum over the whole graph is that over its sentences, each of them spelt out by hand."""
    monkeypatch.setattr(prefixes, "FEWEST_WORDS", fewest_for_tree)
    stored, random = ModelDirectory.read(trained / "model"), np.random.default_rng(seed)
    spelt = {"one": ["a", "i sp"], "two": ["a p sp"], "long": ["a p i n sp", "sp a k"], "gap": ["sp"], "pause": ["sil"]}
    words = {word: tuple(Pronunciation(word, tuple(way.split())) for way in ways) for word, ways in spelt.items()}
    network = WordNetwork()
    node, slots = network.add(), []
    for _ in range(3):
        slots.append({word: -random.random() for word in random.choice([*words, None], 4, replace=False)})
        choices = [network.add(word, node, score) for word, score in slots[-1].items()]
        node = network.add()
        network.arcs += [(choice, node, 0.0) for choice in choices]
    scores = random.normal(0, 2, (stored.models.state_count, 40))

    def total(expansion):
        found = expansion.graph.posteriors(scores[expansion.states]) if len(expansion.states) else None
        return found.log_likelihood if found else -np.inf

    plain, totals = Expander(stored.models, Lexicon(stored.models, None)), []
    for sentence in itertools.product(*(slot.items() for slot in slots)):
        said = [word for word, _ in sentence if word]
        for ways in itertools.product(*(words[word] for word in said)):
            models = _models_of([phone for way in ways for phone in way.models])
            totals.append(total(plain.sequence(models)) + sum(score for _, score in sentence) - 2 * len(said))
    expansion = Expander(stored.models, Lexicon(stored.models, words, stored.config), Weights(-2)).expand(network)
    assert expansion.has_tree == (fewest_for_tree == 2)
    assert total(expansion) == pytest.approx(np.logaddexp.reduce(totals), abs=2e-3)


def test_grammars_ngrams_alternatives_and_lattices(phones):
    Path("loop.gram").write_text(f"#JSGF V1.0;\ngrammar loop;\npublic <loop> = ({' | '.join(TRAINED)})+;\n")
    run("cut -d ' ' -f 2- train.txt > text")
    assert accuracy(f"{DECODE} --grammar loop.gram") == 100
    assert accuracy(f"{DECODE} --lm text -z lat -l lattices -i -") == 100
    assert accuracy(f"{DECODE} -w -L lattices") == 100
    for line, said in zip(run(f"{DECODE} -n 3 3 --format jsonl").out.splitlines(), lines("test.txt"), strict=True):
        best = json.loads(line)
        assert best["text"].split() == said.split()[1:] and min(word["confidence"] for word in best["words"]) > 0.5
        assert len({result["text"] for result in (best, *best["alternatives"])}) == 3


def test_alignment_passes_over_words_that_were_not_said(phones):
    name, *said = lines("train.txt")[0].split()
    Path("text").write_text(" ".join([name, *said[:3], *["akin"] * 5, *said[3:]]) + "\n")
    recording = Path(lines("test.scp")[0]).with_name(f"{name}.htk")
    words = json.loads(run(f"mdrecog --model model --adapt none -a -I text --format jsonl {recording}", None).out)[
        "words"
    ]
    lengths = [word["end"] - word["start"] for word in words if word["end"] > word["start"]]
    assert lengths == pytest.approx([0.12 * len(word) for word in said], abs=0.021)


def test_a_new_word_is_listed_with_every_neighbour(phones):
    Path("more").write_text("mak m a k\n")
    run("mdtrain -j 1 --from model --dict more -S test.scp -I test.txt -M mine --iterations 1")
    before, after = ({line.split()[0] for line in lines(f"{folder}/hmmlist")} for folder in ("model", "mine"))
    assert {"n-m+a", "a-k+m", "i-n+m", "k-i+p"} <= after - before


def test_every_rule_and_adaptation_decodes_them(here):
    Path("dict").write_text("".join(f"{word} on{number} off{number % 3}\n" for number, word in enumerate(WORDS)))
    run("mdtrain -j 1 -S train.scp -I train.txt --dict dict --triphones --cross-word --mixtures 2 -M x")
    for options in ("", "--rule soft", "--rule marginal", "--adapt vts", "--reject"):
        assert accuracy(f"mdrecog -j 1 --model x {options} -S test.scp") > 90


def _keep_models(wanted):
    Path("list").write_text("".join(f"{line}\n" for line in lines("model/hmmlist") if wanted(line.split()[0])))


def _is_whole(name):
    return name in ("sil", "sp") or ("-" in name and "+" in name)


def test_a_list_with_no_biphones_takes_silence_for_the_edges(phones):
    Path("keys").write_text("ALLOWXWRDEXP = T\n")
    command = f"mdrecog {AS_HTK} -w model/wdnet model/dict list"
    _keep_models(_is_whole)
    assert accuracy(command) == 100
    _keep_models(lambda name: _is_whole(name) and name != "m-a+p")
    assert "the network needs the model 'm-a+p'" in run(command, 1).err


@pytest.mark.parametrize(
    ("keys", "task", "wanted"),
    [
        (FORCED, "-w model/wdnet", bool),
        (FORCED, "-a -b !SIL -I words.mlf", bool),
        ("ALLOWXWRDEXP = T\n", "-a -b !SIL -I words.mlf", _is_whole),  # Nothing simpler would do.
        ("ALLOWXWRDEXP = T\n", "-w model/wdnet", bool),  # Word-internal triphones will do.
        (FORCED + "FORCELEFTBI = T\n", "-w model/wdnet", bool),
        (FORCED + "FORCERIGHTBI = T\n", "-w model/wdnet", bool),
    ],
)
def test_hvite_gives_the_same_models_times_and_scores(phones, htk, keys, task, wanted):
    Path("keys").write_text(keys)
    entries = (f'"*/{row[0]}.lab"\n' + "\n".join([*row[1:], ".\n"]) for row in map(str.split, lines("test.txt")))
    Path("words.mlf").write_text("#!MLF!#\n" + "".join(entries))
    _keep_models(wanted)
    if "BI =" in keys:  # The list must have every biphone, and each phone alone.
        names = {
            f"{left}-{phone}+{right}".strip("-+")
            for phone in "aikmnpt"
            for other in ("", "sil", *"aikmnpt")
            for left, right in ((other, ""), ("", other))
        }
        Path("more").write_text("\n".join(sorted({*names, *(line.split()[0] for line in lines("list"))})) + "\n")
        Path("script").write_text('LT "model/trees"\nAU "more"\nCO "list"\n')
        run("HHEd -H model/hmms.mmf script model/hmmlist")
    for tool in ("HVite", "mdrecog"):
        run(f"{tool} {AS_HTK} -l '*' -m -i {tool}.mlf {task} model/dict list")
    theirs, ours = ([line.split() for line in lines(f"{tool}.mlf")] for tool in ("HVite", "mdrecog"))
    assert len(ours) > 100 and [row[:3] + row[4:5] for row in ours] == [row[:3] + row[4:5] for row in theirs]
    scores = ([float(row[3]) for row in rows if len(row) > 3] for rows in (ours, theirs))
    assert next(scores) == pytest.approx(next(scores), abs=0.01)
