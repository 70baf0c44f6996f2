"""Bad input gets one line with the file, the cause and the remedy, and the rest of the batch is done."""

import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
from networks import parse_grammar
from support import features, lines, run, write_htk, write_wav

from cepmd.errors import CepmdError
from cepmd.io.htk.mmf import parse_models
from cepmd.io.htk.slf import parse_network

BAD = {
    "missing.wav": "no such file",
    "empty.wav": "is empty",
    "short.wav": "too short",
    "notes.wav": "expected audio",
    "cut.htk": "promises",
    "nan.htk": "NaN",
}


def make_bad_files():
    Path("empty.wav").touch()
    write_wav("short.wav", np.ones(30))
    Path("notes.wav").write_text("These are my notes, and no recording.\n")
    write_htk("nan.htk", np.full((50, 39), np.nan), 8966)
    Path("cut.htk").write_bytes(Path("nan.htk").read_bytes()[:500])


def assert_one_line_each(done, causes, good):
    assert len(done.errors) == len(causes), done.err
    for name, cause in causes.items():
        assert [line for line in done.errors if name in line and cause in line and "; " in line], done.err
    assert done.err.splitlines()[-1] == f"done {good} of {good + len(causes)}"


@pytest.mark.parametrize(
    "command",
    [
        "mdfeat -o f",
        "mdmask -o m.h5",
        "mdrecog --model model -i out",
        "mdtrain -I all.txt -M m --mixtures 1",
        "cepmd mix --noise pink --snr 0 -o n",
    ],
)
def test_bad_files_in_a_batch(here, command):
    make_bad_files()
    causes = BAD | ({"short.wav": "silent"} if command.startswith("cepmd mix") else {})
    Path("all.scp").write_text("\n".join([*lines("test.scp")[:8], *BAD, *lines("test.scp")[8:]]))
    Path("all.txt").write_text(Path("test.txt").read_text() + "".join(f"{Path(name).stem} yes\n" for name in BAD))
    assert_one_line_each(run(f"{command} -S all.scp", 1), causes, 16)
    assert Path("m" if "mdtrain" in command else command.split()[-1]).exists()


def test_a_thousand_good_files_and_six_bad(here):
    make_bad_files()
    good = [f"u{number}={lines('test.scp')[0]}" for number in range(1000)]
    Path("all.scp").write_text("\n".join([*good[:500], *BAD, *good[500:]]))
    done = run("mdrecog --model model --adapt none -S all.scp", 1)
    assert_one_line_each(done, BAD, 1000)
    assert [row.split()[0] for row in done.out.splitlines()] == [f"u{number}" for number in range(1000)]


def test_when_everything_fails_the_old_output_stays(here):
    Path("out").write_text("earlier work")
    assert run("mdrecog --model model -i out gone.wav", 1).err.splitlines()[-1] == "done 0 of 1"
    assert Path("out").read_text() == "earlier work"


def test_too_few_frames_for_any_word(here):
    write_wav("blip.wav", np.random.default_rng(0).normal(0, 100, 210))
    assert_one_line_each(run("mdrecog --model model -t 50 -S test.scp blip.wav", 1), {"blip.wav": "no path"}, 16)


def test_a_word_with_no_model(here):
    Path("test.txt").write_text(Path("test.txt").read_text().replace("test03 ", "test03 maybe "))
    again = "mdtrain -C model/config -S test.scp -I test.txt --dict model/dict -H model/hmms.mmf -M next model/hmmlist"
    for command in (again, "mdrecog -C model/config -H model/hmms.mmf -a -I test.txt -S test.scp model/{dict,hmmlist}"):
        assert_one_line_each(run(command, 1), {"test03.wav": "'maybe'"}, 15)
    Path("model/dict").write_text(Path("model/dict").read_text().replace("no no sp", "no nope sp"))
    done = run("mdrecog --model model -S test.scp", 1)
    assert len(done.errors) == 1 and "the word 'no' has no model 'nope'" in done.errors[0]
    assert len(done.out.splitlines()) == 16 and "no" not in done.out.split()


def test_masks_that_do_not_fit(here):
    run("mdmask -S test.scp -o m.h5 && mdmask -S test.scp -o other.h5 --set NUMCHANS=20")
    decode = "mdrecog --model model -S test.scp --masks"
    (kind,) = run(f"{decode} m.h5 --rule marginal", 1).errors
    assert "--rule marginal needs binary masks, and m.h5 has soft" in kind
    assert "NUMCHANS is 20 there and 23 here" in run(f"{decode} other.h5 --rule soft", 1).errors[0]
    assert "takes no mask" in run(f"{decode} m.h5", 2).errors[0]
    assert "not an HDF5 file" in run(f"{decode} test.txt --rule soft", 1).errors[0]
    with h5py.File("m.h5", "r+") as file:
        masks = file["masks"]
        narrow, wild = masks.pop("test01")[:, :24], masks.pop("test02")[()] + 7
        del masks["test03"], masks["test04"]
        masks["test01"], masks["test02"], masks["test04"] = narrow, wild, h5py.ExternalLink("other.h5", "/masks/test04")
    causes = {"test01": "24)", "test02": "is not soft", "test03": "no mask", "test04": "no mask"}
    assert_one_line_each(run(f"{decode} m.h5 --rule soft", 1), causes, 12)


def test_features_that_do_not_fit_the_models(here):
    write_htk("narrow.htk", np.ones((50, 36)), 8966)
    write_htk("user.htk", np.ones((50, 39)))
    done = run("mdrecog --model model narrow.htk user.htk -S test.scp", 1)
    assert_one_line_each(
        done, {"narrow.htk": "model/hmms.mmf have 39", "user.htk": "USER features cannot be turned into MFCC_0_D_A"}, 16
    )


def test_a_broken_stream_keeps_what_came_before(here):
    stream = run("mdfeat -S test.scp -o -").stdout
    done = run("mdrecog --model model -", 1, stdin=stream[:-100])
    assert len(done.out.splitlines()) == 15 and "ends inside 'test15'" in done.errors[0]
    claim = b"a " + struct.pack(">iihH", 2**31 - 1, 100000, 156, 8966)
    assert "over the limit" in run("mdrecog --model model -", 1, stdin=claim).errors[0]


@pytest.mark.parametrize(
    ("command", "status", "words"),
    [
        ("mdfeat a.wav", 2, "a source and a target"),
        ("mdfeat -o f x=a/x.wav x=b/x.wav", 1, "b_x=b/x.wav"),
        ("mdfeat -o f a.wav --set VARSCALEFN=v", 1, "VARSCALEFN would change the result"),
        ("mdfeat -o f a.wav --set PREEMCOEF=0,97", 1, "decimal point"),
        ("echo 'u sox a.wav -t wav - speed 0.9 |' > l; mdfeat -o f -S l", 1, "l:1: this is a command"),
        ("mdrecog --model nowhere a.wav", 1, "nowhere: no such folder"),
        ("mdrecog --model m -v 50 a.wav", 2, "-v (a word-end beam) is not supported"),
        ("mdrecog --model m -p nan a.wav", 2, "not a finite number"),
        ("mdtrain -S l -I t", 2, "give -M DIR"),
        ("mdtrain -S l -I t -M m -u mv", 2, "-u has no meaning without -H"),
        ("echo MODELVERSION = 2 > c; mdfeat -C c a b", 1, "upgrade cepmd"),
    ],
)
def test_wrong_usage(command, status, words):
    assert words in run(command, status).err


def test_features_whose_length_spells_an_audio_header_are_replaced():
    write_wav("a.wav", np.random.default_rng(0).normal(0, 500, 441 * 80 + 200))
    run("mdfeat a.wav a.htk && mdfeat a.wav a.htk")
    assert Path("a.htk").read_bytes()[:4] == b"\0\0\1\xba"  # as an MPEG program stream starts


def test_an_unknown_key_names_the_nearest_and_a_recording_is_never_a_target():
    for name in "ab":
        write_wav(f"{name}.wav", np.arange(999))
    assert "the nearest known key is ENORMALISE" in run("mdfeat --set ENORMALIZE=F a.wav a.htk").err
    assert features("a.htk").shape == (10, 39)
    assert "would be lost" in run("mdfeat *.wav", 1).errors[0]
    assert Path("b.wav").read_bytes() == Path("a.wav").read_bytes()


def test_ids_stay_in_their_place(here):
    Path("odd.scp").write_text("".join(f"{name}={lines('test.scp')[0]}\n" for name in ("../x", "a/b", "..", "/etc/y")))
    before = set(here.iterdir())
    run("mdfeat -S odd.scp -o out/f && mdmask -S odd.scp -o out/m.h5 && mdrecog --model model -S odd.scp -l out/l")
    assert set(here.iterdir()) - before == {here / "out"}
    assert [len(list(Path("out", name).iterdir())) for name in ("", "f", "l")] == [3, 4, 4]
    with h5py.File("out/m.h5") as file:
        assert list(file) == ["masks"] and all(isinstance(item, h5py.Dataset) for item in file["masks"].values())
    done = run("mdrecog --model model --rule soft --masks out/m.h5 out/f/a* out/f/..%2F*")
    assert [row.split()[0] for row in done.out.splitlines()] == ["a/b", "../x"]


@pytest.mark.parametrize(
    ("parse", "content"),
    [
        (parse_grammar, "(" * 5000 + "a" + ")" * 5000),
        (parse_grammar, "$v0 = a;" + "".join(f"$v{i + 1} = $v{i} $v{i};" for i in range(60)) + "($v60)"),
        (parse_grammar, "$v0 = a;" + "".join(f"$v{i + 1} = [$v{i}];" for i in range(5000)) + "($v5000)"),
        (parse_network, "N=999999999999 L=1"),
        (parse_models, b'~h "a" <BEGINHMM> <NUMSTATES> 999999999'),
        (parse_models, b'~u "a" <MEAN> 999999999 1'),
    ],
    ids=range(6),
)
def test_sizes_past_the_limits_are_refused_before_they_are_built(parse, content):
    with pytest.raises(CepmdError, match=r"^file:1: .*(limit|below|1 to 8191|3 to 2000)"):
        parse(content, "file")
