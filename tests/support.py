"""Runs commands as a user's shell does, makes speech-like test audio, and reads results without the product's help."""

import json
import os
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import soundfile

ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
ROOT = Path(__file__).parent.parent

# Each word is a glide through pairs of formants, in Hz.
WORDS = {
    "yes": [(300, 2300), (550, 1800), (400, 3200)],
    "no": [(250, 1200), (500, 900), (350, 700)],
    "café": [(750, 1300), (300, 2800), (400, 2100)],
    "七": [(350, 3000), (280, 2250), (700, 1100)],
    "'EM": [(550, 1750), (650, 1500), (250, 1000)],
}


def run(command, status=0, cwd=None, stdin=None, env=None):
    done = subprocess.run(
        ["bash", "-o", "pipefail", "-c", command], cwd=cwd, input=stdin, capture_output=True,
        env=ENVIRONMENT | (env or {}), timeout=900, check=False,
    )  # fmt: skip
    done.out, done.err = done.stdout.decode(errors="replace"), done.stderr.decode(errors="replace")
    done.errors = [line for line in done.err.splitlines() if ": error: " in line]
    assert "Traceback" not in done.err and "Warning:" not in done.err, done.err
    assert status is None or done.returncode == status, done.err
    return done


def accuracy(decode, reference="test.txt"):
    return json.loads(run(f"{decode} | mdscore -I {reference} --json -").out)["accuracy"]


def say(word, random, rate):
    length = int(rate * random.uniform(0.28, 0.42))
    time, pitch = np.arange(length) / rate, random.uniform(100, 160)
    formants = np.array(WORDS[word]) * random.uniform(0.96, 1.04)
    tracks = [np.interp(time, np.linspace(0, time[-1], 3), track) for track in formants.T]
    harmonics = pitch * np.arange(1, int(3800 / pitch))[:, None]
    gains = sum(1 / (1 + ((harmonics - track) / 110) ** 2) for track in tracks)
    sound = (gains * np.sin(2 * np.pi * harmonics * time + random.uniform(0, 6, harmonics.shape))).sum(0)
    sound *= np.sin(np.linspace(0.1, 3.04, length)) ** 0.5
    return 2000 * sound / sound.std()


def speak(words, random, rate=8000, pause=(0.25, 0.35), gap=(0.02, 0.1), floor=(5, 25)):
    def silence(span):
        return np.zeros(int(rate * random.uniform(*span)))

    parts = [silence(pause)]
    for place, word in enumerate(words, 1):
        parts += [say(word, random, rate), silence(pause if place == len(words) else gap)]
    samples = np.concatenate(parts)
    return samples + random.standard_normal(len(samples)) * random.uniform(*floor)


def write_wav(path, samples, rate=8000):
    soundfile.write(path, np.rint(samples).astype(np.int16), rate)


def make_corpus(folder, name, count, seed, longest=4, rate=8000, decibels=0, **style):
    random, folder = np.random.default_rng(seed), Path(folder).absolute()
    (folder / name).mkdir()
    listed, said = [], []
    for number in range(count):
        words = list(random.choice(list(WORDS), random.integers(1, longest + 1)))
        words[0] = list(WORDS)[number % len(WORDS)]
        path = folder / name / f"{name}{number:02d}.wav"
        write_wav(path, speak(words, random, rate, **style) * 10 ** (-random.uniform(0, decibels) / 20), rate)
        listed.append(f"{path}\n")
        said.append(" ".join([path.stem, *words]) + "\n")
    (folder / f"{name}.scp").write_text("".join(listed))
    (folder / f"{name}.txt").write_text("".join(said))


def lines(path):
    return Path(path).read_text().splitlines()


def read_htk(path, order=">"):
    """The header, and the values as float64. A compressed file also gives its quantisation steps."""
    data = Path(path).read_bytes()
    header = rows, _, size, kind = struct.unpack_from(f"{order}iihH", data)
    if kind & 0o2000:
        scale, offset = np.frombuffer(data, f"{order}f4", size, 12).reshape(2, -1).astype(float)
        shorts = np.frombuffer(data, f"{order}i2", (rows - 4) * size // 2, 12 + 4 * size).reshape(rows - 4, -1)
        return header, (shorts + offset) / scale, 1 / scale
    element = np.dtype(order + ("f4" if kind & 63 else "i2"))
    return (
        header,
        np.frombuffer(data, element, rows * size // element.itemsize, 12).reshape(rows, -1).astype(float),
        None,
    )


def features(path):
    return read_htk(path)[1]


def write_htk(path, values, kind=9, order=">"):
    values = np.asarray(values, f"{order}f4")
    Path(path).write_bytes(
        struct.pack(f"{order}iihH", len(values), 100000, 4 * values.shape[1], kind) + values.tobytes()
    )
