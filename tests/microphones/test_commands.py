"""Several channels through the commands and Python."""

import json
import shutil

import h5py
import numpy as np
import pytest
import soundfile
from scenes import RATE, at, voice, with_hiss
from support import features, run, speak, write_wav

import cepmd

SAID = ["yes", "café", "no", "七", "no", "yes", "'EM", "café"]


@pytest.fixture
def noisy(here):
    """SAID from four microphones, under a louder noise from another place that swells and fades. Returns both."""
    random = np.random.default_rng(0)
    speech = at(0, speak(SAID, random), 4, echo=0.05)
    swell = np.repeat(random.random(len(speech) // 1000 + 1) + 0.2, 1000)[: len(speech)]
    noise = at(1, 5000 * swell * random.standard_normal(len(speech)), 4, echo=0.05)
    write_wav("noisy.wav", with_hiss(speech + noise) / 3)
    return speech / 3, noise / 3


def errors(words):
    return cepmd.score({"noisy": SAID}, {"noisy": words}).errors


def heard(options):
    return run(f"mdrecog --model model {options}").out.split()[1:]


def test_the_default_hears_what_the_mean_and_one_microphone_do_not(noisy):
    default, mean = heard("noisy.wav"), heard("--array mean noisy.wav")
    assert errors(default) <= 1 and errors(heard("--array separate noisy.wav")) <= 1
    assert errors(mean) > 3 and errors(heard("--channel 1 noisy.wav")) > 3
    samples = soundfile.read("noisy.wav")[0]
    assert cepmd.Recognizer.load("model").recognize(samples.T, RATE).texts == default
    assert cepmd.Recognizer.load("model", array="mean").recognize(samples, RATE).texts == mean
    assert cepmd.Recognizer.load("model").align(samples, RATE, SAID).fit > 0.5


def test_features_and_htk_files_keep_the_mean_unless_asked(noisy):
    for way, option in (("default", ""), ("mean", "--array mean"), ("separate", "--array separate")):
        run(f"mdfeat {option} -o {way} noisy.wav")
    np.testing.assert_array_equal(features("default/noisy.htk"), features("mean/noisy.htk"))
    assert np.abs(features("separate/noisy.htk") - features("mean/noisy.htk")).mean() > 0.1
    htk = "mdrecog -C model/config -H model/hmms.mmf -w model/wdnet -m {} model/dict model/hmmlist noisy.wav"
    assert run(htk.format("")).out == run(htk.format("--array mean")).out != run(htk.format("--array auto")).out


def test_the_users_mask_steers_the_beamformer(noisy):
    bank = {"TARGETKIND": "FBANK"}
    speech, noise = (part[:, 0] for part in noisy)
    mask = cepmd.estimate_mask(speech + noise, RATE, "oracle-soft", settings=bank, noise=noise)
    for name, values in (("right", mask), ("inverted", 1 - mask), ("short", mask[:50])):
        with h5py.File(f"{name}.h5", "w") as file:
            file["masks/noisy"] = values
    right, inverted = (heard(f"--array beamform --masks {name}.h5 noisy.wav") for name in ("right", "inverted"))
    assert errors(right) <= 1 and errors(inverted) > 3
    assert "gives 389 frames" in run("mdrecog --model model --array beamform --masks short.h5 noisy.wav", 1).err
    recognizer, samples = cepmd.Recognizer.load("model", array="beamform"), soundfile.read("noisy.wav")[0]
    assert errors(recognizer.recognize(samples, RATE, mask)) <= 1
    assert errors(recognizer.recognize(samples, RATE, 1 - mask)) > 3


def test_a_spatial_mask_is_near_the_oracles():
    bank, wanted = {"TARGETKIND": "FBANK"}, at(0, voice(1), 4)
    recording = with_hiss(wanted + at(1, np.resize(voice(2), len(wanted)), 4) / 2)
    oracle = cepmd.estimate_mask(recording, RATE, "oracle", settings=bank, noise=recording - wanted)
    spatial, learned = (cepmd.estimate_mask(recording, RATE, name, settings=bank) for name in ("spatial", "learned"))
    assert np.mean(spatial == oracle) > max(0.8, np.mean((learned > 0.5) == oracle))


def test_spatial_masks_serve_the_rules_and_need_two_channels(noisy):
    run("mdmask -C model/config --method spatial -o spatial.h5 noisy.wav")
    for rule in ("marginal", "soft"):
        stored = heard(f"--rule {rule} --masks spatial.h5 noisy.wav")
        assert stored == heard(f"--rule {rule} --mask-method spatial noisy.wav")
    assert "one signal" in run("mdmask --method spatial --channel 1 -o one.h5 noisy.wav", 1).err


def test_each_side_of_a_call_is_recognised(shared):
    call = f"mdrecog --model {shared}/cases/model {shared}/cases/stereo-speaker-lost/call.wav"
    words = json.loads(run(f"{call} --format jsonl").out)["words"]
    assert sorted((word["channel"], word["word"]) for word in words) == [(1, "seven"), (2, "three")]
    rows = [line.split() for line in run(f"{call} --format ctm").out.splitlines()]
    assert [row[1::3] for row in rows] == [
        ["1", "seven"],
        ["2", "three"],
    ]


def test_each_tier_is_aligned_in_its_own_channel(shared):
    from praatio import textgrid

    shutil.copytree(shared / "cases/stereo-tiers/corpus", "corpus")
    grids = {}
    for name, option in (("auto", ""), ("A", "--channel 1"), ("B", "--channel 2")):
        run(f"mdrecog --model en -a corpus --format textgrid -l {name} {option}")
        grids[name] = textgrid.openTextgrid(f"{name}/a.TextGrid", includeEmptyIntervals=False)
    for speaker in "AB":
        assert grids["auto"].getTier(f"{speaker} - words") == grids[speaker].getTier(f"{speaker} - words")


def test_raw_interleaved_channels_are_heard_live(shared):
    """The speaker moves halfway through."""
    digits = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
    takes = [soundfile.read(shared / f"data/fsdd/{n}_jackson_34.wav")[0] for n in range(10)]
    said = [np.concatenate([np.zeros(RATE), 1000 * take / take.std()]) for take in takes] + [np.zeros(RATE)]
    speech = np.concatenate([at(2 * (n > 4), part, 4, echo=0.1) for n, part in enumerate(said)])
    noise = at(1, 2000 * np.random.default_rng(0).standard_normal(len(speech)), 4, echo=0.1)
    samples, model = with_hiss(speech + noise).astype(np.int16), shared / "cases/model"

    def live(options):
        lines = run(f"mdrecog --model {model} --live --rate {RATE} --channels 4 {options} -", stdin=samples.tobytes())
        return [word for line in lines.out.splitlines() for word in line.split()[1:]]

    words = live("--no-reject")
    assert cepmd.score({"a": digits}, {"a": words}).errors <= 1
    assert cepmd.score({"a": digits}, {"a": live("--no-reject --channel 2")}).errors >= 3
    stream = cepmd.Recognizer.load(model, reject=False).stream(RATE)
    parts = [stream.feed(block) for block in np.array_split(samples, 37)] + [stream.finish()]
    assert [text for part in parts for text in part.texts] == words


def test_a_long_call_keeps_both_people_apart(shared):
    model, call = shared / "cases/model", soundfile.read(shared / "cases/stereo-speaker-lost/call.wav")[0]
    soundfile.write("long.wav", np.tile(call, (25, 1)), 8000)
    words = cepmd.Recognizer.load(model).recognize_file("long.wav")
    assert {(word.channel, word.text) for word in words} == {(1, "seven"), (2, "three")}
    for channel in (1, 2):
        alone = cepmd.Recognizer.load(model, settings={"CHANNEL": channel}).recognize_file("long.wav")
        assert [word.start for word in words if word.channel == channel] == [word.start for word in alone]
    grid = run(f"mdrecog --model {model} --format textgrid -l . long.wav && cat long.TextGrid").out
    assert '"1 - words"' in grid and '"2 - words"' in grid
