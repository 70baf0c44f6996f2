"""Masks and front-end steps, through the commands, against their equations."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import soundfile
import twins
from support import features, lines, run, speak, write_htk, write_wav

COSINES = np.sqrt(2 / 23) * np.cos(np.pi * np.outer(np.arange(23), np.arange(23) + 0.5) / 23)
DCT = np.vstack([COSINES[1:13] * (1 + 11 * np.sin(np.pi * np.arange(1, 13) / 22))[:, None], COSINES[:1]])
SPREAD = (0.2, 0.1, 0, 0.1, 0.2)


def linear(path):
    run(f"mdfeat --set TARGETKIND=MELSPEC {path} y.htk")
    return np.maximum(features("y.htk"), 1)


def masks(path, options):
    run(f"mdmask {path} -o m.h5 {options}")
    with h5py.File("m.h5") as file:
        return file[f"masks/{Path(path).stem}"][()]


def dynamic(statics, weights=(-0.2, -0.1, 0, 0.1, 0.2)):
    return np.hstack([statics, deltas := twins.regress(statics, weights), twins.regress(deltas, weights)])


@pytest.fixture
def noisy(corpus):
    return lines(corpus / "noisy/list.scp")[1]


@pytest.mark.parametrize("criterion", ["1", "2", "both"])
def test_cepstral_masks_follow_the_paper(noisy, criterion):
    y = linear(noisy)
    noise = y[:20].mean(0)
    cy, cx = dynamic(np.log(y) @ DCT.T), dynamic(np.log(np.maximum(y - noise, 0.05 * y)) @ DCT.T)
    s, u = (dynamic((np.log(y) * side) @ abs(DCT).T, SPREAD) for side in (y > 1.2 * noise, y <= 1.2 * noise))
    beta1, beta2, gamma1, gamma2 = (np.repeat([a, b, b], 13) for a, b in ((1, 3), (2, 4), (5, 6), (7, 8)))
    chosen = {"1": [0], "2": [1], "both": [0, 1]}[criterion]
    options = f"--criterion {criterion} --alpha 1.2"

    margins = np.array([abs(cy) - beta1 * abs(cx - cy), s - beta2 * u])[chosen].min(0)
    binary = masks(noisy, f"--method cepstral {options} --beta 1 2 3 4")
    assert binary.dtype == np.uint8 and 0.05 < binary.mean() < 0.95
    assert (binary == (margins > 0))[abs(margins) > 1e-3].all()
    weights = np.array([abs(cx) / (abs(cx) + gamma1 * abs(cx - cy)), s / (s + gamma2 * u)])[chosen].min(0)
    soft = masks(noisy, f"--method cepstral-soft {options} --gamma 5 6 7 8")
    np.testing.assert_allclose(soft, weights, atol=5e-3)


def test_subtraction_and_the_strict_snr_masks(noisy):
    y = linear(noisy)
    noise = y[:10].mean(0)
    clean, options = np.maximum(y - noise, 0.1 * y), "--set TARGETKIND=FBANK_D --set SSFLOOR=0.1 --set NOISEFRAMES=10"

    def strict(statics):
        return np.hstack(
            [statics, np.min([statics.take(np.arange(len(y)) + k, 0, mode="clip") for k in (-2, -1, 1, 2)], 0)]
        )

    assert (masks(noisy, f"--method snr {options} --set SPECSUB=T --features f") == strict(clean > noise)).all()
    np.testing.assert_allclose(features(f"f/{Path(noisy).stem}.htk")[:, :23], np.log(clean), atol=1e-4)
    with h5py.File("m.h5") as file:
        assert [file.attrs[key] for key in ("format", "version", "kind", "method")] == [
            "cepmd-masks",
            1,
            "binary",
            "snr",
        ]
        assert "TARGETKIND = FBANK_D" in file.attrs["config"]
    sigmoid = 1 / (1 + np.exp(-0.7 * (10 * np.log10(clean / noise) - 2)))
    np.testing.assert_allclose(
        masks(noisy, f"--method snr-soft {options} --snr-centre 2 --snr-slope 0.7"), strict(sigmoid), atol=1e-4
    )


def test_the_oracle_mask_compares_the_clean_speech_with_the_noise(corpus, noisy):
    clean, noise = lines(corpus / "test.scp")[1], Path(noisy).parent / "noise" / Path(noisy).name
    assert (masks(noisy, "--method oracle --set TARGETKIND=FBANK") == (linear(clean) > linear(noise))).all()
    assert "--keep-noise" in run(f"mdmask {clean} -o m.h5 --method oracle --set TARGETKIND=FBANK", 1).errors[0]


def test_other_front_ends(noisy):
    plain, energy = masks(noisy, ""), masks(noisy, "--set TARGETKIND=MFCC_E_D_A_Z")
    cepstra = np.arange(39) % 13 != 12
    np.testing.assert_allclose(energy[:, cepstra], plain[:, cepstra], atol=1e-3)
    assert energy[:20, 12].mean() < energy[30:-30, 12].mean()
    assert masks(noisy, "--set TARGETKIND=MFCC_E_N_D").shape[1] == 25
    assert "PLP is not" in run(f"mdmask {noisy} -o m.h5 --set TARGETKIND=PLP", 1).errors[0]


def test_digital_silence_is_reliable_where_nothing_is_measured():
    write_wav("zero.wav", np.zeros(4000))
    assert (masks("zero.wav", "--criterion 2") == 1).all()
    assert np.isfinite(masks("zero.wav", "")).all()


def test_robust_features(noisy):
    logs = np.log(linear(noisy))
    statics = logs @ DCT.T
    statics[:, 11] = np.log(((logs @ COSINES[12:].T) ** 2).sum(1))
    wanted = dynamic(twins.regress(statics, [0.2] * 5))
    run(f"mdfeat --set HIGHCEPS=T --set SMOOTHWINDOW=5 --set CMVN=T {noisy} r.htk")
    np.testing.assert_allclose(features("r.htk"), (wanted - wanted.mean(0)) / wanted.std(0), atol=1e-3)


def test_cmvn_works_on_features_from_elsewhere():
    values = np.column_stack([np.random.default_rng(0).normal(7, 3, 50), np.full(50, 4.0)])
    write_htk("user.htk", values)
    run("mdfeat --set TARGETKIND=USER --set CMVN=T user.htk out.htk")
    np.testing.assert_allclose([features("out.htk").mean(0), features("out.htk").std(0)], [[0, 0], [1, 0]], atol=1e-5)


def test_each_noise_estimate_suits_its_case():
    """The recording starts with speech, and its noise grows by 15 dB."""
    random = np.random.default_rng(0)
    speech = speak(["yes", "no"] * 6, random, pause=(0, 0), gap=(0.3, 0.4))
    noise = random.standard_normal(len(speech)) * np.geomspace(100, 560, len(speech))
    Path("noise").mkdir()
    write_wav("a.wav", speech + noise)
    write_wav("noise/a.wav", noise)
    assert soundfile.info("a.wav").duration > 6
    truth = masks("a.wav", "--method oracle --set TARGETKIND=FBANK")
    wrong = {
        name: (masks("a.wav", f"--method snr --set TARGETKIND=FBANK --set NOISEEST={name}") != truth).mean()
        for name in ("LEAD", "QUIET", "TRACK", "ORACLE")
    }
    assert wrong["ORACLE"] < 0.1 and wrong["TRACK"] < 0.15
    assert wrong["TRACK"] < min(wrong["QUIET"], wrong["LEAD"])


def test_subtracting_for_the_statics_only(here):
    keys = {"plain": "SPECSUB=F", "both": "SPECSUB=T", "statics": "SPECSUB=T --set SSDELTAS=F"}
    for name, key in keys.items():
        run(f"mdfeat --set {key} {lines('noisy.scp')[0]} {name}")
    plain, both, statics = map(features, keys)
    assert np.array_equal(statics, np.hstack([both[:, :13], plain[:, 13:]])) and not np.allclose(plain, both, 0.1)


def test_a_segment_of_features_takes_its_part_of_the_mask(here):
    run(f"mdmask -C model/config u={lines('noisy.scp')[0]} -o m.h5 --features f")
    Path("wav.scp").write_text("r f/u.htk\n")
    Path("segments").write_text("u r 0.1 0.8\n")
    decode = "mdrecog --model model --rule soft --masks m.h5 --format mlf -l '*'"
    assert run(f"{decode} -S .").out == run(f"{decode} 'u=f/u.htk[10,79]'").out
