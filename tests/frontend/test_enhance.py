"""Audio through a mask, and masks on any grid."""

import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import soundfile
from support import accuracy, features, lines, run, write_wav

import cepmd
from cepmd.batch import enhancing
from cepmd.frontend.enhancement import Enhancer
from cepmd.scoring.audio import si_sdr


def read(path):
    return soundfile.read(path, dtype="float32")[0]


def mixture(path):
    noisy, noise = read(path), read(Path(path).parent / "noise" / Path(path).name)
    return noisy, noisy - noise, noise


def ideal_on_bins(speech, noise, size=256, hop=64, centred=True):
    def power(samples):
        padded = np.pad(samples, size // 2 if centred else 0)
        frames = np.lib.stride_tricks.sliding_window_view(padded, size)[::hop]
        return np.abs(np.fft.rfft(frames * np.hanning(size))) ** 2

    return power(speech) / (power(speech) + power(noise) + 1e-20)


@pytest.fixture
def on_bins(here):
    with h5py.File("bins.h5", "w") as file:
        for path in lines("noisy.scp"):
            file[f"masks/{Path(path).stem}"] = ideal_on_bins(*mixture(path)[1:])


def test_real_speech_gains_and_every_way_in_gives_the_same_audio(shared):
    speech = " ".join(map(str, sorted(shared.glob("data/an4/wav/an4test_clstk/*/*.flac"))[::11]))
    noises = ("noise/babble", "noise16/city", "noise16/waves", "noise16/fireplace")
    options = " ".join(f"--noise {shared}/data/{name}.flac" for name in noises)
    run(f"cepmd mix {speech} {options} --snr 5 --loud-frames --keep-noise -o noisy -j 1")
    run("cepmd enhance -S noisy/list.scp -o out -j 2")
    gains = []
    for source, result in zip(lines("noisy/list.scp"), lines("out/list.scp"), strict=True):
        noisy, clean, _ = mixture(source)
        gains.append(si_sdr(clean, read(result)) - si_sdr(clean, noisy))
    assert np.mean(gains) > 6.5

    written = soundfile.read(result, dtype="int16")[0]
    assert np.abs(cepmd.enhance(noisy, 16000) * 32768 - written).max() < 1
    run(f"mdfeat {source} a.htk --set TARGETKIND=WAVEFORM --set ENHANCE=LEARNED")
    assert np.abs(np.frombuffer(Path("a.htk").read_bytes(), ">i2", len(written), 12) - written).max() <= 1
    record = run(f"cepmd enhance {source} -o -").stdout
    assert record == f"{Path(source).stem} ".encode() + Path(result).read_bytes()
    assert run(f"cat {source} | cepmd enhance - -o -").stdout == Path(result).read_bytes()


@pytest.mark.parametrize("rate", [8000, 11025, 44100, 48000])
@pytest.mark.parametrize("length", [0, 1, 150, 3001, 30011])
def test_the_rate_and_length_stay_whatever_the_blocks(rate, length, in_floats):
    random = np.random.default_rng(length)
    samples = random.normal(0, 1000, length).astype(np.float32)
    whole = np.concatenate([*Enhancer(rate).run([samples])])
    parts = np.concatenate([*Enhancer(rate).run(np.split(samples, np.sort(random.integers(0, length + 1, 9))))])
    assert len(whole) == length
    np.testing.assert_allclose(parts, whole, atol=1)


def test_digital_silence_changes_nothing_but_the_length(corpus, in_floats):
    noisy = np.tile(read(corpus / "noisy/test01.wav"), 2)
    parts = [np.zeros(300_000), noisy[:9000], np.zeros(4000), noisy[9000:], np.zeros(777)]
    is_sound = np.concatenate([np.full(len(part), part.any()) for part in parts])
    padded = cepmd.enhance(np.concatenate(parts), 8000)
    assert si_sdr(cepmd.enhance(noisy, 8000), padded[is_sound]) > 40 and not padded[~is_sound].any()


def test_memory_does_not_grow_with_the_length():
    def peak(blocks):
        block = np.random.default_rng(0).normal(0, 1000, 2**16).astype(np.float32)
        tracemalloc.start()
        assert sum(map(len, Enhancer(8000).run([block] * blocks))) == blocks * len(block)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    short = peak(8)
    assert peak(24) < 1.1 * short


@pytest.mark.parametrize(
    ("size", "hop", "centred"), [(256, 64, True), (256, 80, False), (512, 256, True), (200, 80, True)]
)
def test_a_mask_on_any_usual_stft_is_found_in_time_and_frequency(corpus, size, hop, centred):
    noisy, speech, noise = mixture(corpus / "noisy/test01.wav")
    mask = ideal_on_bins(speech, noise, size, hop, centred)
    true, late = (si_sdr(speech, cepmd.enhance(noisy, 8000, np.roll(mask, shift, 0))) for shift in (0, 2))
    assert true > si_sdr(speech, noisy) + 6 and true > late
    np.testing.assert_allclose(cepmd.enhance(noisy, 8000, np.full_like(mask, 0.25)), noisy / 2, atol=1e-5)


def test_a_mask_of_other_audio_is_refused(corpus):
    noisy, speech, noise = mixture(corpus / "noisy/test01.wav")
    mask = ideal_on_bins(speech, noise)
    for wrong, cause in ((mask[:-12], "no usual STFT"), (mask[:, :23], "filter bank gives"), (2 * mask, "from 0 to 1")):
        with pytest.raises(cepmd.CepmdError, match=cause):
            cepmd.enhance(noisy, 8000, wrong)


def test_masks_on_bins_and_on_channels_go_to_audio_features_and_the_decoder(on_bins):
    run("mdmask -S noisy.scp -C model/config --set TARGETKIND=FBANK_D --method oracle-soft -o channels.h5")
    path = lines("noisy.scp")[1]
    noisy, speech, _ = mixture(path)
    fbank = {"TARGETKIND": "FBANK"}
    clean, plain = (cepmd.features(samples, 8000, settings=fbank) for samples in (speech, noisy))
    for masks in ("bins.h5", "channels.h5"):
        run(f"cepmd enhance {path} --masks {masks} -o a.wav")
        assert si_sdr(speech, read("a.wav")) > si_sdr(speech, noisy) + 6
        run(f"mdfeat {path} a.htk -C model/config --set TARGETKIND=FBANK --masks {masks}")
        assert np.abs(features("a.htk") - clean).mean() < 0.6 * np.abs(plain - clean).mean()
        assert accuracy(f"mdrecog --model model -S noisy.scp --enhance masks --masks {masks}") > 95
    with h5py.File("channels.h5") as file:
        mask = file["masks"][Path(path).stem][:, :23]
    np.testing.assert_allclose(cepmd.features(noisy, 8000, settings=fbank, mask=mask), features("a.htk"), atol=1e-4)


def test_a_missing_mask_costs_one_recording_and_a_stream_goes_on_to_the_decoder(on_bins):
    with h5py.File("bins.h5", "a") as file:
        del file["masks/test01"]
    (error,) = run("cepmd enhance -S noisy.scp --masks bins.h5 -o out", 1).errors
    assert "test01" in error and len(lines("out/list.scp")) == 15 and not Path("out/test01.wav").exists()
    assert accuracy("cepmd enhance -S test.scp -o - | cepmd enhance - --no-mask -o - | mdrecog --model model -") > 95


def test_no_recording_is_replaced_by_its_result():
    write_wav("a.wav", np.random.default_rng(0).normal(0, 1000, 4000))
    before = Path("a.wav").read_bytes()
    run("cepmd enhance a.wav -o b.wav && cepmd enhance a.wav -o b.wav")
    for arguments in ("a.wav -o .", "a.wav -o a.wav", "-o *.wav"):
        assert "would be lost" in run(f"cepmd enhance {arguments}", 2).errors[0]
    assert "input" in run("cepmd enhance b.wav -o b.wav", 1).errors[0]
    assert Path("a.wav").read_bytes() == before


def test_long_recordings_of_several_channels_are_joined_with_no_seams(monkeypatch):
    monkeypatch.setattr(enhancing, "STRETCH", 2.0)
    samples = np.random.default_rng(0).normal(0, 0.1, (50_001, 2)).astype(np.float32)
    np.testing.assert_allclose(cepmd.enhance(samples, 8000, False, array="mean"), samples.mean(1), atol=1e-6)


def test_an_arrays_filters_are_steered_by_the_users_mask_or_find_the_loudest_voice(shared):
    near, far = sorted((shared / "data/array").glob("*.wav"))[:2]
    speech, other = (shared / f"data/talk/{name}.flac" for name in ("2033-164914-0001", "1998-15444-0002"))
    run(
        f"cepmd mix {speech} --room {near} --noise {other} --noise-room {far} --microphones 4 --snr 3 --keep-noise -o a"
    )
    noisy, _, noise = mixture(lines("a/list.scp")[0])
    wanted, unwanted = (noisy - noise)[:, 0], noise[:, 0]

    def lead(samples):
        return si_sdr(wanted, samples) - si_sdr(unwanted, samples)

    mask, plain = ideal_on_bins(wanted, unwanted, 512, 128), lead(noisy[:, 0])
    assert lead(cepmd.enhance(noisy, 16000)) > plain + 10
    with h5py.File("other.h5", "w") as file:
        file[f"masks/{speech.stem}"] = 1 - mask
    run("cepmd enhance -S a/list.scp --array beamform --masks other.h5 --no-mask -o other.wav")
    assert lead(read("other.wav")) < plain - 10


def test_a_neural_model_takes_a_mask_against_another_talker(shared):
    order, grammar = shared / "released/23f44f5/order.wav", shared / "data/orders/coffee.gram"
    run(f"cepmd mix {order} --noise {shared}/data/talk/1688-142285-0000.flac --snr -5 --keep-noise -o noisy")
    noisy, speech, noise = mixture("noisy/order.wav")
    mask = ideal_on_bins(speech, noise, 512, 128)
    with h5py.File("bins.h5", "w") as file:
        file["masks/order"] = mask
    decode = f"mdrecog --model en --grammar {grammar}"
    wanted = run(f"{decode} {order}").out
    assert run(f"{decode} noisy/order.wav").out != wanted
    for options in ("--masks bins.h5", "--enhance masks --mask-method oracle-soft"):
        done = run(f"{decode} noisy/order.wav {options}")
        assert done.out == wanted and "ignored" not in done.err
    words = cepmd.Recognizer.load("en", grammar=grammar).recognize(noisy, 16000, mask=mask)
    assert [word.text for word in words] == wanted.split()[1:]
