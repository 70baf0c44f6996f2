"""Lattices: written, rescored and scored; and large vocabularies."""

import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import lines, run

from cepmd.acoustic.neural.model import topology_of
from cepmd.decode.hypothesis import Hypothesis
from cepmd.hmm import prefixes
from cepmd.hmm.graph import Expander, Weights
from cepmd.io.dictionary import Pronunciation
from cepmd.io.transcripts import Transcripts
from cepmd.lm.lexicon import Lexicon
from cepmd.values.network import WordNetwork
from cepmd.values.times import TimeMap

OPTIONS = "-C model/config -H model/hmms.mmf -S test.scp"
FILES = "model/dict model/hmmlist"


def recognised(options):
    return [
        json.loads(line) for line in run(f"mdrecog -j 1 {OPTIONS} {options} --format jsonl {FILES}").out.splitlines()
    ]


def best_score(path):
    """Of a lattice whose words are on its nodes, with the scales of its header."""
    rows = [dict(field.split("=", 1) for field in line.split()) for line in lines(path)]
    scale, penalty = float(rows[2]["lmscale"]), float(rows[2]["wdpenalty"])
    words, best = {row["I"]: row["W"] for row in rows if "I" in row}, {"0": 0.0}
    for link in (row for row in rows if "J" in row):
        score = best[link["S"]] + float(link["a"]) + scale * float(link["l"]) + penalty * (words[link["E"]] != "!NULL")
        best[link["E"]] = max(best.get(link["E"], -np.inf), score)
    return best[str(len(words) - 1)]


@pytest.mark.parametrize("source", ["-w model/wdnet", "--lm text"])
def test_a_lattice_has_the_result_and_gives_it_again(here, source):
    Path("text").write_text("".join(line.partition(" ")[2] + "\n" for line in lines("train.txt")))
    first = recognised(f"{source} -s 3 -p -7 -z lat -l lats -i -")
    again = recognised("-w -L lats -s 3 -p -7")
    assert [one["text"] for one in again] == [one["text"] for one in first] and all(one["text"] for one in first)
    for one, other in zip(first, again, strict=True):
        assert best_score(f"lats/{one['id']}.lat") == pytest.approx(one["score"], abs=0.1)
        assert other["score"] == pytest.approx(one["score"], abs=0.1)


def test_a_language_model_rescores_lattices_within_their_words(here):
    Path("text").write_text("".join(line.partition(" ")[2] + "\n" for line in lines("train.txt")))
    recognised("--lm text -s 1 -z lat -l lats -i -")
    rescored, searched = recognised("-w -L lats --lm text -s 4"), recognised("--lm text -s 4")
    assert [one["score"] for one in rescored] == pytest.approx([one["score"] for one in searched], abs=0.1)
    for path in Path("lats").iterdir():
        path.write_text("N=3 L=2\nI=0 W=!SIL\nI=1 W=no\nI=2 W=!SIL\nJ=0 S=0 E=1 l=-99\nJ=1 S=1 E=2\n")
    assert {one["text"] for one in recognised("-w -L lats --lm text")} == {"no"}
    assert "would overwrite it" in run(f"mdrecog {OPTIONS} -w -L lats -l lats -z lat {FILES}", status=1).err


def test_the_oracle_error_is_that_of_the_nearest_path():
    random, references, least = np.random.default_rng(0), [], 0

    def errors(said, heard):
        row = list(range(len(said) + 1))
        for word in heard:
            before, row = row, [row[0] + 1]
            for place, own in enumerate(said):
                row.append(min(before[place] + (own != word), before[place + 1] + 1, row[-1] + 1))
        return row[-1]

    for number in range(30):
        places, said = random.choice(["a", "b", "c", "!NULL", "!SIL"], (4, 2)), random.choice([*"abcd"], 3).tolist()
        links = [
            f"J={2 * n + k} S={n} E={n + 1} W={word}" for n, two in enumerate(places) for k, word in enumerate(two)
        ]
        Path(f"u{number}.lat").write_text("\n".join(["N=5 L=8", *links]))
        references.append(" ".join([f"u{number}", *said]))
        least += min(errors(said, [word for word in path if word[0] != "!"]) for path in itertools.product(*places))
    Path("said.txt").write_text("\n".join(references))
    counts = json.loads(run("mdscore --json -I said.txt *.lat").out)
    assert counts["accuracy"] == pytest.approx(100 - 100 * least / 90, abs=0.01)
    Path("u0.lat").write_text("N=4 L=4\nJ=0 S=0 E=1 W=a\nJ=1 S=1 E=2\nJ=2 S=2 E=1\nJ=3 S=2 E=3\n")
    assert "a network with a loop" in run("mdscore -I said.txt *.lat", status=1).err


@pytest.mark.parametrize("fields", ["tval", "Atvaldm"])
def test_htk_reads_our_lattices_and_we_read_its_own(here, htk, fields):
    def words(path):
        return [item.words() for items in Transcripts([path]).by_id.values() for item in items]

    Path("theirs").mkdir()
    run("mkdir feats; mdfeat -C model/config -S test.scp -o feats; ls feats/* > feats.scp")
    options = "-H model/hmms.mmf -S feats.scp"
    run(f"mdrecog {options} -w model/wdnet -z lat -q {fields} -l ours -i first.mlf {FILES}")
    run(f"HVite {options} -w model/wdnet -n 4 -z lat -q {fields} -l theirs -i /dev/null {FILES}")
    for folder in ("ours", "theirs"):
        for tool in ("HVite", "mdrecog"):
            run(f"{tool} {options} -w -L {folder} -X lat -s 2 -p 30 -i {tool}.mlf {FILES}")
        assert words("mdrecog.mlf") == words("HVite.mlf") and all(words("HVite.mlf"))
    if shutil.which("HLRescore"):
        Path("ends").write_text("STARTWORD = !SIL\nENDWORD = !SIL\n")
        run("HLRescore -C ends -f -i best.mlf model/dict ours/*.lat")
        assert words("best.mlf") == words("first.mlf")


def test_words_that_share_their_beginnings_keep_their_scores_and_times(monkeypatch):
    random, models = np.random.default_rng(0), topology_of([*"abcd"], "")
    dictionary = {
        f"w{number}": tuple(
            Pronunciation(f"w{number}", (*random.choice([*"abcd"], random.integers(1, 5)), "sp"), random.random())
            for _ in range(1 + number % 2)
        )
        for number in range(60)
    }
    network = WordNetwork()
    loop = network.add(after=network.add())
    for word in dictionary:
        network.link(network.add(word, loop, -3 * random.random()), loop)
    network.add(after=loop)
    scores = random.normal(0, 3, (models.state_count, 120)).astype(np.float32)

    def search(fewest):
        monkeypatch.setattr(prefixes, "FEWEST_WORDS", fewest)
        expansion = Expander(models, Lexicon(models, dictionary), Weights(-1, 2)).expand(network)
        paths = expansion.graph.best_path(scores[expansion.states], keep=True).trellis.distinct_paths(
            expansion.word_ends, 5
        )
        found = [Hypothesis(expansion, path, scores[expansion.states], TimeMap(0.01, 0.01)) for path in paths]
        units = [
            (word.output, round(word.language, 6), [model[:3] for model in one.models(word.segment)])
            for one in found
            for word in one.words
        ]
        return np.count_nonzero(expansion.state_at >= 0), units

    (apart, wanted), (shared, found) = search(61), search(60)
    assert found == wanted and shared < 0.75 * apart
