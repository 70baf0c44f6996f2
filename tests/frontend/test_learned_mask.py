"""The learned mask: its arithmetic, its file, and each way to use it."""

import json
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import soundfile
import soxr
from support import accuracy, features, lines, run

import cepmd
from cepmd.frontend.filterbank import analyser
from cepmd.frontend.masknet import inputs, network
from cepmd.frontend.masknet.weights import SHIPPED, read_weights, write_weights
from cepmd.kernels.signal.layers import Flow, Layers
from cepmd.values.config import DEFAULT

FBANK = {"TARGETKIND": "FBANK"}


def plain_layers(weights, seen):
    def dense(values, matrix):
        return values @ matrix[:-1] + matrix[-1]

    state, steps = dense(seen.astype(float), weights.first), len(seen)
    for offsets, taps, inner, outer in zip(weights.offsets, weights.taps, weights.inner, weights.outer, strict=True):
        padded = np.pad(state, ((300, 300), (0, 0)))
        mixed = sum(tap * padded[300 + offset :][:steps] for tap, offset in zip(taps, offsets, strict=True))
        mixed /= np.sqrt((mixed**2).mean(1, keepdims=True) + 1e-5)
        state = state + dense(np.maximum(dense(mixed, inner), 0) ** 2, outer)
    out = dense(state, weights.last)
    terms, seen = out[:, :-1].reshape(steps, 3, 64), seen.reshape(steps, 4, 64)
    odds = terms[:, :2] + terms[:, 2:] * (seen[:, :2] - seen[:, 2:3])
    return (0.5 + 0.5 * np.tanh(odds / 2)).reshape(-1, 64), (0.5 + 0.5 * np.tanh(out[:, -1] / 2)).repeat(2)


@pytest.mark.parametrize("frames", [1, 9, 250])
def test_the_kernel_is_its_plain_twin(each_instruction_set, frames):
    weights, random = read_weights(SHIPPED), np.random.default_rng(frames)
    seen = inputs.network_inputs(random.lognormal(8, 2, (frames, 64)).astype(np.float32))
    for found, wanted in zip(Layers(*weights)(seen), plain_layers(weights, seen), strict=True):
        np.testing.assert_allclose(found, wanted, atol=2e-4)


def test_in_integers_it_is_near_its_float_twin(each_instruction_set, mixture):
    seen, weights = inputs.network_inputs(inputs.fine_spectrum(np.float32(sum(mixture)), 625.0)), read_weights(SHIPPED)
    for rounded, exact in zip(Layers(*weights, quantised=True)(seen), Layers(*weights)(seen), strict=True):
        assert 0 < np.abs(rounded - exact).mean() < 0.005 and exact.std() > 0.2


def test_the_environment_chooses_the_precision(here):
    def mask(precision):
        run("mdmask --method learned --set TARGETKIND=FBANK -S noisy.scp -o m.h5", env={"CEPMD_PRECISION": precision})
        with h5py.File("m.h5") as file:
            return file["masks/test00"][:]

    assert np.array_equal(usual := mask(""), mask("int8")) and 0 < np.abs(usual - mask("float32")).mean() < 0.005
    assert "use int8 or float32" in run("mdrecog --model model -S test.scp", 2, env={"CEPMD_PRECISION": "half"}).err


@pytest.mark.parametrize("quantised", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_inputs_in_any_parts_give_the_same_bits(seed, quantised):
    layers, random = Layers(*read_weights(SHIPPED), quantised), np.random.default_rng(seed)
    seen = inputs.network_inputs(random.lognormal(8, 2, (200, 64)).astype(np.float32))
    flow, parts = Flow(layers), np.split(seen, np.sort(random.integers(len(seen) + 1, size=12 * seed)))
    found = [flow.feed(part, part is parts[-1]) for part in parts]
    for pieces, whole in zip(zip(*found, strict=True), layers(seen), strict=True):
        np.testing.assert_array_equal(np.concatenate(pieces), whole)


def test_the_weights_are_small_and_hold_no_pickle():
    assert SHIPPED.stat().st_size < 2e6
    assert np.load(SHIPPED, allow_pickle=False)["version"] == 1


def test_chunks_give_the_mask_of_the_whole(corpus, monkeypatch):
    samples = np.concatenate([soundfile.read(path)[0] for path in lines(corpus / "noisy/list.scp")[:8]])
    whole = cepmd.estimate_mask(samples, 8000, "learned", settings=FBANK)
    monkeypatch.setattr(network, "CHUNK", 12 * inputs.BLOCK)
    np.testing.assert_allclose(cepmd.estimate_mask(samples, 8000, "learned", settings=FBANK), whole, atol=1e-4)


def test_the_network_needs_no_more_memory_for_a_longer_recording():
    peaks = []
    for seconds in (70, 210):
        samples = np.random.default_rng(0).normal(0, 300, 8000 * seconds).astype(np.float32)
        tracemalloc.start()
        hearing, blocks = network.Hearing(1250.0, analyser(DEFAULT, 1250.0)), np.split(samples, seconds // 10)
        assert sum(len(hearing.feed(block, block is blocks[-1]).mask) for block in blocks) == 100 * seconds - 2
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


@pytest.fixture(scope="module")
def mixture(shared):
    speech = soundfile.read(shared / "data/an4/wav/an4test_clstk/fcaw/cen1-fcaw-b.flac")[0]
    noise = soundfile.read(shared / "data/noise16/cafe.flac", frames=len(speech))[0]
    return speech, noise * speech.std() / noise.std() / 2


@pytest.mark.parametrize(
    ("rate", "keys"),
    [
        (16000, {}),
        (8000, {"NUMCHANS": 15}),
        (11025, {"USEPOWER": "F"}),
        (48000, {"NUMCHANS": 40, "TARGETRATE": 125000}),
    ],
)
def test_it_finds_the_speech_at_any_rate_and_gain_in_any_filter_bank(mixture, rate, keys, in_floats):
    speech, noise = (soxr.resample(part, 16000, rate) for part in mixture)
    settings = FBANK | keys
    mask = cepmd.estimate_mask(speech + noise, rate, "learned", settings=settings)
    right = cepmd.estimate_mask(speech + noise, rate, "oracle", settings=settings, noise=noise) > 0.5
    guessed = cepmd.estimate_mask(speech + noise, rate, "snr", settings=settings) > 0.5
    levels = cepmd.features(noise, rate, settings=settings).mean(0)
    filled = levels > np.median(levels) - 4  # Resampling leaves the bands above 8 kHz empty.
    assert np.mean(((mask > 0.5) != right)[:, filled]) < 0.75 * np.mean((guessed != right)[:, filled])
    np.testing.assert_allclose(
        cepmd.estimate_mask((speech + noise) / 8, rate, "learned", settings=settings), mask, atol=0.01
    )


def test_when_the_mask_is_used(here):
    def scores(options, stream=""):
        source = f"mdfeat -C model/config {stream} -S noisy.scp -o - | " if stream else ""
        printed = run(f"{source}mdrecog {options} --format jsonl {'-' if stream else '-S noisy.scp'}").out
        return [json.loads(line)["score"] for line in printed.splitlines()]

    default, plain = scores("--model model"), scores("--model model --adapt vts")
    assert default != plain
    assert scores("--model model --adapt vts --enhance learned") == default
    assert scores("--model model", "--set ENHANCE=LEARNED") == default
    for options in ("--enhance none", "--rule gauss", "--set ENHANCE=NONE"):
        assert scores(f"--model model {options}") == plain
    assert scores("-C model/config -H model/hmms.mmf -w model/wdnet --adapt vts model/dict model/hmmlist") == plain


def test_enhanced_features_are_nearer_the_clean_ones(mixture):
    speech, noise = mixture
    soundfile.write("noisy.wav", speech + noise, 16000, "FLOAT")
    run("mdfeat --set TARGETKIND=FBANK noisy.wav a && mdfeat --set TARGETKIND=FBANK --set ENHANCE=LEARNED noisy.wav b")
    clean = cepmd.features(speech, 16000, settings=FBANK)
    assert np.mean((features("b") - clean) ** 2) < 0.5 * np.mean((features("a") - clean) ** 2)


def test_the_published_rules_take_it(here):
    run("mdtrain -S train.scp -I train.txt -M bank --set TARGETKIND=FBANK_D --mixtures 2")
    run("mdmask -C bank/config -S noisy.scp --method learned -o m.h5 && cepmd show m.h5 --id test00 -o mask.png")
    assert Path("mask.png").stat().st_size > 5000
    with h5py.File("m.h5") as file:
        assert file.attrs["kind"] == "soft"
    decode = "mdrecog --model bank -S noisy.scp --rule bounded"
    named = run(f"{decode} --mask-method learned --format mlf").out
    assert named == run(f"{decode} --masks m.h5 --format mlf").out != run(f"{decode} --format mlf").out
    assert named == run(f"{decode} --set NOISEEST=LEARNED --format mlf").out
    assert "no mask method 'lerned'" in run(f"{decode} --mask-method lerned", 2).err
    plain = accuracy("mdrecog --model model -S noisy.scp --adapt none")
    for method in ("--rule soft", "--adapt vts"):
        assert accuracy(f"mdrecog --model model -S noisy.scp {method} --set NOISEEST=LEARNED") > plain + 10


def test_other_weights_are_used_and_damaged_ones_refused(here):
    weights, decode = read_weights(SHIPPED), "mdrecog --model model -S noisy.scp --format mlf"
    write_weights("Same Net.npz", weights)
    write_weights("other.npz", weights._replace(last=weights.last / 2))
    usual = run(decode).out
    assert run(f"{decode} --set 'MASKWEIGHTS=\"Same Net.npz\"'").out == usual
    assert run(f"{decode} --set MASKWEIGHTS=other.npz").out != usual
    Path("cut.npz").write_bytes(SHIPPED.read_bytes()[:5000])
    np.savez("later.npz", version=2)
    np.savez("pickled.npz", version=np.array([{}], object))
    for name, cause in [("cut", "not a whole"), ("pickled", "not a whole"), ("later", "version 2"), ("no", "no such")]:
        (error,) = run(f"{decode} --set MASKWEIGHTS={name}.npz", 1).errors
        assert f"{name}.npz" in error and cause in error


def test_on_real_digits_the_learned_noise_helps_soft_decisions_and_noise_alone_gives_no_word(shared):
    takes = "--train-takes 16-23 --dev-takes 34-36"
    run(f"cepmd prep fsdd {shared}/data/fsdd data --task strings {takes}")
    run("mdtrain -S data/train.scp -I data/train.txt -M model")
    for noise, snr, gain in [(f"{shared}/data/noise/vehicle.flac", 10, -2), ("swell", 0, 8)]:
        run(f"cepmd mix -S data/dev.scp -I data/dev.mlf --noise {noise} --snr {snr} -o noisy")
        decode = "mdrecog --model model --rule soft -S noisy/list.scp"
        assert accuracy(f"{decode} --set NOISEEST=LEARNED", "data/dev.txt") > accuracy(decode, "data/dev.txt") + gain
    recognizer = cepmd.Recognizer.load("model")
    for name in ("factory", "f16", "vehicle"):
        pieces = soundfile.read(shared / f"data/noise/{name}.flac", 160000)[0].reshape(10, -1)
        assert sum(bool(recognizer.recognize(piece, 8000)) for piece in pieces) <= 1, name


def test_a_clean_recording_with_some_echo_keeps_its_pauses(shared):
    samples, rate = soundfile.read(shared / "data/an4/wav/an4_clstk/fash/an251-fash-b.flac")
    room = soundfile.read(sorted((shared / "data/rooms").iterdir())[0], always_2d=True)[0][:, 0]
    samples = np.convolve(np.pad(samples, rate), room[: rate // 2])[: len(samples) + 2 * rate]
    samples = 0.5 * samples / np.abs(samples).max() + np.random.default_rng(0).normal(0, 2e-4, len(samples))
    plain, masked = (
        cepmd.features(samples, rate, settings={"TARGETKIND": "FBANK", "ENHANCE": name}) for name in ("NONE", "LEARNED")
    )
    drop = (plain - masked).mean(1)  # in nats
    assert drop[:80].mean() < 0.5 and drop.max() > 1.5
