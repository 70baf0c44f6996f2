"""The oracle's masks against their equations, and masks in the learned one's place."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import soundfile
from support import accuracy, lines, run

import cepmd

FBANK = {"TARGETKIND": "FBANK"}
DECODE = "mdrecog --model model -S noisy.scp --enhance masks"


def read(path):
    return soundfile.read(path, dtype="int16")[0]


def linear(samples, **settings):
    return np.maximum(cepmd.features(samples, 8000, settings={"TARGETKIND": "MELSPEC", **settings}), 1).astype(float)


@pytest.fixture
def mixture(corpus):
    return read(corpus / "noisy/test01.wav"), read(corpus / "noisy/noise/test01.wav")


@pytest.mark.parametrize(("power", "enhance"), [("T", "NONE"), ("F", "NONE"), ("T", "LEARNED")])
def test_the_threshold_is_in_decibels_of_power(mixture, power, enhance):
    noisy, noise = mixture
    ratios = (linear(noisy - noise, USEPOWER=power) / linear(noise, USEPOWER=power)) ** (1 if power == "T" else 2)
    settings = FBANK | {"USEPOWER": power, "ENHANCE": enhance}
    binary, soft = (
        cepmd.estimate_mask(noisy, 8000, method, settings=settings, noise=noise, oracle_threshold=-6)
        for method in ("oracle", "oracle-soft")
    )
    assert (binary == (10 * np.log10(ratios) > -6)).all() and 0.1 < binary.mean() < 0.9
    np.testing.assert_allclose(soft, ratios / (ratios + 10**-0.6), atol=1e-5)


def test_on_cepstra_it_is_the_papers_criteria_with_the_true_speech(mixture):
    noisy, noise = mixture
    cy, cx = cepmd.features(noisy, 8000), cepmd.features(noisy - noise, 8000)
    first = cepmd.estimate_mask(noisy, 8000, "oracle", noise=noise, criterion="1")
    assert (first == (abs(cy) > abs(cx - cy))).mean() > 0.999
    weights = cepmd.estimate_mask(noisy, 8000, "oracle-soft", noise=noise, criterion="1", oracle_threshold=20)
    np.testing.assert_allclose(weights, abs(cx) / (abs(cx) + 10 * abs(cx - cy)), atol=0.01)
    mean = np.lib.stride_tricks.sliding_window_view(linear(noise), 21, 0).mean(2)
    logs, speech = np.log(linear(noisy))[10:-10], linear(noisy)[10:-10] > mean
    second = cepmd.estimate_mask(noisy, 8000, "oracle-soft", noise=noise, criterion="2", settings={"NOISEFRAMES": 21})
    np.testing.assert_allclose(second[10:-10, 12], (logs * speech).sum(1) / logs.sum(1), atol=1e-4)  # c0


def test_the_oracle_counts_late_echo_as_noise(here):
    run(f"cepmd mix {lines('test.scp')[0]} --room 0.8 --keep-noise -o far")
    run("mdmask far/test00.wav --method oracle --set TARGETKIND=FBANK -o m.h5")
    heard, echo = read("far/test00.wav"), read("far/echo/test00.wav")
    with h5py.File("m.h5") as file:
        assert (file["masks/test00"][()] == (linear(heard - echo) > linear(echo))).all()
        assert file["masks/test00"][()].mean() < 0.8


def test_a_rule_can_make_the_oracles_mask_itself(here):
    run("mdmask -C model/config -S noisy.scp --method oracle -o m.h5")
    decode = "mdrecog --model model -S noisy.scp --rule marginal --format jsonl"
    made = run(f"{decode} --mask-method oracle").out
    assert run(f"{decode} --masks m.h5 --no-subtract").out == made != run(f"{decode} --masks m.h5 --subtract").out


def test_the_oracle_is_a_ceiling_for_the_default_decoder(here):
    run("cepmd mix -S test.scp --noise white --snr -12 --keep-noise -o loud && cp loud/list.scp noisy.scp")
    run("mdmask -C model/config -S noisy.scp --set TARGETKIND=FBANK_E_D --method oracle-soft -o m.h5")
    assert accuracy(f"{DECODE} --masks m.h5 -j 2") > accuracy("mdrecog --model model -S noisy.scp") + 5
    assert (
        run(f"{DECODE} --masks m.h5 --format jsonl").out
        == run(f"{DECODE} --mask-method oracle-soft --format jsonl").out
    )


def test_an_array_does_what_a_file_does_round_digital_silence(here, mixture):
    noisy, noise = (np.pad(part, (4000, 0)) for part in mixture)
    mask = cepmd.estimate_mask(noisy, 8000, "oracle", settings=FBANK, noise=noise)
    soundfile.write("a.wav", noisy, 8000)
    with h5py.File("m.h5", "w") as file:
        file["masks/a"] = mask.astype(bool)
    recognizer = cepmd.Recognizer.load("model", enhance="masks", masks="m.h5")
    words = recognizer.recognize(noisy, 8000, mask)
    assert [word.text for word in words] == lines("test.txt")[1].split()[1:]
    assert words == recognizer.recognize_file("a.wav") != recognizer.recognize(noisy, 8000, 1 - mask)
    for bad, cause in ((mask[1:], "filter bank gives"), (2 * mask, "from 0 to 2")):
        with pytest.raises(cepmd.CepmdError, match=cause):
            recognizer.recognize(noisy, 8000, bad)
    with pytest.raises(cepmd.CepmdError, match='enhance="masks"'):
        cepmd.Recognizer.load("model", adapt="none").recognize(noisy, 8000, mask)


def test_a_binary_mask_is_softened_and_a_soft_one_is_not(corpus, mixture):
    recognizer, (noisy, noise) = cepmd.Recognizer.load(corpus / "model"), mixture
    mask = cepmd.estimate_mask(noisy, 8000, "oracle", settings=FBANK, noise=noise)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(mask, 1, "edge"), (3, 3))
    soft = (around * np.outer([1, 2, 1], [1, 2, 1])).sum((2, 3)) / 16
    assert recognizer.recognize(noisy, 8000, mask) == recognizer.recognize(noisy, 8000, soft)


def test_masks_that_cannot_serve_are_one_error(here):
    Path("noisy.scp").write_text("\n".join(lines("noisy.scp")[:2]))
    run("mdmask -S noisy.scp -o cepstra.h5")
    run("mdmask -S noisy.scp -o wide.h5 --method snr --set TARGETKIND=FBANK --set NUMCHANS=26")
    for options, status, cause in (
        ("--masks cepstra.h5", 1, "TARGETKIND=FBANK"),
        ("--masks wide.h5", 1, "NUMCHANS is 26 there and 23 here"),
        ("--masks wide.h5 --rule soft", 2, "both take the masks"),
        ("", 2, "give --masks"),
    ):
        (error,) = run(f"{DECODE} {options}", status).errors
        assert cause in error


def test_the_true_mask_lets_no_words_of_another_talker_through(here):
    run("cepmd mix -S test.scp --noise train.scp --snr 0 --keep-noise -o talk")
    decode = "mdrecog --model model -S talk/list.scp"
    assert accuracy(decode) < 60
    assert accuracy(f"{decode} --enhance masks --mask-method oracle-soft") > 95
