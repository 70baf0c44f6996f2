"""mdrecog and the Python interface."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import soundfile
import soxr
from praatio import textgrid
from support import accuracy, features, lines, run, speak, write_wav

import cepmd

MODEL = "mdrecog --model model"


def test_the_robust_methods_recover_words_that_the_plain_recogniser_loses(here):
    plain = accuracy(f"{MODEL} -S noisy.scp --adapt none")
    assert plain < 80
    assert accuracy(f"{MODEL} -S noisy.scp --rule soft") > plain + 10
    assert accuracy(f"{MODEL} -S noisy.scp") >= 95


def test_a_pipe_gives_the_same_as_files(here):
    run(f"mdfeat -S noisy.scp -o f && {MODEL} f/*.htk -i out.mlf")
    through_files = run("mdscore -I test.txt --json out.mlf").out
    assert run(f"mdfeat -S noisy.scp -o - | {MODEL} - | mdscore -I test.txt --json -").out == through_files
    assert run(f"mdfeat -S noisy.scp -o - | {MODEL} - --format mlf -l f").out == Path("out.mlf").read_text()
    assert run(f"{MODEL} -S noisy.scp --adapt vts --format mlf -l f").out == Path("out.mlf").read_text()
    run(f"mdfeat -S noisy.scp -o f --set ENHANCE=LEARNED && {MODEL} f/*.htk -i out.mlf")
    assert run(f"{MODEL} -S noisy.scp --format mlf -l f").out == Path("out.mlf").read_text()


@pytest.mark.parametrize(("rule", "method"), [("soft", "cepstral-soft"), ("marginal", "cepstral")])
def test_one_command_is_the_whole_method(here, rule, method):
    decode = f"{MODEL} --rule {rule} --format mlf -l '*'"
    run(f"mdmask -C model/config -S noisy.scp --method {method} -o m.h5 --features f")
    whole = run(f"{decode} -S noisy.scp").out
    assert run(f"{decode} -S noisy.scp --masks m.h5").out == whole
    assert run(f"{decode} f/*.htk --masks m.h5").out == whole


def test_a_researchers_own_masks_and_frame_ranges(here):
    run(f"mdfeat {lines('test.scp')[0]} a.htk")
    mask = np.ones(features("a.htk").shape)
    mask[:5] = mask[61:] = 0
    with h5py.File("own.h5", "w") as file:
        file["masks/part"], file["masks/cut"] = mask, mask[5:61] > 0
    decode = f"{MODEL} --format mlf -l '*' part=a.htk[5,60] cut=a.htk[5,60]"
    wanted = run(f"{decode} --adapt none").out
    assert 0 < max(int(row.split()[1]) for row in wanted.splitlines() if row[0].isdigit()) <= 56 * 100000
    for rule in ("marginal", "soft"):
        found = run(f"{decode} --rule {rule} --masks own.h5").out
        assert [row.split()[:3] for row in found.splitlines()] == [row.split()[:3] for row in wanted.splitlines()]


def test_models_without_a_range_say_so(here):
    Path("model/hmms.mmf").write_text(Path("model/hmms.mmf").read_text().replace("featMin", "other"))
    assert run(f"{MODEL} -S test.scp --rule soft").err.count("means ± 3σ") == 1


def test_the_output_formats_agree(here):
    said = {row.split()[0]: row.split()[1:] for row in lines("test.txt")}
    records = [json.loads(line) for line in run(f"{MODEL} -S test.scp --format jsonl -n 1 3").out.splitlines()]
    assert {record["id"]: [word["word"] for word in record["words"]] for record in records} == said
    words = [(record["id"], word) for record in records for word in record["words"]]
    assert all(0.2 < w["end"] - w["start"] < 0.5 and w["start"] > 0.2 and 0.5 < w["confidence"] <= 1 for _, w in words)
    for record in records:
        scores = [record["score"], *(other["score"] for other in record["alternatives"])]
        assert len(scores) == 3 and scores == sorted(scores, reverse=True)
    ctm = [row.split() for row in run(f"{MODEL} -S test.scp --format ctm").out.splitlines()]
    assert [(row[0], row[4], float(row[2])) for row in ctm] == [(name, w["word"], w["start"]) for name, w in words]

    run(f"{MODEL} -S test.scp -a -I test.txt --format textgrid -l grids && {MODEL} -S test.scp -l labels")
    for name, wanted in said.items():
        grid = textgrid.openTextgrid(f"grids/{name}.TextGrid", includeEmptyIntervals=False, reportingMode="error")
        assert [entry.label for entry in grid.getTier("words").entries] == wanted
        assert [entry.label for entry in grid.getTier("phones").entries if entry.label not in ("sil", "sp")] == wanted
    assert json.loads(run("mdscore -I test.txt --json labels/*.rec").out)["accuracy"] == 100


@pytest.mark.parametrize("method", ["--adapt none", "--adapt vts", "--adapt norm", "--rule soft", "--rule marginal"])
def test_alignment_covers_every_frame_with_any_method(here, method):
    rows = [
        row.split() for row in run(f"{MODEL} {lines('noisy.scp')[2]} -a -I test.txt -f {method}").out.splitlines()[2:-1]
    ]
    assert [row[0] for row in rows] == ["0", *(row[1] for row in rows[:-1])]
    assert [row[4].replace("\\", "") for row in rows if len(row) > 4 and row[4] != "!SIL"] == lines("test.txt")[
        2
    ].split()[1:]


def test_noise_alone_gives_no_words(here):
    for number, level in enumerate((30, 300, 3000)):
        write_wav(f"n{number}.wav", np.random.default_rng(number).standard_normal(16000) * level)
    assert run(f"{MODEL} n?.wav").out.split() == ["n0", "n1", "n2"]


def test_where_the_default_adaptation_cannot_apply(here):
    run("mdtrain -S train.scp -I train.txt -M model --set TARGETKIND=MFCC_D --mixtures 1 --iterations 1")
    assert run(f"{MODEL} -S test.scp").err.count("without noise adaptation") == 1
    assert "train on MFCC_0_D_A" in run(f"{MODEL} -S test.scp --adapt vts", 1).errors[0]


def test_python_takes_any_samples_and_agrees_with_the_command(here):
    recognizer, path = cepmd.Recognizer.load("model"), lines("noisy.scp")[1]
    samples, rate = soundfile.read(path, dtype="int16")
    words = recognizer.recognize(samples, rate)
    record = json.loads(run(f"{MODEL} {path} --format jsonl").out)
    assert [(w.text, w.start, w.end, round(w.score, 3)) for w in words] == [
        tuple(w.values())[:4] for w in record["words"]
    ]
    for same in (samples / 32768, samples.astype(np.int32) << 16, samples.tolist(), np.column_stack([samples] * 2)):
        assert recognizer.recognize(same, rate) == words
    assert recognizer.recognize_file(path) == words
    assert [w.text for w in recognizer.recognize(soxr.resample(samples / 32768, rate, 44100), 44100)] == [
        w.text for w in words
    ]
    for bad in (samples[:30], np.full(999, np.nan), np.zeros((2, 2, 2))):
        with pytest.raises(cepmd.CepmdError, match=r"^samples: "):
            recognizer.recognize(bad, rate)


def test_python_trains_as_the_command_does(here):
    cepmd.train("train.scp", "train.txt", "a", mixtures=2)
    recordings = [soundfile.read(path) for path in lines("train.scp")]
    recognizer = cepmd.train(recordings, [line.partition(" ")[2] for line in lines("train.txt")], "b", mixtures=2)
    assert Path("a/hmms.mmf").read_bytes() == Path("b/hmms.mmf").read_bytes() == Path("model/hmms.mmf").read_bytes()
    heard = recognizer.recognize(speak(["七", "'EM"], np.random.default_rng(5)) / 32768, 8000)
    assert [word.text for word in heard] == ["七", "'EM"]


def test_the_default_does_not_take_trimmed_words_for_noise(shared):
    run(f"cepmd prep fsdd {shared}/data/fsdd data --task strings --dev-takes none --test-takes none")
    run("mdtrain -S data/train.scp -I data/train.txt -M model")
    names, files = "zero one two three four five six seven eight nine", f"{shared}/data/fsdd/*_3[4-9].wav"
    paths = sorted((shared / "data/fsdd").glob("*_3[4-9].wav"))
    Path("test.txt").write_text("".join(f"{path.stem} {names.split()[int(path.name[0])]}\n" for path in paths))
    assert accuracy(f"{MODEL} {files}") >= accuracy(f"{MODEL} {files} --adapt none") - 0.5 > 95
