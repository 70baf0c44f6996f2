"""State scores go out and come back, and a CTC network's go through the same search."""

import json
import re
import shutil
from itertools import groupby
from pathlib import Path

import h5py
import numpy as np
import pytest
import soundfile
from support import ROOT, WORDS, lines, run, speak, write_wav

import cepmd

RECOG = "mdrecog -j 1 --model model"
LETTERS = ["<pad>", "<unk>", "|", *"ABELOPST'"]
PIECES = ["<blk>", "▁", "▁a", "▁to", "▁s", "sp", "ell", "l", "e", "p", "o", "s", "t", "b"]


def words_and_times(command):
    return sorted(line.rsplit(" ", 1)[0] for line in run(f"{command} --format ctm").out.splitlines())


@pytest.mark.parametrize("options", ["", "--grammar gram", "-a -I test.txt"])
def test_scores_that_go_out_and_come_back_give_the_same_words_and_times(here, options):
    Path("gram").write_text(f"#JSGF V1.0 UTF-8; grammar g; public <w> = ({' | '.join(WORDS)})+;")
    first, *others = lines("noisy.scp")[:4]
    samples, rate = soundfile.read(first.split("=")[-1], dtype="int16")
    write_wav("test00.wav", np.concatenate([np.zeros(4000), samples, np.zeros(2000)]), rate)  # which is cut out
    Path("list").write_text("\n".join(["test00.wav", *others]))
    decode = f"{RECOG} {options}"
    wanted = words_and_times(f"{decode} -S list")
    assert len(wanted) >= 4 and words_and_times(f"{decode} -S list --write-scores s.h5") == wanted
    assert words_and_times(f"{decode} --scores s.h5") == wanted
    if "gram" not in options:
        assert words_and_times(f"{decode} -S list --write-scores - | {decode} --scores -") == wanted
        run(f"{decode} -S list --write-scores s.ark")
        assert words_and_times(f"{decode} --scores s.ark") == words_and_times(f"{decode} --scores s.scp") == wanted


def test_the_english_model_finds_and_rejects_in_its_own_scores_as_in_the_audio(shared):
    orders, talk = sorted((shared / "data/orders").glob("*.flac")), sorted((shared / "data/talk").glob("*.flac"))
    decode = f"mdrecog -j 1 --model en --grammar {shared}/data/orders/coffee.gram"
    wanted = words_and_times(f"{decode} {orders[0]} {orders[1]} {talk[0]} --write-scores s.h5")
    assert len({line.split()[0] for line in wanted}) == 2 and words_and_times(f"{decode} --scores s.h5") == wanted


def test_python_takes_arrays_and_posteriors_take_priors(here):
    recognizer, audio, text = cepmd.Recognizer.load("model"), soundfile.read(lines("test.scp")[1]), lines("test.txt")[1]
    scores, said = recognizer.scores(*audio), text.split()[1:]
    assert scores.shape == (len(cepmd.features(*audio)), len(recognizer.state_names))
    wanted = [(word.text, word.start, word.end) for word in recognizer.recognize(*audio)]
    priors = np.random.default_rng(0).integers(1, 1000, scores.shape[1]) ** 8.0
    logits = scores + np.log(priors)
    for result in (recognizer.decode_scores(scores), recognizer.decode_scores(logits, priors)):
        assert [(word.text, word.start, word.end) for word in result] == wanted
    assert recognizer.decode_scores(logits).score != pytest.approx(recognizer.decode_scores(scores).score, abs=10)

    states = recognizer.align(*audio, said).states
    run(f"{RECOG} -a -I test.txt {lines('test.scp')[1]} --format states -i ali --state-names names")
    assert lines("ali")[0].split()[1:] == list(map(str, states))
    assert [line.split()[0] for line in lines("names")] == recognizer.state_names
    models = (recognizer.state_names[state].partition("[")[0] for state in states)
    assert [name for name, _ in groupby(models) if name not in ("sil", "sp")] == said
    certain = np.eye(scores.shape[1])[states]
    assert np.array_equal(recognizer.align_scores(certain, said).states, states)


def test_bad_scores_are_named_and_the_batch_goes_on(here):
    run(f"{RECOG} {lines('test.scp')[0]} --write-scores s.h5")
    with h5py.File("s.h5", "a") as file:
        good = file["scores/test00"][:]
        faults = {"turned": good.T, "flat": good[0], "nan": np.where(np.arange(len(good))[:, None] == 7, np.nan, good)}
        for name, values in {**faults, "zeros": np.where(good < np.median(good, 1)[:, None], -np.inf, good)}.items():
            file[f"scores/{name}"] = values
    done = run(f"{RECOG} --scores s.h5", 1)
    assert [line.split()[0] for line in done.out.splitlines()] == ["test00", "zeros"] and "done 2 of 5" in done.err
    for error, name, cause in zip(done.errors, faults, ("the model has", "the shape", "frame 7"), strict=True):
        assert name in error and cause in error
    assert "priors are 3 numbers" in run(f"echo '[ 1 2 3 ]' > p; {RECOG} --scores s.h5 --priors p", 1).err
    assert "would overwrite" in run(f"{RECOG} --scores s.h5 -i s.h5", 1).err
    assert "--rule has no use" in run(f"{RECOG} --scores s.h5 --rule soft", 2).err


def test_kaldi_finds_our_words_in_our_scores(here, monkeypatch):
    if not shutil.which("decode-faster-mapped"):
        pytest.skip("Kaldi's programs are not on the PATH")
    monkeypatch.syspath_prepend(ROOT)
    from bench import kaldi

    Path("model").rename("m")
    kaldi.write_model_and_graph()
    ours = run("mdrecog -j 1 --model m -S noisy.scp --write-scores s.ark").out
    run("decode-faster-mapped --acoustic-scale=1 --beam=1000 kaldi.mdl kaldi.fst ark:s.ark ark,t:kaldi.numbers")
    assert Path(kaldi.words("theirs")).read_text() == ours


def ctc_model(tokens):
    Path("ctc").mkdir()
    Path("ctc/tokens.txt").write_text("".join(f"{token} {number}\n" for number, token in enumerate(tokens)))
    Path("ctc/config").write_text("TARGETRATE = 200000\n")


def logits_of(tokens, best, seed=0):
    logits = np.random.default_rng(seed).normal(0, 1, (len(best), len(tokens)))
    logits[np.arange(len(best)), [0 if token == "." else tokens.index(token) for token in best]] += 12
    return logits


def test_ctc_with_no_limits_is_the_greedy_reading():
    ctc_model(LETTERS)
    random = np.random.default_rng(0)
    paths = [[".", *random.choice(list("..|ABL"), 40), "."] for _ in range(20)]
    readings = ["".join(t for t, _ in groupby(path) if t != ".").replace("|", " ").split() for path in paths]
    words = " | ".join(sorted({word for reading in readings for word in reading}))
    free = cepmd.Recognizer.load("ctc")
    looped = cepmd.Recognizer.load("ctc", grammar=f"#JSGF V1.0; grammar g; public <w> = ({words})*;", grammar_scale=0)
    for seed, (path, reading) in enumerate(zip(paths, readings, strict=True)):
        logits = logits_of(LETTERS, path, seed)
        assert free.decode_scores(logits).texts == looped.decode_scores(logits).texts == reading


def test_ctc_gives_slots_alternatives_and_alignments():
    ctc_model(LETTERS)
    Path("gram").write_text("#JSGF V1.0; grammar g; public <do> = (sell | seal | stop) {verb} a (boat | boot) {thing};")
    with h5py.File("s.h5", "w") as file:
        file["scores/u"] = logits_of(LETTERS, "..SE.LL.L.|A|.BO.OTT..")
    decode = "mdrecog --model ctc --scores s.h5 --format jsonl"
    record = json.loads(run(f"{decode} --grammar gram -n 3 3").out)
    assert record["slots"] == {"verb": "sell", "thing": "boot"} and len(record["alternatives"]) == 2
    assert all(word["confidence"] > 0.9 for word in record["words"])
    record = json.loads(run(f"echo 'u Sell a boot!' > text; {decode} -a -I text -m").out)
    times = [(word["word"], word["start"], word["end"]) for word in record["words"]]
    assert times == [("Sell", 0.04, 0.18), ("a", 0.22, 0.24), ("boot!", 0.28, 0.4)] and record["fit"] > 0.9
    assert "".join(phone["name"] for phone in record["phones"] if phone["name"].isupper()) == "SELLABOOT"
    write_wav("a.wav", np.zeros(8000))
    assert "does not run your network" in run("mdrecog --model ctc a.wav", 2).err


def test_ctc_spells_words_in_any_pieces():
    ctc_model(PIECES)
    recognizer = cepmd.Recognizer.load("ctc", grammar=["to spell a spot", "to sell a post"])
    for pieces in (["▁", "sp", "ell"], ["▁s", "p", "e", "l", ".", "l"]):
        logits = logits_of(PIECES, [".", "▁to", *pieces, "▁a", ".", "▁", "sp", "o", "t", "."])
        assert recognizer.decode_scores(logits).texts == ["to", "spell", "a", "spot"]


def test_the_manuals_network_is_trained_and_compared():
    pytest.importorskip("torch")
    random = np.random.default_rng(0)
    for word in ("yes", "no"):
        Path("recordings", word).mkdir(parents=True)
        for take in range(15):
            write_wav(f"recordings/{word}/{take}.wav", speak([word], random))
    run("cepmd prep folders recordings data")
    blocks = re.findall(r"```(sh|python)\n(.*?)```", (ROOT / "docs/own-networks.md").read_text(), re.DOTALL)
    for language, code in blocks:
        done = run("python -" if language == "python" else "bash -eo pipefail", stdin=code.encode())
    assert "mine against default" in done.out and json.loads(Path("mine.json").read_text())["accuracy"] == 100
