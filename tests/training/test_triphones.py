"""Tied triphones, on made-up phones whose sound depends on their neighbours."""

import re
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from made_up_phones import dictionary_of, write_sentences
from support import ENVIRONMENT, ROOT, accuracy, lines, run

from cepmd.io.htk.trees import format_trees, read_questions, read_trees
from cepmd.io.stored.directory import ModelDirectory

TRAINED = ["pa", "ta", "ma", "na", "pi", "ti", "mi", "ni", "ak", "ik", "pam", "nit"]
NEW = ["ka", "ki"]
TRAIN = "mdtrain -C config -S train.scp -I train.txt --dict dict --mixtures 1 --iterations 2 --penalty -10 --triphones"


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("triphones"), np.random.default_rng(0)
    write_sentences(folder, "train", [random.choice(TRAINED, 6) for _ in range(90)], random)
    write_sentences(folder, "test", [random.choice(TRAINED, 3) for _ in range(8)], random)
    write_sentences(folder, "new", [[word] for word in NEW * 3], random)
    (folder / "dict").write_text(dictionary_of(TRAINED))
    (folder / "config").write_text("TARGETKIND = USER\n")
    run(f"{TRAIN} -M model -j 1", cwd=folder)
    return folder


@pytest.fixture
def phones(trained):
    for name in ("train.scp", "train.txt", "test.scp", "test.txt", "new.scp", "new.txt", "dict", "config"):
        shutil.copy(trained / name, name)
    shutil.copytree(trained / "model", "model")


def states(folder, triphone):
    return ModelDirectory.read(folder).models.trees.model_of(triphone)[0]


def test_contexts_that_sound_alike_share_states_and_others_do_not(phones):
    assert states("model", "p-a") == states("model", "t-a")
    assert states("model", "m-a") == states("model", "n-a")
    assert not set(states("model", "p-a")) & set(states("model", "m-a"))
    assert states("model", "p+a") == states("model", "p+i")
    assert accuracy("mdrecog --model model --adapt none -S test.scp") == 100


def test_a_new_word_gets_its_unseen_contexts_from_the_trees(phones):
    assert not any(line.startswith("k-a") for line in lines("model/hmmlist"))
    assert states("model", "k-a") == states("model", "p-a")  # since k sounds like p and t
    with open("model/dict", "a") as file:
        file.write(dictionary_of(NEW))
    Path("grammar").write_text("( !SIL ( ka | ki | pa | mi ) !SIL )")
    assert accuracy("mdrecog --model model --adapt none --grammar grammar -S new.scp", "new.txt") == 100
    assert " k-a " in run("mdrecog --model model --adapt none -a -I new.txt -m -S new.scp").out


def test_adaptation_adds_words_and_lists_their_triphones(phones):
    Path("more").write_text(dictionary_of(NEW))
    run("sed -i 's/ ka/ Ka!/' new.txt; mdtrain --from model --dict more -S new.scp -I new.txt -M mine")
    assert "ka k a sp" in lines("mine/dict") and any(line.split()[0] == "k-a" for line in lines("mine/hmmlist"))
    assert lines("mine/trees") == lines("model/trees")


def test_questions_and_the_number_of_states_can_be_given(phones):
    Path("tree.hed").write_text('RO 100 stats\nQS "L_Nasal" {m-*,\n  n-*}\nQS \'R_Front\' { "*+i" }\n')
    assert "not those with RO" in run(f"{TRAIN} --questions tree.hed --tied-states 23 -M asked").err.replace("'", "")
    assert [question.name for question in read_questions("asked/trees")] == ["L_Nasal"]
    assert len(ModelDirectory.read("asked").models.offsets) - 1 == 23 + 3  # with silence's


def test_workers_and_an_interruption_change_nothing(phones):
    with subprocess.Popen(f"exec {TRAIN} -M again -j 1 -T 1", shell=True, env=ENVIRONMENT, stdout=-1) as process:
        for _ in range(12):  # passes: all the monophones', and two more
            process.stdout.readline()
        process.send_signal(signal.SIGKILL)
    run(f"{TRAIN} -M again -j 2 --resume")
    for name in ("hmms.mmf", "hmmlist", "trees"):
        assert Path("again", name).read_bytes() == Path("model", name).read_bytes()


def test_trees_read_back_as_they_were_written(phones):
    assert format_trees(read_trees("model/trees")) == Path("model/trees").read_text()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("sed -i s/ST_a_2_1/gone/ model/trees", "model/trees: the trees of 'a' do not fit"),
        ("sed -i /^QS/d model/trees", "a question from above"),
        ("sed -i 's/^a.3.$/a[4]/' model/trees", "such as aa[3]"),
    ],
)
def test_damaged_trees_are_named(phones, damage, message):
    assert message in run(f"{damage}; mdrecog --model model -S test.scp", 1).err


def test_wrong_usage(phones):
    assert "--dict" in run("mdtrain -C config -S train.scp -I train.txt -M m --triphones", 2).err
    assert "add --triphones" in run("mdtrain -C config -S train.scp -I train.txt -M m --tied-states 9", 2).err
    assert "add --triphones" in run("mdtrain -C config -S train.scp -I train.txt -M m --cross-word", 2).err
    assert "no phone's name" in run(f"sed -i 's/ k$/ k-h/' dict; {TRAIN} -M m", 1).err


def test_hvite_decodes_the_folder_and_hhed_reads_its_trees(phones, htk):
    run("HVite -C model/config -H model/hmms.mmf -w model/wdnet -S test.scp -l '*' -i rec model/dict model/hmmlist")
    assert "Acc=100.00" in run("mdscore -I test.txt rec").out
    unseen = ["k-a", "k-i+p", "a-m+i", "i"]
    Path("more").write_text("\n".join([*unseen, "sil", "sp"]) + "\n")
    Path("script").write_text('LT "model/trees"\nAU "more"\nST "theirs"\n')
    run("HHEd -H model/hmms.mmf -w more.mmf script model/hmmlist")
    assert read_trees("theirs") == read_trees("model/trees")


def test_the_manual_follows_the_htk_books_tutorial(phones):
    for name, source in {"words": "train", "testref": "test", "adaptWords": "new"}.items():
        entries = (
            f'"*/{row[0]}.lab"\n' + "\n".join([*row[1:], ".\n"]) for row in map(str.split, lines(f"{source}.txt"))
        )
        Path(f"{name}.mlf").write_text("#!MLF!#\n" + "".join(entries))
    shutil.copy("new.scp", "adapt.scp")  # Their contexts were never trained.
    spelt = dictionary_of(TRAINED + NEW).replace("\n", " sp\n")
    Path("dict").write_text("SENT-END [] sil\nSENT-START [] sil\n" + spelt)
    Path("gram").write_text(f"$word = {' | '.join(TRAINED)};\n( SENT-START <$word> SENT-END )\n")
    (block,) = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/htk.md").read_text(), re.DOTALL)
    assert run("bash -eo pipefail", stdin=block.encode()).out.count("Acc=100.00") == 2
