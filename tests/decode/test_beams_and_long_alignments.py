"""The default beam, and alignments of many minutes."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import ENVIRONMENT, WORDS, run, speak, write_wav

DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def write_digits(shared, count, seed):
    """Real digits with 0.3 s of faint hiss between them. It returns the time at which each starts."""
    files = sorted((shared / "cases/long-alignment/d").glob("*.flac"))
    sounds, random, parts, words = [soundfile.read(file)[0] for file in files], np.random.default_rng(seed), [], []
    for _ in range(count):
        chosen = random.integers(len(files))
        parts += [random.normal(0, 3e-4, 2400), sounds[chosen]]
        words.append(DIGITS[int(files[chosen].name[0])])
    soundfile.write("long.wav", np.concatenate(parts), 8000, "PCM_16")
    Path("long.txt").write_text(" ".join(["long", *words]) + "\n")
    return np.cumsum([len(part) for part in parts])[::2] / 8000


def starts_and_confidences(ctm):
    return np.array([[row.split()[2], row.split()[5]] for row in ctm.splitlines()], float).T


@pytest.mark.parametrize("options", ["--adapt vts -t 250", "--adapt vts"])
def test_the_noise_fit_holds_on_six_minutes(shared, options):
    wanted = write_digits(shared, 500, 2)
    done = run(f"mdrecog --model {shared}/cases/model -a -I long.txt long.wav --format ctm {options}")
    starts, confidences = starts_and_confidences(done.out)
    assert np.abs(starts - wanted).max() < 0.35 and confidences.mean() > 0.95 and "warning" not in done.err


def test_half_an_hour_with_forty_words_missing_and_forty_added_aligns_in_under_a_gigabyte(shared):
    wanted, words = write_digits(shared, 2500, 1), Path("long.txt").read_text().split()[1:]
    places = np.array([*range(800), *range(840, 1700), *[-1] * 40, *range(1700, 2500)])
    added = iter(np.random.default_rng(0).choice(DIGITS, 40))
    Path("long.txt").write_text(" ".join(["long", *(words[place] if place >= 0 else next(added) for place in places)]))
    command = f"mdrecog --model {shared}/cases/model -a -I long.txt long.wav --format ctm -i long.ctm"
    with subprocess.Popen(command.split(), env=ENVIRONMENT, stderr=subprocess.PIPE) as process:
        said, (_, status, usage) = process.stderr.read(), os.wait4(process.pid, 0)
    assert status == 0 and b"speech is not in its transcript and " in said and b" words were not said" in said
    assert wanted[-1] > 1750 and usage.ru_maxrss * (1 if os.uname().sysname == "Darwin" else 1024) < 1e9
    starts, confidences = starts_and_confidences(Path("long.ctm").read_text())
    starts, confidences, wanted = starts[places >= 0], confidences[places >= 0], wanted[places[places >= 0]]
    assert np.mean(np.abs(starts - wanted) < 0.35) >= 0.995 and confidences.mean() > 0.99


@pytest.mark.parametrize("method", ["--adapt vts", "--adapt none"])
def test_an_alignment_with_htks_files_that_has_lost_its_way_says_so(here, method):
    random, names = np.random.default_rng(0), list(WORDS)
    said = random.integers(len(names), size=120)
    wrong = np.concatenate([said[:60], (said[60:90] + random.integers(1, len(names), 30)) % len(names), said[90:]])
    write_wav("long.wav", samples := speak([names[word] for word in said], random))
    for name, words in (("right", said), ("wrong", wrong)):
        Path(f"{name}.txt").write_text(" ".join(["long", *(names[word] for word in words)]) + "\n")
    align = f"mdrecog -C model/config -H model/hmms.mmf -a model/dict model/hmmlist long.wav {method}"
    assert run(f"{align} -I right.txt").err == "done 1 of 1\n"
    warning = run(f"{align} -I wrong.txt").err
    first, last = map(float, warning.split("long.wav: the alignment has lost its way between ")[1].split()[:3:2])
    assert 0.5 * len(samples) / 8000 - 4 < first < last < 0.75 * len(samples) / 8000 + 4


@pytest.mark.parametrize("method", ["--adapt none", "--adapt vts", "--rule soft", "--adapt none -p -400"])
def test_the_default_beam_changes_no_word(here, method):
    command = f"mdrecog --model model -j 1 -S noisy.scp {method}"
    assert run(command).out == run(f"{command} -t 0").out


def test_the_default_beam_changes_no_command_that_follows_noise(shared):
    run(f"cepmd prep commands {shared}/data/commands data --words yes,no,up,down,left,right,on,off,stop,go")
    run("mdtrain -S data/train.scp -I data/train.txt -M commands")
    run(f"cepmd mix -S data/dev.scp --noise {shared}/data/noise/f16.flac --loud-frames --snr 5 -o mixed")
    command = "mdrecog --model commands --adapt none -S mixed/list.scp"
    whole = run(f"{command} -t 0").out
    assert run(command).out == whole != run(f"{command} -t 250").out
