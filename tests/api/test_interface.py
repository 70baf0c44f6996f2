"""The Python interface gives what the commands give."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import soundfile
from support import features, lines, run

import cepmd

HTK = ("model/hmms.mmf", "model/dict", "model/hmmlist")


@pytest.fixture
def path(here):
    return lines("noisy.scp")[1]


def timed(words):
    return [(word.text, word.start, word.end, round(word.score, 3)) for word in words]


def printed(options):
    return [tuple(word.values())[:4] for word in json.loads(run(f"mdrecog {options} --format jsonl").out)["words"]]


def test_features_are_those_of_mdfeat_and_are_written_as_it_does(path):
    run(f"mdfeat --set TARGETKIND=FBANK_E_D {path} a.htk")
    settings = {"TARGETKIND": "FBANK_E_D"}
    values = cepmd.features(*soundfile.read(path), settings=settings)
    assert np.array_equal(values, features("a.htk")) and np.array_equal(values, cepmd.read_features("a.htk"))
    cepmd.write_features("b.htk", values, settings=settings)
    assert Path("b.htk").read_bytes() == Path("a.htk").read_bytes()
    cepmd.write_features(Path("c.htk"), values[:, :5].tolist(), kind="USER")
    assert np.array_equal(features("c.htk"), values[:, :5])
    with pytest.raises(cepmd.CepmdError, match="48 dimensions cannot be MFCC_0_D_A"):
        cepmd.write_features("d.htk", values)
    with pytest.raises(cepmd.CepmdError, match="holds audio"):
        cepmd.read_features(path)


@pytest.mark.parametrize(
    ("method", "flags", "options"),
    [
        ("cepstral", "--criterion 1 --beta 2 1 2 1", {"criterion": 1, "beta": [2, 1, 2, 1]}),
        ("snr-soft", "--set TARGETKIND=FBANK --snr-slope 2", {"settings": {"TARGETKIND": "FBANK"}, "snr_slope": 2}),
        ("oracle", "--set TARGETKIND=FBANK", {"settings": {"TARGETKIND": "FBANK"}}),
        ("posterior", "--codebook book.h5", {"codebook": Path("book.h5")}),
    ],
)
def test_masks_are_those_of_mdmask(path, method, flags, options):
    if method == "posterior":
        run("cepmd codebook -j 1 -S test.scp --kind vq --size 8 -o book.h5")
    if method == "oracle":
        options = options | {"noise": soundfile.read(Path(path).parent / "noise" / Path(path).name)[0]}
    run(f"mdmask {path} -o m.h5 --features f --method {method} {flags}")
    mask, values = cepmd.estimate_mask(*soundfile.read(path), method, with_features=True, **options)
    with h5py.File("m.h5") as file:
        assert np.array_equal(mask, file["masks"][Path(path).stem])
    assert np.array_equal(values, features(f"f/{Path(path).stem}.htk"))
    assert np.array_equal(mask, cepmd.estimate_mask(*soundfile.read(path), method, **options))


def test_decoding_arrays_is_decoding_the_file(path):
    audio = soundfile.read(path)
    masked = cepmd.features(*audio, "model/config", {"ENHANCE": "LEARNED"})
    plain = cepmd.Recognizer.load("model", widen=0.5, beam=300).decode(masked)
    assert timed(plain) == printed(f"--model model --widen 0.5 -t 300 {path}")
    mask, values = cepmd.estimate_mask(*audio, config="model/config", with_features=True)
    soft = cepmd.Recognizer.load("model", rule="soft")
    assert timed(soft.decode(values, mask)) == printed(f"--model model --rule soft {path}")
    assert timed(soft.decode(values, mask > 0.5)) != timed(soft.decode(values, mask))


def test_alignment_grammars_and_htk_files(path):
    audio = soundfile.read(path)
    Path("said.txt").write_text(f"{Path(path).stem} no yes\n")
    Path("grammar").write_text("( !SIL yes no !SIL )")
    aligned = cepmd.Recognizer.load("model").align(*audio, "no yes")
    assert timed(aligned) == printed(f"--model model -a -I said.txt {path}")
    assert [word.text for word in cepmd.Recognizer.load("model", grammar="grammar").recognize(*audio)] == ["yes", "no"]
    htk = cepmd.Recognizer.load_htk(*HTK, config="model/config", network="model/wdnet")
    assert timed(htk.recognize(*audio)) == printed(f"-C model/config -w model/wdnet -H {' '.join(HTK)} {path}")
    bare = cepmd.Recognizer.load_htk(*HTK, config="model/config", adapt="vts", enhance="learned")
    files = f"-C model/config --adapt vts --enhance learned -H {' '.join(HTK)}"
    assert timed(bare.align(*audio, "no yes")) == printed(f"{files} -a -I said.txt {path}")
    with pytest.raises(cepmd.CepmdError, match="no network"):
        bare.recognize(*audio)


def test_bad_arguments_are_named(here):
    load, values = cepmd.Recognizer.load, np.zeros((50, 39))
    for call, message in [
        (lambda: load("model", widden=1), "no option 'widden'"),
        (lambda: load("model", outliers=2), "from 0 to 0.5"),
        (lambda: load("model", adapt="norm", classes=1.5), "whole number"),
        (lambda: load("model", beam=(1, 2)), "--beam cannot be"),
        (lambda: load("model", grammar="a", network="b"), "both give a network"),
        (lambda: load("model").decode(values[:, :13]), "13 dimensions"),
        (lambda: load("model").decode(values * np.nan), "^features: .*NaN"),
        (lambda: load("model").decode(values, values), "takes no mask"),
        (lambda: load("model", rule="soft").decode(values), "give decode a mask"),
        (lambda: load("model", rule="soft").decode(values, values[1:]), r"^mask: it is \(49, 39\)"),
        (lambda: load("model", rule="marginal").decode(values, values + 0.5), "needs a binary mask"),
        (lambda: load("model").align(np.ones(8000), 8000, "..."), "its transcript is empty"),
        (lambda: cepmd.estimate_mask(np.ones(8000), 8000, "wishful"), "no mask method"),
        (lambda: cepmd.score(["a"], {"a": "a"}), "expected two mappings"),
    ]:
        with pytest.raises(cepmd.CepmdError, match=message):
            call()


@pytest.mark.parametrize("missing", ["skip", "delete"])
def test_scores_are_those_of_mdscore(missing):
    said, heard = {"a": "one two three", "b": "four", "c": "five six"}, {"a": "one too three four", "b": ""}
    for name, texts in (("said", said), ("heard", heard)):
        Path(name).write_text("".join(f"{key} {text}\n" for key, text in texts.items()))
    record = json.loads(run(f"mdscore -I said heard --json --missing {missing}").out)
    score = cepmd.score(said, heard, missing=missing)
    assert vars(score).items() <= record.items() and score["hits"] == 2
    assert score.accuracy == (25 if missing == "skip" else 16.6667)


def test_a_script_needs_no_guard_where_workers_are_spawned(here):
    Path("script.py").write_text(
        "import sys\nfrom cepmd import train\nimport cepmd.batch.processes\n"
        "print('started')\nsys.platform = 'darwin'\ntrain('train.scp', 'train.txt', 'spawned', mixtures=2, jobs=2)\n"
    )
    assert run("python script.py").out == "started\n"
    assert Path("spawned/hmms.mmf").read_bytes() == Path("model/hmms.mmf").read_bytes()
