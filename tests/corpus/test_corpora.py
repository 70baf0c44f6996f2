"""cepmd prep and cepmd mix. TI46 and Aurora 2 are licensed, so their readers get small trees in their layouts."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import ROOT, WORDS, accuracy, lines, run, say, speak, write_wav

SOUNDS = list(WORDS)


def samples(path):
    return soundfile.read(path, dtype="int16")[0].astype(float)


def times(path):
    entries = Path(path).read_text().split('"*/')[1:]
    return {entry.split(".lab")[0]: [row.split() for row in entry.splitlines()[1:-1]] for entry in entries}


@pytest.mark.parametrize("task", ["isolated", "strings"])
def test_fsdd(task):
    random = np.random.default_rng(0)
    Path("fsdd/recordings").mkdir(parents=True)
    for speaker, gain in (("ann", 1), ("bob", 0.1)):
        for digit in range(5):
            for take in (0, 1, 16, 30, 34):
                write_wav(
                    f"fsdd/recordings/{digit}_{speaker}_{take}.wav", gain * say(SOUNDS[digit], random, 8000) + 500
                )
    run(f"cepmd prep fsdd fsdd a --task {task} && cepmd prep fsdd fsdd b --task {task} && diff -r a/wav b/wav")
    spoken = {
        name: [word for row in lines(f"a/{name}.txt") for word in row.split()[1:]] for name in ("train", "dev", "test")
    }
    assert [words.count("three") for words in spoken.values()] == [4 if task == "strings" else 2, 2, 4]
    assert (max(map(len, times("a/test.mlf").values())) > 1) == (task == "strings")
    for name, words in times("a/test.mlf").items():
        audio = samples(f"a/wav/{name}.wav")
        edges = np.array([row[:2] for row in words], int) // 1250
        assert (edges[0, 0], len(audio) - edges[-1, 1]) == (2400, 1600) and (edges[1:, 0] - edges[:-1, 1] <= 800).all()
        assert 33 < 20 * np.log10(1000 / audio[:2400].std()) < 53
        for start, end in edges:
            assert audio[start:end].std() == pytest.approx(1000, rel=0.01) and abs(audio[start:end].mean()) < 15


def test_ti46_through_the_recipe():
    random = np.random.default_rng(0)
    for speaker in ("M1", "F1"):
        for part, tokens in (("TRAIN", ["SET0", "SET1", "SET2"]), ("TEST", ["S1T0", "S8T1"])):
            Path(f"TI46/TI20/{part}/{speaker}").mkdir(parents=True)
            for prompt, sound in (("00", "yes"), ("07", "no"), ("YS", "七")):
                for token in tokens:
                    audio = speak([sound], random, 12500, pause=(0.3, 0.3)).astype(np.int16)
                    soundfile.write(
                        f"TI46/TI20/{part}/{speaker}/{prompt}{speaker}{token}.WAV", audio, 12500, format="NIST"
                    )
    Path("NoiseX-92").mkdir()
    write_wav("NoiseX-92/factory1.wav", random.normal(0, 3000, 60000), 19980)
    run(f"{ROOT}/recipes/cepstral/run.sh --corpus TI46 --noises NoiseX-92 --out out --quick")
    assert lines("out/data/test.txt") == ["00m1s1t0 zero", "00m1s8t1 zero", "07m1s1t0 seven", "07m1s8t1 seven"]
    for ((start, end, _),) in times("out/data/train.mlf").values():
        assert int(start) == pytest.approx(3e6, abs=2e5) and 5.6e6 < int(end) < 7.4e6
    assert "MFCC_D+SS+SD,none,clean,4,0,100.00" in lines("out/results.csv") and len(lines("out/results.csv")) == 23


def test_aurora2():
    random, files = np.random.default_rng(0), {}
    for name in (
        "TRAIN/CLEAN/FAC_1ZOA",
        "TRAIN/MULTI/N2_SNR5/FAC_1ZOA",
        "TESTA/CLEAN1/MAH_39B",
        "TESTA/N1_SNR-5/MAH_39B",
        "TESTB/CLEAN1/MAH_2A",
    ):
        path, files[name] = Path(f"SPEECHDATA/{name}.08"), random.integers(-9000, 9000, 4000)
        path.parent.mkdir(parents=True)
        path.write_bytes(files[name].astype(">i2").tobytes())
    run("cepmd prep aurora2 . out")
    assert lines("out/train.txt") == lines("out/multi.txt") == ["FAC_1ZOA one zero oh"]
    assert lines("out/test.txt") == lines("out/noisy/subway_-5/list.txt") == ["MAH_39B three nine"]
    noisy, clean = files["TESTA/N1_SNR-5/MAH_39B"], files["TESTA/CLEAN1/MAH_39B"]
    assert (samples(lines("out/noisy/subway_-5/list.scp")[0]) == noisy).all()
    assert (soundfile.read("out/noisy/subway_-5/noise/MAH_39B.wav")[0] * 32768 == noisy - clean).all()


def test_folders_to_a_scored_result():
    random = np.random.default_rng(0)
    for phrase in ("yes", "café", "no 七"):
        Path("my recordings", phrase).mkdir(parents=True)
        Path("my recordings", phrase, "._take 0.wav").write_text("a desktop's litter")
        for take in range(10):
            write_wav(f"my recordings/{phrase}/take {take}.wav", speak(phrase.split(), random, 16000), 16000)
    run("cepmd prep folders 'my recordings' data && mdtrain -S data/train.scp -I data/train.txt -M model")
    assert (len(lines("data/train.scp")), len(lines("data/test.scp"))) == (24, 6)
    assert accuracy("mdrecog --model model -S data/test.scp", "data/test.txt") == 100


def test_synthetic_digits_can_be_learnt():
    run("cepmd prep synth data --voices 2 --train-takes 3 --test-takes 1")
    run("cepmd prep synth again --voices 2 --train-takes 3 --test-takes 1 && diff -r data/wav again/wav")
    run("mdtrain -S data/train.scp -I data/train.txt -M m")
    assert len(lines("data/test.txt")) == 20 and accuracy("mdrecog --model m -S data/test.scp", "data/test.txt") >= 95


def test_mixing():
    tone = 3000 * np.sin(np.arange(24000) * 0.3)
    for name, gain in (("a", 1), ("b", 1), ("loud", 10)):
        write_wav(f"{name}.wav", gain * np.concatenate([np.zeros(24000), tone, np.zeros(24000)]))
    write_wav("hum.wav", 99 * np.sin(2 * np.pi * 500 * np.arange(16000) / 16000), 16000)
    Path("times.mlf").write_text('#!MLF!#\n"*.lab"\n0 30000000 sil\n30000000 60000000 tone\n.\n')

    def snr(folder, name):
        noise = samples(f"{folder}/noise/{name}.wav")
        return 10 * np.log10((samples(f"{folder}/{name}.wav") - noise)[24000:48000].var() / noise.var())

    run("cepmd mix a.wav b.wav loud.wav -I times.mlf --noise pink --snr -5 --keep-noise -o timed")
    assert [snr("timed", name) for name in ("a", "loud")] == pytest.approx([-5, -5], abs=0.01)
    assert (samples("timed/a.wav") - samples("timed/noise/a.wav") == samples("a.wav")).all()
    assert (abs(samples("timed/loud.wav")) > 32700).sum() <= 2
    assert not np.array_equal(samples("timed/a.wav"), samples("timed/b.wav"))
    run("cepmd mix b.wav -I times.mlf --noise pink --snr -5 -o alone && cmp alone/b.wav timed/b.wav")
    run("cepmd mix b.wav -I times.mlf --noise pink --snr -5 -o alone --seed 1 && ! cmp alone/b.wav timed/b.wav")

    run("cepmd mix a.wav b.wav --noise hum.wav --snr 10 --snr clean --keep-noise -o active")
    assert snr("active", "a") == pytest.approx(10.35, abs=0.15)  # P.56 counts its hangover as speech
    assert abs(np.fft.rfft(samples("active/noise/a.wav"))).argmax() / 9 == 500
    assert (samples("active/b.wav") == samples("b.wav")).all()
