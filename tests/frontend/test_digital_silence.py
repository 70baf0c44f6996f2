"""Zeros, or nearly zeros, anywhere in a recording change no word."""

import numpy as np
import pytest
import soundfile
from support import accuracy, lines, run, write_wav

import cepmd

METHODS = [
    {},
    {"adapt": "vts"},
    {"adapt": "norm"},
    {"rule": "soft"},
    {"rule": "marginal", "settings": {"NOISEEST": "TRACK"}},
    {"rule": "soft", "settings": {"NOISEEST": "LEARNED"}},
    {"adapt": "none", "settings": {"SPECSUB": "T", "NOISEEST": "QUIET"}},
]


def padded(samples, random):
    """Also gives the seconds that were put before the speech."""
    kind = random.choice(["zeros", "dither", "offset"])

    def silence():
        length = random.integers(400, 16000) * (random.random() < 0.75)
        return random.integers(-1, 2, length) if kind == "dither" else np.full(length, 7 * (kind == "offset"))

    lead, dropout = silence(), silence()
    parts = [lead, samples[:1000], dropout, samples[1000:], silence()]
    return np.concatenate(parts).astype(np.int16), (len(lead) + len(dropout)) / 8000


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_padding_changes_no_word_and_only_moves_the_times(corpus, options):
    recognizer, random = cepmd.Recognizer.load(corpus / "model", **options), np.random.default_rng(5)
    for path in lines(corpus / "noisy/list.scp"):
        samples = soundfile.read(path, dtype="int16")[0]
        longer, delay = padded(samples, random)
        wanted, found = recognizer.recognize(samples, 8000), recognizer.recognize(longer, 8000)
        assert [word.text for word in found] == [word.text for word in wanted], path
        assert [word.end - delay for word in found if word.end > delay + 0.2] == pytest.approx(
            [word.end for word in wanted if word.end > 0.2], abs=0.025
        )


def test_stored_features_masks_and_normalised_models(here):
    random = np.random.default_rng(1)
    for path in lines("noisy.scp"):
        write_wav(path.rpartition("/")[2], padded(soundfile.read(path, dtype="int16")[0], random)[0])
    run("mdtrain -S train.scp -I train.txt -M normal --set CMVN=T --mixtures 1")
    for command in (
        "mdfeat {} -o - | mdrecog --model model -",
        "mdmask {0} --method cepstral-soft -o m.h5 && mdrecog --model model --rule soft --masks m.h5 {0}",
        "mdrecog --model normal --adapt none {}",
    ):
        assert accuracy(command.format("test*.wav")) >= accuracy(command.format("-S noisy.scp")) - 1, command


@pytest.mark.parametrize("level", [3.5, 5])
def test_features_keep_a_quiet_background_that_their_audio_keeps(here, level):
    random = np.random.default_rng(2)
    for path in lines("test.scp")[:4]:
        samples = soundfile.read(path, dtype="int16")[0]
        before, after = random.normal(0, level, (2, 3000))
        hiss = random.normal(0, 100, len(samples))
        write_wav(f"quiet_{path.rpartition('/')[2]}", np.concatenate([before, samples + hiss + 300, after]))
    piped = run("mdfeat -C model/config quiet_*.wav -o - | mdrecog --model model --format mlf -o M -").out
    assert piped == run("mdrecog --model model --adapt vts --format mlf -o M quiet_*.wav").out


def test_plain_features_stay_htks():
    samples = np.concatenate([np.zeros(4000), np.random.default_rng(0).normal(0, 0.1, 4000)])
    assert not cepmd.features(samples, 8000, settings={"TARGETKIND": "FBANK"})[:45].any()


@pytest.mark.parametrize("rule", ["", "--rule soft"])
def test_a_real_recording_with_zeros_after_it(shared, rule):
    case = shared / "cases/noise-with-digital-silence"
    printed = run(f"mdrecog --model {case}/../model {rule} {case}/noisy.wav {case}/noisy_then_zeros.wav").out
    assert printed == "noisy zero\nnoisy_then_zeros zero\n"
