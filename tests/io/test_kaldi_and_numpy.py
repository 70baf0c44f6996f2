"""Features as Kaldi's archives and NumPy's files, through the commands; against Kaldi itself where it is installed."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from support import accuracy, features, lines, run

import cepmd

DECODE = "mdrecog -j 1 --model model --adapt none"
STATICS = "mdfeat -j 1 --set TARGETKIND=MFCC_0 --format kaldi"


@pytest.fixture
def kaldi():
    if not all(map(shutil.which, ("copy-feats", "add-deltas", "compute-mfcc-feats"))):
        pytest.skip("Kaldi's programs are not on the PATH")


def text_archive(content):
    parts = [part.partition("[") for part in content.split("]")[:-1]]
    return {key.strip(): np.loadtxt(rows.strip().splitlines()) for key, _, rows in parts}


def test_every_form_holds_the_same_features(here):
    run("for f in htk npy; do mdfeat -j 1 -S test.scp -o $f --format $f; done")
    run("mdfeat -j 2 -S test.scp -o feats.ark --format kaldi")
    assert run("mdfeat -j 1 -S test.scp -o - --format kaldi").stdout == Path("feats.ark").read_bytes()
    wanted = features("htk/test03.htk")
    for found in (np.load("npy/test03.npy"), *map(cepmd.read_features, ("npy/test03.npy", lines("feats.scp")[3][7:]))):
        assert np.array_equal(found, wanted)
    assert run("cepmd show feats.ark --id test03").out.splitlines()[-1] in run("cepmd show htk/test03.htk").out
    results = run(f"{DECODE} --format jsonl htk/*").out
    for inputs in ("npy/*", "feats.ark", "-S feats.scp", "scp:feats.scp", "ark:- <feats.ark"):
        assert run(f"{DECODE} --format jsonl {inputs}").out == results


def test_training_from_a_pipe_is_training_from_files(here):
    train = "mdtrain -j 1 -C model/config -I train.txt --mixtures 1 --iterations 1"
    run(f"mdfeat -j 1 -S train.scp -o - --format kaldi | tee a.ark | {train} -M piped - && {train} -M stored a.ark")
    run("diff -r piped stored")
    assert accuracy("mdrecog -j 1 --model piped -S test.scp") > 90
    assert "--resume needs files" in run(f"{train} -M piped --resume - <a.ark", 2).err


def test_an_archive_replaces_no_list_and_a_cut_one_gives_what_it_has(here):
    before = Path("test.scp").read_text()
    assert "test.scp: the archive's index would replace" in run(f"{STATICS} -S test.scp -o test.ark", 1).err
    assert Path("test.scp").read_text() == before
    done = run(f"{STATICS} -S test.scp -o d/ && head -c -9 d/feats.ark >cut && {DECODE} cut", 1)
    assert done.out.splitlines() == lines("test.txt")[:-1] and "ends inside a Kaldi matrix" in done.errors[0]


def test_text_matrices_that_share_a_line_are_not_lost(here):
    assert "more follows the ]" in run("printf 'a [ 1 2 ] b [ 3 4 ]' | mdfeat - -o f", 1).err


def test_nothing_is_unpickled(here):
    np.save("a.npy", np.array([[{}]]), allow_pickle=True)
    assert "holds object" in run(f"{DECODE} a.npy", 1).err


def test_kaldi_reads_ours_and_we_read_each_of_its_forms(here, kaldi):
    run(f"{STATICS} -S test.scp -o ours.ark")
    ours = {key: cepmd.read_features(place) for key, place in map(str.split, lines("ours.scp"))}
    for source in ("ark:ours.ark", "scp:ours.scp"):
        theirs = text_archive(run(f"copy-feats {source} ark,t:-").out)
        assert list(theirs) == list(ours) and all(np.allclose(theirs[key], ours[key], 1e-6) for key in ours)
    for options, form in [("", ",t"), *((f"--compress=true --compression-method={n}", "") for n in (2, 3, 5))]:
        run(f"copy-feats {options} ark:ours.ark ark,scp{form}:k.ark,k.scp && sed -i '1s/$/[3:20,1:4]/' k.scp")
        theirs = text_archive(run("copy-feats scp:k.scp ark,t:-").out)
        for key, place in map(str.split, lines("k.scp")):
            assert np.allclose(cepmd.read_features(place), theirs[key], 1e-6, 1e-4), options
        assert run(f"{DECODE} - <k.ark").out == Path("test.txt").read_text()


def test_pipes_through_kaldi(here, kaldi):
    deltas = "-o - | add-deltas ark:- ark:- |"
    run(f"{STATICS} -S train.scp {deltas} mdtrain -j 1 -I train.txt -M piped --mixtures 1 --iterations 2 -")
    assert accuracy(f"{STATICS} -S test.scp {deltas} mdrecog --model piped -") > 95


def test_kaldis_own_features_are_not_taken_for_ours(here, kaldi):
    def mfcc(name):
        listed = f"scp:<(paste <(cut -d' ' -f1 {name}.txt) {name}.scp)"
        return f"compute-mfcc-feats --sample-frequency=8000 {listed} ark:- | add-deltas ark:- ark:- |"

    assert "USER" in run(f"{mfcc('train')} mdtrain -j 1 -I train.txt -M theirs --mixtures 1 --iterations 2 -").err
    assert accuracy(f"{mfcc('test')} mdrecog --model theirs -") > 95
    assert run(f"{mfcc('test')} {DECODE} -").err.count("c0 is negative") == 1


def peak_bytes(command):
    report = "import resource as r, subprocess as s, sys; s.run(sys.argv[1], shell=True, check=True); "
    report += "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    return int(run(f"python -c '{report}' '{command} >/dev/null'").out) * (1 if sys.platform == "darwin" else 1024)


def test_a_pipe_is_decoded_in_constant_memory(here):
    run("mdfeat -j 1 -S test.scp -o a.ark --format kaldi")
    few, many = (peak_bytes(f"for i in $(seq {copies}); do cat a.ark; done | {DECODE} -") for copies in (1, 80))
    assert many - few < 80 * Path("a.ark").stat().st_size / 5
