"""A flat start gives no pause to a word, however unlike the other pauses it is."""

from pathlib import Path

import numpy as np
import pytest
from support import run, speak, write_wav


@pytest.mark.parametrize("options", ["", "--dict phones"])
def test_a_pause_that_is_unlike_the_others_is_learnt_by_silence(options):
    random = np.random.default_rng(0)
    Path("corpus").mkdir()
    Path("phones").write_text("no n o u\nyes j e s\n")
    for number in range(30):
        words = ["no", *random.choice(["yes", "no"], 4)]
        samples = speak(words, random, pause=(0.9, 1.0), floor=(60, 70))
        if number == 0:  # The microphone comes on just before the first word. Until then there is only a drift.
            samples[:6800] = 100 * np.exp(-np.arange(6800) / 8000)
        write_wav(f"corpus/{number}.wav", samples)
        Path(f"corpus/{number}.lab").write_text(" ".join(words))
    run(f"mdtrain -j 1 corpus {options} -M model")
    words = run("mdrecog --model model --adapt none -a -o S --format mlf corpus/0.wav -L corpus").out
    start = next(int(line.split()[0]) for line in words.splitlines() if line.endswith(" no"))
    assert 0.8 < start / 1e7 < 1.05
