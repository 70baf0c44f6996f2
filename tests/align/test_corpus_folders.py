"""Training on and aligning a folder of recordings, as phoneticians keep them."""

import csv
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from praatio import textgrid
from support import WORDS, run, say, speak, write_wav

import cepmd
from cepmd.io.textgrid import format_textgrid

PLAIN = list(WORDS)[:4]
DICTIONARY = "YES y e s\nNO n o w\nCAFÉ k a f\n七 c i t\nSNOW s n o w\nZOO z u\n"
ALIGN = "mdrecog -j 1 --model model -a"


def timed_speech(words, random, gap=0.08):
    """The samples, and each word's start and end."""
    parts, times = [np.zeros(2400)], []
    for word in words:
        start = sum(map(len, parts))
        parts += [say(word, random, 8000), np.zeros(int(8000 * gap))]
        times.append((start / 8000, (start + len(parts[-2])) / 8000))
    samples = np.concatenate([*parts, np.zeros(2000)])
    return samples + 15 * random.standard_normal(len(samples)), np.array(times)


def put(path, words, text, seed=0):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    samples, times = timed_speech(words.split(), np.random.default_rng(seed))
    write_wav(Path(path).with_suffix(".wav"), samples)
    Path(path).write_text(text)
    return times


def tiers(path):
    grid = textgrid.openTextgrid(path, includeEmptyIntervals=False, reportingMode="error")
    return {tier.name: tier.entries for tier in grid.tiers}


def labels(tier):
    return [interval.label for interval in tier]


def table(folder):
    with open(f"{folder}/fit.tsv") as file:
        return list(csv.DictReader(file, delimiter="\t"))


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("phones"), np.random.default_rng(3)
    for number in range(36):
        words, stem = list(random.choice(PLAIN, 4)), folder / "corpus" / f"speaker{number % 3}" / f"take{number // 3}"
        stem.parent.mkdir(parents=True, exist_ok=True)
        write_wav(f"{stem}.wav", samples := speak(words, random))
        text, kind = f"{words[0].title()}, {words[1]} {words[2]} - {words[3]}.", number % 4
        grid = format_textgrid({"ann": [(0.05, len(samples) / 8000, text)]}, len(samples) / 8000)
        Path(f"{stem}.{('lab', 'txt', 'TextGrid', 'lab')[kind]}").write_text(grid if kind == 2 else text)
    put(folder / "corpus/speaker0/odd.lab", "yes 'EM no", "yes them no [lip smack]")
    (folder / "words.dict").write_text(DICTIONARY)
    return folder, run("mdtrain -j 1 corpus --dict words.dict -M model --mixtures 2 --penalty -60", cwd=folder).err


@pytest.fixture
def model(trained):
    shutil.copytree(trained[0] / "model", "model")


def test_a_folder_and_a_dictionary_are_all_that_training_needs(trained, model):
    folder, said = trained
    assert "done 37 of 37" in said and "taken as any speech: them" in said and "lacks 1 of the words (ZOO)" in said
    assert "SNOW s n o w sp\n" in Path("model/dict").read_text() and "SNOW" not in Path("model/wdnet").read_text()
    assert Path("model/unknown.dict").read_text() == "them spn\n"
    run(f"mdrecog -j 1 --model model {folder}/corpus/speaker1 -l heard")
    assert json.loads(run(f"mdscore --json {folder}/corpus/speaker1 heard").out)["accuracy"] == 100


def test_a_corpus_is_aligned_with_its_folders_and_its_words_as_they_were_typed(model):
    times = put("corpus/ann/day 1/a.lab", "yes no café 七", "“Yes” -- no-Café, 七!\r\n")
    put("corpus/bob/a.txt", "no 'EM yes", "No\nthem. Yes? [door slams]")
    put("corpus/bob/wrong.lab", "no no 七 no", "yes café yes café")
    put("corpus/bob/lost.md", "no", "")
    done = run(f"{ALIGN} corpus --format textgrid -l grids", status=1)
    first, second = tiers("grids/ann/day 1/a.TextGrid"), tiers("grids/bob/a.TextGrid")
    assert list(first) == list(second) == ["words", "phones"]
    assert labels(first["words"]) == ["“Yes”", "no-Café,", "七!"]
    assert [label for label in labels(first["phones"]) if label not in ("sil", "sp")] == list("yesnowkafcit")
    assert np.array([word[:2] for word in first["words"]]).ravel() == pytest.approx(
        times.ravel()[[0, 1, 2, 5, 6, 7]], abs=0.025
    )
    assert (
        labels(second["words"]) == ["No", "them.", "Yes?", "[door slams]"]
        and labels(second["phones"]).count("spn") == 2
    )
    assert second["words"][1].end - second["words"][1].start > 0.25
    assert [(Path(row["file"]).stem, row["check"]) for row in table("grids")][:3] == [
        ("lost", "failed"),
        ("wrong", "yes"),
        ("a", "no"),
    ]
    assert "wrong.wav: its transcript fits the speech badly" in done.err and "fit" in tiers("grids/bob/wrong.TextGrid")
    assert Path("grids/unknown.dict").read_text() == "them spn\n"

    Path("grids/unknown.dict").write_text("them K a1 f\n")
    run(f"{ALIGN} corpus/bob/a.wav --format textgrid -l grids --dict grids/unknown.dict")
    assert labels(tiers("grids/a.TextGrid")["phones"]).count("spn") == 1


def test_a_textgrid_comes_back_with_tiers_for_each_speaker(model):
    times = put("corpus/talk.txt", "yes no café 七 no", "")
    Path("corpus/talk.txt").unlink()
    cuts = [0.1, *(times[[1, 3], 1] + 0.04), times[-1, 1] + 0.2]
    turns = {"Zoë": [(cuts[0], cuts[1], "Yes, no."), (cuts[2], cuts[3], "No")], "bob": [(cuts[1], cuts[2], "café 七")]}
    turns = {name: [(float(start), float(end), text) for start, end, text in own] for name, own in turns.items()}
    Path("corpus/talk.TextGrid").write_text(format_textgrid(turns, 5), "utf-16")
    run(f"{ALIGN} corpus --format textgrid -l grids")
    grid = tiers("grids/talk.TextGrid")
    assert list(grid) == ["Zoë - words", "Zoë - phones", "bob - words", "bob - phones"]
    starts = sorted(word.start for name in ("Zoë", "bob") for word in grid[f"{name} - words"])
    assert starts == pytest.approx(times[:, 0], abs=0.025)
    ctm = [line.split() for line in run(f"{ALIGN} corpus --format ctm").out.splitlines()]
    assert [float(row[2]) for row in ctm] == pytest.approx(starts, abs=0.001) and {row[0] for row in ctm} == {"talk"}
    assert "would overwrite this transcript" in run(f"{ALIGN} corpus --format textgrid -l corpus", status=1).err
    if shutil.which("praat"):
        Path("count.praat").write_text(
            'Read from file: "grids/talk.TextGrid"\nn = Get number of tiers\nwriteInfoLine: n'
        )
        assert subprocess.run(["praat", "--run", "count.praat"], capture_output=True, check=True).stdout.strip() == b"4"


def test_with_htks_own_files_a_line_is_one_label_and_a_warning_says_so(model):
    put("a.lab", "yes no", "YES NO")
    done = run("mdrecog -C model/config -H model/hmms.mmf -a model/dict model/hmmlist a.wav")
    assert done.out == "a YES\n" and "only its first is read" in done.err


def test_gaps_in_a_long_transcript_cost_only_their_own_stretch(model):
    random = np.random.default_rng(5)
    said = list(random.choice(PLAIN, 300))
    samples, times = timed_speech(said, random)
    write_wav("long.wav", samples)
    places = [*range(70), *range(110, 200), *[-1] * 40, *range(200, 300)]
    Path("long.txt").write_text(" ".join(said[place] if place >= 0 else random.choice(PLAIN) for place in places))
    done = run(f"{ALIGN} long.wav --format jsonl")
    record = json.loads(done.out)
    errors = [
        abs(word["start"] - times[place, 0]) for word, place in zip(record["words"], places, strict=True) if place >= 0
    ]
    assert sum(error > 0.35 for error in errors) <= 4  # The words beside a gap may also fit inside it.
    assert sum(word["start"] == word["end"] for word in record["words"]) == pytest.approx(40, abs=3)
    assert record["gaps"][0]["start"] == pytest.approx(times[70, 0], abs=1) and "were not said" in done.err


def test_a_long_transcript_of_other_words_is_flagged_and_not_forced(model):
    random = np.random.default_rng(6)
    samples, _ = timed_speech(random.choice(PLAIN[:2], 60), random, gap=2.5)
    write_wav("long.wav", samples)
    Path("long.txt").write_text(" ".join(random.choice(PLAIN[2:], 200)))
    done = run(f"{ALIGN} long.wav --format jsonl")
    record = json.loads(done.out)
    assert sum(word["start"] == word["end"] for word in record["words"]) > 180
    assert record["fit"] < 0.2 and "long.wav" in done.err


def test_a_few_wrong_words_keep_their_place_and_are_warned_of(model):
    times = put("a.lab", "yes café " * 4 + "no " * 4 + "yes café " * 4, "yes café " * 4 + "七 " * 4 + "yes café " * 4)
    assert "the words at 3." in run(f"{ALIGN} a.wav --format textgrid -l .").err
    grid = tiers("a.TextGrid")
    assert [(word.start + word.end) / 2 for word in grid["words"]][::4] == pytest.approx(times.mean(1)[::4], abs=0.3)
    assert [float(label) < 0.5 for label in labels(grid["fit"])] == [False] * 8 + [True] * 4 + [False] * 8


def test_python_gives_phones_fit_and_gaps(model):
    times = put("a.lab", "yes café café café no", "")
    recognizer, audio = cepmd.Recognizer.load("model"), soundfile.read("a.wav")
    right, short, wrong = (recognizer.align(*audio, text) for text in ("Yes café café café no.", "yes no", "七 七 七"))
    assert [phone.text for phone in right[0].phones] == list("yes") and right[0].phones[-1].end == right[0].end
    assert right.fit > 0.8 and not right.gaps and all(word.fit > 0.7 for word in right)
    assert short[1].start == pytest.approx(times[4, 0], abs=0.025)
    assert short.gaps[0] == (
        "not in the transcript",
        pytest.approx(times[1, 0], abs=0.05),
        pytest.approx(times[3, 1], abs=0.05),
    )
    assert wrong.fit < 0.3 and all(word.confidence < 0.5 and word.end > word.start for word in wrong)


def test_a_short_wrong_transcript_of_real_speech_is_warned_of(shared):
    done = run("mdrecog --model ../model -a -I words.txt a.wav --format ctm", cwd=shared / "cases/wrong-transcript")
    assert (
        "fits the speech badly" in done.err and np.mean([float(row.split()[5]) for row in done.out.splitlines()]) < 0.5
    )
