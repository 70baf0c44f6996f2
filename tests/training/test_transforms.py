"""HTK's transforms and MAP: against a known change of voice, and against HTK where it is on the PATH."""

from pathlib import Path

import numpy as np
import pytest
from comparing import same_labels, same_models
from support import accuracy, features, run, write_htk

from cepmd.io.htk.mmf import read_models
from cepmd.io.htk.transforms import TransformFiles

NAMES = "abcd"
VOICES = {
    "ann": (np.diag([1.2, 0.8, 1.1, 0.9]) + 0.1 * np.eye(4, k=1), [1.0, -1, 0.5, 0]),
    "bob": (np.eye(4), [0, 0, -2, 2]),
}
FILES = "-H models -S files -h '*/%%%_*'"
ESTIMATE = f"{FILES} -I labels -u a -J classes"
DECODE = f"{FILES} -w net -l '*' -m -k -J classes"


def _row(values):
    return " ".join(f"{value:e}" for value in values)


@pytest.fixture(autouse=True)
def speakers():
    """Four models of two states of two Gaussians, and two speakers whose means are a linear transform of theirs."""
    random = np.random.default_rng(0)
    means, deviations = random.normal(0, 4, (4, 2, 2, 4)), random.uniform(0.6, 1.2, (4, 2, 2, 4))
    models = "~o <VecSize> 4 <USER> <DiagC>\n"
    for model, name in enumerate(NAMES):
        models += f'~h "{name}" <BeginHMM> <NumStates> 4\n'
        for state, mix in np.ndindex(2, 2):
            models += f"<State> {state + 2} <NumMixes> 2\n" * (not mix) + f"<Mixture> {mix + 1} 0.5\n"
            models += (
                f"<Mean> 4 {_row(means[model, state, mix])} <Variance> 4 {_row(deviations[model, state, mix] ** 2)}\n"
            )
        models += "<TransP> 4 0 1 0 0 0 .9 .1 0 0 0 .9 .1 0 0 0 0 <EndHMM>\n"
    labels, files = "#!MLF!#\n", ""
    for speaker, (matrix, bias) in VOICES.items():
        for take in range(10):
            said = random.choice(4, 8, p=[0.35, 0.35, 0.2, 0.1])
            chosen = said.repeat(20), np.tile(np.arange(20) // 10, 8), random.integers(2, size=160)
            write_htk(f"{speaker}_{take}.htk", means[chosen] @ matrix.T + bias + random.normal(0, deviations[chosen]))
            labels += f'"*/{speaker}_{take}.lab"\n' + "".join(f"{NAMES[model]}\n" for model in said) + ".\n"
            files += f"./{speaker}_{take}.htk\n"
    arcs = [(0, 1), (6, 1), (6, 7), *((1, n) for n in range(2, 6)), *((n, 6) for n in range(2, 6))]
    net = "N=8 L=11\n" + "".join(f"I={i} W={w}\n" for i, w in enumerate(["!NULL"] * 2 + [*NAMES] + ["!NULL"] * 2))
    head = '~b "{}"\n<MMFIDMASK> *\n<PARAMETERS> MIXBASE\n<NUMCLASSES> {}\n'
    Path("classes").mkdir()
    for name, content in {
        "models": models, "labels": labels, "files": files, "list": "a\nb\nc\nd\n", "dict": "a a\nb b\nc c\nd d\n",
        "net": net + "".join(f"J={j} S={s} E={e}\n" for j, (s, e) in enumerate(arcs)),
        "classes/global": head.format("global", 1) + "<CLASS> 1 {*.state[2-4].mix[1-12]}\n",
        "classes/three": head.format("three", 3) + "<CLASS> 1 {*.state[2,3].mix[1]}\n"
        '<CLASS> 2 {(a,b,"c").state[2-3].stream[1].mix[2]}\n<CLASS> 3 {d.state[2].mix[2],d.state[3].mix[2]}\n',
        "classes/tree": '~r "tree"\n<BASECLASS>~b "three"\n<NODE> 1 2 2 3\n<TNODE> 2 1 1\n<NODE> 3 2 4 5\n'
        "<TNODE> 4 1 2\n<TNODE> 5 1 3\n",
    }.items():  # fmt: skip
        Path(name).write_text(content)


def configure(**keys):
    Path("config").write_text("".join(f"HADAPT: {key} = {value}\n" for key, value in keys.items()))


def transform(folder, name):
    return TransformFiles(read_models(["models"], "list"), [folder, "classes"]).transform(name)


def likelihood(options):
    rows = (line.split() for line in run(f"mdrecog {options} --format mlf dict list").out.splitlines())
    return sum(float(row[3]) for row in rows if len(row) > 3)


def test_mllr_finds_each_speakers_transform_in_any_order_of_the_list():
    run(f"sort -t _ -k 2 -o files files; mdtrain {FILES} -I labels -u a -K out mllr -j 2 list")
    for speaker, (matrix, bias) in VOICES.items():
        (found,) = transform("out", f"{speaker}.mllr").linears
        np.testing.assert_allclose(found.matrix, matrix, atol=0.04)
        np.testing.assert_allclose(found.bias, bias, atol=0.12)
    assert (
        accuracy(f"mdrecog {FILES} -w net -k -J out mllr -p -20 dict list", "labels") == 100
    )  # with the `global` there


@pytest.mark.parametrize("kind", ["MLLRMEAN", "CMLLR"])
def test_a_class_with_few_frames_takes_its_parents_transform_or_none(kind):
    configure(TRANSKIND=kind, ADAPTKIND="TREE", REGTREE="tree", SPLITTHRESH=300)
    run(f"mdtrain -C config {ESTIMATE} -K tree -B list")
    assert transform("tree", "ann").assignment == (1, 2, 3)
    configure(TRANSKIND=kind, BASECLASS="three", SPLITTHRESH=300)
    run(f"mdtrain -C config {ESTIMATE} -K base -T 0 list")
    assert transform("base", "ann").assignment == (1, 2, 0)
    plain, base, tree = (
        likelihood(f"{given} -w net")
        for given in ("-H models -S files", *(f"{FILES} -k -J {f} -J classes" for f in ("base", "tree")))
    )
    assert plain + 1000 < base < tree


def test_map_weighs_the_old_mean_by_maptau():
    for name, options in {"ml": "-u m", "none": "-u pm --set MAPTAU=0", "some": "-u pm --set HMAP:MAPTAU=200"}.items():
        run(f"mdtrain -H models -S files -I labels -M {name} {options} list")
    old, ml, none, some = (read_models([Path(folder, "models")]).means for folder in (".", "ml", "none", "some"))
    np.testing.assert_allclose(none, ml)
    shares = (some - old) / (ml - old)  # n / (n + 200) in every dimension
    np.testing.assert_allclose(shares, shares[:, :1].repeat(4, 1), atol=0.01)
    assert (200 * shares[:, 0] / (1 - shares[:, 0])).sum() == pytest.approx(20 * len(features("ann_0.htk")), rel=0.01)


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        (f"mdtrain {ESTIMATE} --set TRANSKIND=SEMIT list", 1, "TRANSKIND = SEMIT is not supported"),
        (f"mdtrain {ESTIMATE} --set HADAPT:MLLRDIAGCOV=T list", 1, "MLLRDIAGCOV = T is not supported"),
        (f"mdtrain {ESTIMATE} --set 'BLOCKSIZE=\"IntVec 2 2 3\"' list", 1, "blocks that add up to 4"),
        (f"mdtrain {ESTIMATE} --set SPLITTHRESH=1e6 list", 0, "so nothing is adapted"),
        (f"mdtrain {ESTIMATE} -h '*/x%' list", 1, "finds no speaker"),
        (f"sed -i s/1-12/1/ classes/global; mdtrain {ESTIMATE} list", 1, "8 of the models' 16 Gaussians are in no"),
        ("mdtrain -H models -S files -I labels -u pt list", 2, "-u pt is not supported"),
        ("mdtrain -H models -S files -I labels -J classes -u m list", 2, "-J has no meaning without -a or -u a"),
        (f"mdtrain {ESTIMATE} -K classes list; mdtrain {FILES} -I labels -a -J classes list", 1, "one speaker at a"),
        (f"mdtrain {ESTIMATE} -K classes list; mdtrain {ESTIMATE} -a -K classes list", 1, "an input of the run"),
        ("mdtrain -H models -S files -I labels -K out -u m list", 2, "-K has no meaning without -u a"),
        (f"mdrecog {DECODE} -p 0 dict list", 1, "no file of the transform 'ann' in classes"),
    ],
)  # fmt: skip
def test_what_cannot_be_done_is_named(command, status, message):
    assert message in run(command, status).err


def test_a_transform_that_cannot_be_used_is_named_and_the_other_speaker_is_decoded():
    run(f"mdtrain {ESTIMATE} -K classes --set TRANSKIND=CMLLR list")
    assert "--adapt none" in run(f"mdrecog {DECODE} --adapt norm dict list", 2).err
    for damage, message in (("s/CMLLR/MLLRCOV/", "MLLRCOV transforms are not"), ("12,$d", "classes/ann:")):
        done = run(f"sed '{damage}; s/bob/ann/' classes/bob > classes/ann; mdrecog {DECODE} -p 0 dict list", 1)
        assert message in done.err and "done 10 of 20" in done.err


@pytest.mark.parametrize(
    ("keys", "flags"),
    [
        ({"BASECLASS": "global"}, ""),
        ({"BASECLASS": "three", "SPLITTHRESH": 300, "USEBIAS": "F"}, "-B"),
        ({"ADAPTKIND": "TREE", "REGTREE": "tree", "SPLITTHRESH": 300, "BLOCKSIZE": '"IntVec 2 3 1"'}, ""),
        ({"ADAPTKIND": "TREE", "REGTREE": "rc.tree", "SPLITTHRESH": 700}, "-a"),
    ],
)
@pytest.mark.parametrize("kind", ["MLLRMEAN", "CMLLR"])
def test_transforms_agree_with_herest_and_each_tool_decodes_with_the_others(htk, kind, keys, flags):
    Path("script").write_text('LS "stats"\nRC 3 "rc"\n')
    configure(TRANSKIND=kind, BASECLASS="global")
    run("mkdir theirs first again; HERest -H models -S files -I labels -M again -s stats list")
    run(f"HHEd -H models -M classes script list; HERest -C config {ESTIMATE} -K first one -T 0 list")
    configure(TRANSKIND=kind, **keys)
    for tool, folder in (("HERest", "theirs"), ("mdtrain", "ours")):
        run(f"{tool} -C config -J first one {ESTIMATE} -K {folder} two {flags} -T 0 list")
    for speaker in VOICES:
        ours, theirs = (transform(folder, f"{speaker}.two") for folder in ("ours", "theirs"))
        assert ours.assignment == theirs.assignment and any(ours.assignment)
        for mine, other in zip(ours.linears, theirs.linears, strict=True):
            assert mine.blocks == other.blocks
            np.testing.assert_allclose(mine(np.eye(5, 4)), other(np.eye(5, 4)), atol=1e-4)
    for folder in ("ours", "theirs"):
        run(f"HVite -J {folder} two {DECODE} -i hvite dict list; mdrecog -J {folder} two {DECODE} -i mine dict list")
        same_labels("mine", "hvite")


@pytest.mark.parametrize("update", ["pm", "pmvw", "pv"])
def test_map_agrees_with_herest(htk, update):
    Path("config").write_text("HMAP: MAPTAU = 12.5\nHMAP: MINVAR = 0.8\n")
    arguments = f"-C config -H models -S files -I labels -u {update} list"
    run(f"mkdir theirs; HERest -M theirs {arguments}; mdtrain -M ours {arguments}")
    same_models(["ours/models"], ["theirs/models"])


def test_an_older_key_chooses_the_tree_unless_the_newer_does():
    configure(TRANSKIND="CMLLR", ADAPTKIND="BASE", CMLLRADAPTKIND="TREE", CMLLRREGTREE="tree", CMLLRSPLITTHRESH=300)
    run(f"mdtrain -C config {ESTIMATE} -K out list")
    assert transform("out", "ann").by_tree and transform("out", "ann").assignment == (1, 2, 3)


def test_classes_and_transforms_may_be_given_as_model_files():
    configure(BASECLASS="three", SPLITTHRESH=300)
    run(f"mdtrain -C config {ESTIMATE} -K found list")
    run(f"mdtrain -C config {FILES} -H classes/three -I labels -u a -K given list")
    assert Path("given/ann").read_bytes() == Path("found/ann").read_bytes()
    given = f"{FILES} -H classes/three -H given/ann -H given/bob -w net -k"
    assert likelihood(given) == likelihood(f"{FILES} -w net -k -J found -J classes")


@pytest.mark.parametrize(("kind", "names"), [("CMLLR", "ann|bob"), ("MLLRMEAN", "ann")])
@pytest.mark.parametrize("update", ["pm", "tmvw"])
def test_a_pass_under_input_transforms_agrees_with_herest(htk, kind, names, update):
    configure(TRANSKIND=kind, BASECLASS="three", SPLITTHRESH=300)
    run(f"mkdir first theirs; HERest -C config {ESTIMATE} -K first one -T 0 list; grep -E '{names}' files > some")
    arguments = f"-H models -H classes/three -S some -h '*/%%%_*' -I labels -a -J first one -u {update} list"
    run(f"HERest -M theirs {arguments}; mdtrain -M ours {arguments}")
    same_models(["ours/models"], ["theirs/models"])
    assert Path("ours/three").is_file()
