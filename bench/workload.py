"""Builds the work in the current folder: digit strings, their features, and Aurora-sized models."""

from __future__ import annotations

import os
import shlex
from pathlib import Path

import numpy as np
import soundfile

from bench.timing import run


def _write(name: str, rows: list[str]) -> None:
    Path(name).write_text("".join(f"{row}\n" for row in rows))


def _write_mlf(name: str, labels: list[list[str]]) -> None:
    _write(name, ["#!MLF!#", *(row for n, own in enumerate(labels) for row in (f'"*/u{n}.lab"', *own, "."))])


def build(corpus: Path | None, minutes: float) -> float:
    """Returns the hours of speech."""
    paths, said, seconds, seed = list[str](), list[list[str]](), 0.0, 0
    while seconds < 60 * minutes:
        source = (
            f"fsdd {shlex.quote(str(corpus))} --train-takes 0-39 --dev-takes none --test-takes none"
            if corpus
            else "synth --train-takes 20"
        )
        run(f"cepmd prep {source} {seed} --task strings --seed {seed}")
        for path, row in zip(
            *(Path(f"{seed}/train.{kind}").read_text().splitlines() for kind in ("scp", "txt")), strict=True
        ):
            if seconds < 60 * minutes:
                paths.append(str(Path(path).rename(f"{seed}/u{len(paths)}.wav")))
                said.append(row.split()[1:])
                seconds += soundfile.info(paths[-1]).duration
        seed += 1

    numbers = range(len(paths))
    _write("audio.scp", paths)
    _write("tenfold.scp", [f"c{copy}u{n}={paths[n]}" for copy in range(10) for n in numbers])
    _write("training.scp", paths[::3])
    _write("words.txt", [" ".join([f"u{n}", *said[n]]) for n in numbers])
    _write("features.scp", [f"features/u{n}.htk" for n in numbers])
    _write("tenth_audio.scp", paths[::10])
    for name, part in (("tenth", numbers[::10]), ("quarter", numbers[::4])):
        _write(f"{name}.scp", [f"features/u{n}.htk" for n in part])
        _write(f"{name}.txt", [" ".join([f"u{n}", *said[n]]) for n in part])
    _write("half.txt", [" ".join(["half", *(word for words in said[::2] for word in words)])])
    for tool in ("ours", "theirs"):
        _write(f"{tool}.scp", [f"{paths[n]} {tool}/u{n}.htk" for n in numbers])
    _write_mlf("words.mlf", [["SIL", *words, "SIL"] for words in said])
    _write_mlf("models.mlf", [["sil", *" sp ".join(words).split(), "sil"] for words in said])
    for name, files in (("whole.wav", paths), ("half.wav", paths[::2])):
        soundfile.write(name, np.concatenate([soundfile.read(path, dtype="int16")[0] for path in files]), 8000)
    run("mdtrain -S training.scp -I words.txt -M m --states 16 --mixtures 3")
    run("mdfeat -C m/config -S audio.scp -o features")
    # Where a dictionary has !SIL, mdrecog allows it between any two words, and HVite does not.
    Path("forced.dict").write_text(Path("m/dict").read_text().replace("!SIL", "SIL"))
    return seconds / 3600


def prepare_orders(benchmark: Path) -> None:
    run(f"cepmd prep orders {shlex.quote(str(benchmark))} orders")
    _write("order.scp", Path("orders/dev.scp").read_text().splitlines()[:1])


def prepare_sizes() -> None:
    """A large grammar with a recording that it allows, and ten hours of words with one in ten wrong."""
    said, random = [row.split()[1:] for row in Path("words.txt").read_text().splitlines()], np.random.default_rng(0)
    words, longest = [word for row in said for word in row], max(range(len(said)), key=lambda n: len(said[n]))
    phrases = [said[longest], *random.choice(words, (30_000 - 1, 7)).tolist()]
    _write("phrases.gram", ["#JSGF V1.0; grammar g; public <p> =", " |\n".join(map(" ".join, phrases)), ";"])
    _write("seven.scp", [Path("audio.scp").read_text().split()[longest]])
    _write("half.scp", ["half.wav"])
    right, others = random.choice(words, (2, 90_000))
    _write("said.txt", [" ".join(["all", *right])])
    wrong = random.random(len(right)) < 0.1
    right[wrong] = others[wrong]
    _write("heard.txt", [" ".join(["all", *right])])


def prepare_masks() -> None:
    run("mdmask -C m/config -S audio.scp -o masks.h5")


def prepare_channels() -> None:
    """Models of the filter bank's own channels, which bounds need."""
    run("mdtrain -S training.scp -I words.txt -M channels --states 16 --mixtures 3 --set TARGETKIND=FBANK_D")


def warm() -> None:
    """Brings the inputs into the page cache. Otherwise the first program to read them would pay for the next."""
    lists = filter(os.path.exists, ("audio.scp", "features.scp", "orders/dev.scp"))
    listed = [line.rpartition("=")[2] for name in lists for line in Path(name).read_text().splitlines()]
    for path in filter(os.path.exists, ["masks.h5", "kaldi.ark", *listed]):
        Path(path).read_bytes()
