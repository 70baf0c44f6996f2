"""Recordings of digits, and models of the first five."""

import numpy as np
import pytest
import soundfile
from digits import NAMES, SPEAKERS, in_noise, pause

import cepmd


@pytest.fixture(scope="session")
def digit(shared):
    def read(number, speaker, take):
        samples = soundfile.read(shared / f"data/fsdd/{number}_{speaker}_{take}.wav")[0]
        samples -= samples.mean()
        loud = np.flatnonzero(np.convolve(samples**2, np.ones(80) / 80, "same") > samples.var() / 300)
        return samples[loud[0] : loud[-1]] * 1500 / samples[loud[0] : loud[-1]].std()

    return read


@pytest.fixture(scope="session")
def models(digit, tmp_path_factory):
    """`one` takes one of the first five digits, and `loop` any number of them."""
    folder, takes = tmp_path_factory.mktemp("digits"), [(s, t) for s in SPEAKERS for t in range(16, 22)]
    said = [
        (in_noise([pause(0.2), digit(n, *take), pause(0.2)], take[1], 10), 8000) for n in range(5) for take in takes
    ]
    texts = [NAMES[n] for n in range(5) for _ in takes]
    cepmd.train(said, texts, folder / "one")
    pair = np.concatenate([said[0][0], said[-1][0]]), 8000
    cepmd.train([*said, pair], [*texts, "zero four"], folder / "loop")
    return folder
