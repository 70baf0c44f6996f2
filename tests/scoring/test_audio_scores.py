"""mdscore --audio."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import run

RATE = 16_000
TIMES = np.arange(2 * RATE) / RATE
SPEECH = 0.1 * np.sin(2 * np.pi * 3 * TIMES) * np.random.default_rng(0).standard_normal(len(TIMES))
NOISE = np.std(SPEECH) * np.random.default_rng(1).standard_normal(len(TIMES))


def write(path, samples, rate=RATE):
    Path(path).parent.mkdir(exist_ok=True)
    soundfile.write(path, samples, rate)


def test_si_sdr_ignores_gain_and_offset_and_stoi_is_the_librarys():
    stoi = pytest.importorskip("pystoi").stoi
    for name, length in ("a", None), ("b", None), ("short", 4000):
        write(f"clean/{name}.wav", SPEECH[:length])
    write("out/a.wav", 0.3 * (SPEECH + NOISE / 10) + 0.01)
    write("out/b.flac", SPEECH + NOISE)
    write("out/short.wav", SPEECH[:4000])
    found = json.loads(run("mdscore --audio clean out --json").out)
    a, b, short = found["utterances"]
    assert (a["si_sdr"], b["si_sdr"], short["si_sdr"]) == pytest.approx((20, 0, 100), abs=0.1)
    assert b["stoi"] == pytest.approx(stoi(SPEECH, SPEECH + NOISE, RATE), abs=1e-3) and short["stoi"] is None
    assert found["stoi"] == pytest.approx((a["stoi"] + b["stoi"]) / 2)
    assert json.loads(run("mdscore --audio clean out/* --json").out)["utterances"] == found["utterances"]
    assert run("mdscore --audio clean/b.wav out/a.wav").out.split()[-2] == f"{a['si_sdr']:.2f}"


def test_what_is_missing_is_silence_and_another_length_is_an_error():
    for name in "abc":
        write(f"clean/{name}.wav", SPEECH)
    write("out/a.wav", np.r_[SPEECH + NOISE, np.zeros(3200)])
    write("out/b.wav", SPEECH[:RATE])
    Path("list").write_text("out/a.wav\nout/b.wav\n")
    done = run("mdscore --audio clean -S list --json", 1)
    found = json.loads(done.out)
    assert "out/b.wav: it lasts 1.00 s" in done.errors[0] and found["missing"] == ["c"]
    assert found["si_sdr"] == pytest.approx(-25, abs=0.1)
