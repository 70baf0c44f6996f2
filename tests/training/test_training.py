"""mdtrain, from nothing and as HERest."""

import re
from pathlib import Path

import numpy as np
import pytest
from support import WORDS, accuracy, lines, make_corpus, run, speak, write_htk, write_wav

from cepmd.io.htk.mmf import read_models

TRAIN = "mdtrain -S train.scp -I train.txt -M m"
AGAIN = "mdtrain -C model/config -S train.scp -I train.txt --dict model/dict -H model/hmms.mmf"


def test_the_model_directory(here):
    assert sorted(path.name for path in Path("model").iterdir()) == ["config", "dict", "hmmlist", "hmms.mmf", "wdnet"]
    assert {"SOURCERATE = 1250.0", "TARGETKIND = MFCC_0_D_A", "MODELVERSION = 1"} <= set(lines("model/config"))
    models = read_models(["model/hmms.mmf"], "model/hmmlist")
    assert set(models.names) == {*WORDS, "sil", "sp"}
    pause, silence = models.hmms[models.names["sp"]], models.hmms[models.names["sil"]]
    assert pause.states == silence.states[1:2] and models.transitions[pause.transitions][0, 2] > 0
    assert (models.mixtures.variances >= models.vector("varFloor1")).all()
    assert (models.vector("featMin") <= models.mixtures.means).all() and (
        models.mixtures.means <= models.vector("featMax")
    ).all()
    assert accuracy("mdrecog --model model -S test.scp") == 100


def test_the_likelihood_never_falls_within_a_mixture_size(here):
    done = run(f"{TRAIN} --states 6 --mixtures 3 -T 1")
    averages = [float(line.rpartition("=")[2]) for line in done.out.splitlines()]
    sizes = re.findall(r"(\d+) Gaussians", done.err)
    steps = [b - a for a, b, m, n in zip(averages, averages[1:], sizes, sizes[1:], strict=False) if int(n) <= int(m)]
    assert len(set(sizes)) >= 3 and len(steps) > 12
    assert min(steps) > -1e-4 and averages[-1] > averages[0] + 5


@pytest.mark.parametrize(
    "style",
    [
        {"longest": 1, "rate": 44100},
        {"pause": (1.5, 3), "gap": (0.5, 2.5)},
        {"pause": (0, 0), "longest": 1},
        {"floor": (0, 0)},
        {"decibels": 20, "rate": 16000},
    ],
    ids=["one word at 44 kHz", "long pauses", "trimmed", "digital silence", "uneven levels"],
)
def test_a_users_own_recordings_need_no_options(style):
    make_corpus(".", "train", 40, seed=3, **style)
    make_corpus(".", "test", 20, seed=4, **style)
    assert run(TRAIN).err.splitlines()[-1] == "done 40 of 40"
    assert not re.search("nan|inf", Path("m/hmms.mmf").read_text().replace("STREAMINFO", ""), re.IGNORECASE)
    assert accuracy("mdrecog --model m -S test.scp") >= 95


def test_one_word_a_file_gives_a_network_of_one_word():
    make_corpus(".", "train", 15, seed=3, longest=1)
    write_wav("two.wav", speak(["yes", "no"], np.random.default_rng(0)))
    assert len(run(f"{TRAIN} && mdrecog --model m two.wav").out.split()) == 2


def test_phone_models_from_a_dictionary(here):
    Path("words").write_text("yes y eh s\nno n ow\ncafé k ae f\n七 ch iy\n'EM ax m\nunused z z\n")
    train = f"{TRAIN} --dict words --mixtures 1 -T 1"
    assert [run(f"{train} {more}").err.count("pass ") for more in ("--iterations 4", "")] == [8 + 8, 24 + 8]
    assert set(lines("m/hmmlist")) == {*["y", "eh", "s", "n", "ow", "k", "ae", "f", "ch", "iy", "ax", "m", "sil", "sp"]}
    assert accuracy("mdrecog --model m -S test.scp") >= 95


def test_a_constant_dimension_is_floored():
    random = np.random.default_rng(0)
    for number in range(6):
        write_htk(f"u{number}.htk", np.column_stack([random.normal(5 * (number % 2), 1, 30), np.full(30, 7.0)]))
    Path("text").write_text("".join(f"u{number} {number % 2}\n" for number in range(6)))
    run("mdtrain -I text -M m --no-silence --states 3 u?.htk")
    assert 0 < read_models(["m/hmms.mmf"]).mixtures.variances[:, 1].min() < 1e-3
    assert accuracy("mdrecog --model m u?.htk", "text") == 100


def test_a_word_with_no_examples_keeps_its_model_and_is_named(here):
    Path("some.txt").write_text("".join(f"{line}\n" for line in lines("train.txt") if "café" not in line))
    Path("some.scp").write_text(
        "".join(f"{p}\n" for p in lines("train.scp") if Path(p).stem in Path("some.txt").read_text())
    )
    done = run(f"{AGAIN.replace('train.', 'some.')} -M next model/hmmlist")
    assert "warning: café: not updated" in done.err
    before, after = read_models(["model/hmms.mmf"]), read_models(["next/hmms.mmf"])
    for word, same in (("café", True), ("yes", False)):
        matrices = [models.transitions[models.hmms[models.names[word]].transitions] for models in (before, after)]
        assert np.array_equal(*matrices) == same


def test_update_flags_floors_statistics_and_splitting(here):
    before = read_models(["model/hmms.mmf"])
    run(f"{AGAIN} -M means -u m -B -s stats model/hmmlist")
    after = read_models(["means/hmms.mmf"])
    assert np.array_equal(after.variances, before.variances) and np.array_equal(after.weights, before.weights)
    assert not np.array_equal(after.means, before.means)
    assert Path("means/hmms.mmf").stat().st_size < Path("model/hmms.mmf").stat().st_size / 3
    yes = next(line.split() for line in lines("stats") if '"yes"' in line)
    assert int(yes[2]) == Path("train.txt").read_text().split().count("yes")

    run(f"{AGAIN} -M more --mixtures 4 -w 5000 model/hmmlist")
    more = read_models(["more/hmms.mmf"])
    assert set(np.diff(more.mixtures.offsets)) == {4} and more.weights.min() >= 0.0499
    assert more.hmms[more.names["sp"]].states == more.hmms[more.names["sil"]].states[1:2]


def test_single_pass_retraining(here):
    Path("pairs").write_text("".join(f"{path} {path}\n" for path in lines("train.scp")))
    run(f"{AGAIN.replace('train.scp', 'pairs')} -r --set HPARM2:TARGETKIND=FBANK -M mel model/hmmlist")
    models = read_models(["mel/hmms.mmf"])
    assert (str(models.kind), models.dimensions, len(models.vector("featMax"))) == ("FBANK", 23, 23)
    decode = "mdrecog -C model/config --set TARGETKIND=FBANK -H mel/hmms.mmf -w model/wdnet model/dict model/hmmlist"
    assert accuracy(f"{decode} -S test.scp") >= 90
    assert accuracy(f"{decode} -S noisy.scp --rule bounded") > accuracy(f"{decode} -S noisy.scp")


def test_a_folder_of_models_with_label_files():
    random = np.random.default_rng(0)
    for folder in ("hmm0", "labels"):
        Path(folder).mkdir()
    state = "<State> 2 <Mean> 3 0 0 0 <Variance> 3 9 9 9 <TransP> 3 0 1 0 0 .5 .5 0 0 0"
    for word, level in (("low", -3), ("high", 3)):
        Path(f"hmm0/{word}.def").write_text(f"<BeginHMM> <VecSize> 3 <USER_E_N_D> <NumStates> 3 {state} <EndHMM>")
        for take in range(3):
            write_htk(f"{word}{take}.htk", random.normal(level, 1, (40, 2)), kind=9 + 0o100)
            Path(f"labels/{word}{take}.wrd").write_text(f"0 4000000 {word}\n")
    Path("list").write_text("low\nhigh\n")
    Path("dict").write_text("low low\nhigh high\n")
    run("mdtrain -d hmm0 -x def -o new -M hmm1 -L labels -X wrd list *.htk")
    assert sorted(path.name for path in Path("hmm1").iterdir()) == ["high.new", "low.new"]
    np.testing.assert_allclose(read_models(["hmm1/high.new"]).means, [[3, 0, 0]], atol=0.3)
    done = run("mdrecog -d hmm1 -x new --grammar <(echo '(low | high)') dict list *.htk | mdscore -L labels -X wrd -")
    assert "Acc=100.00" in done.out


@pytest.mark.parametrize(("narrow", "period", "other"), [(5, 1250, "625 chooses 16000"), (1, 625, "1250 chooses 8000")])
def test_mixed_rates_take_the_lowest_that_a_fair_share_have(narrow, period, other):
    random = np.random.default_rng(0)
    for number in range(15):
        rate = 8000 if number < narrow else 16000
        write_wav(f"{number}.wav", speak(["yes"], random, rate), rate)
    Path("text").write_text("".join(f"{number} yes\n" for number in range(15)))
    assert f"--set SOURCERATE={other} Hz" in run("mdtrain -j 1 -I text -M m --mixtures 1 --iterations 1 *.wav").err
    assert f"SOURCERATE = {period}.0" in lines("m/config")
