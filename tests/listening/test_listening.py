"""Long recordings, live audio and rejection, on real digits."""

import json
import select
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from digits import NAMES, SPEAKERS, in_noise, pause
from praatio import textgrid
from support import ENVIRONMENT, run, write_wav

import cepmd
from cepmd.acoustic.gmm.gaussians import Gaussians
from cepmd.decode import verifier


@pytest.fixture(scope="module")
def long(digit, models):
    """Over 30 s of single digits, in a noise that jumps; and each one's name, start and end."""
    random, parts, truth, time = np.random.default_rng(1), [], [], 0.0
    while time < 33:
        number, gap = random.integers(5), random.uniform(0.9, 1.6)
        parts += [pause(gap), digit(number, random.choice(SPEAKERS), random.integers(16, 22))]
        truth.append((NAMES[number], time + gap, time := time + gap + len(parts[-1]) / 8000))
    samples = in_noise([*parts, pause(0.1)])
    samples[len(samples) // 2 :] += random.normal(0, 150, len(samples) - len(samples) // 2).astype(np.int16)
    write_wav(models / "long.wav", samples)
    return models / "long.wav", truth


def check(words, truth):
    assert [word[0] for word in words] == [word[0] for word in truth]
    for (_, start, end), (_, first, last) in zip(words, truth, strict=True):
        assert first - 0.15 < start < end < last + 0.15


def from_ctm(text):
    return [(word, float(start), float(start) + float(length)) for _, _, start, length, word, _ in map(str.split, text)]


def test_a_long_recording_gives_a_word_for_each_segment_in_every_format(models, long):
    path, truth = long
    decode = f"mdrecog --model {models}/one {path}"
    check(from_ctm(run(f"{decode} --format ctm").out.splitlines()), truth)
    assert len(run(f"{decode} --no-segment").out.split()) == 2
    record = json.loads(run(f"{decode} --format jsonl -f -n 1 2").out)
    check([(word["word"], word["start"], word["end"]) for word in record["words"]], truth)
    (second,) = record["alternatives"]
    assert second["score"] < record["score"] and second["text"] != record["text"]
    run(f"{decode} --format textgrid -l grids")
    grid = textgrid.openTextgrid("grids/long.TextGrid", False)
    check([(label, start, end) for start, end, label in grid.getTier("words").entries], truth)
    assert grid.maxTimestamp == pytest.approx(soundfile.info(path).duration, abs=0.02)
    labels = [line.split() for line in run(f"{decode} --format mlf").out.splitlines()[2:-1]]
    assert [label[2] for label in labels] == [word[0] for word in truth]
    recognizer = cepmd.Recognizer.load(models / "one")
    assert recognizer.recognize_file(path) == recognizer.recognize(*soundfile.read(path))


def test_a_grammar_applies_to_each_segment_when_asked(models, long):
    Path("grammar").write_text("#JSGF V1.0; grammar g; public <d> = zero | one | two | three | four;")
    decode = f"mdrecog --model {models}/loop --grammar grammar {long[0]}"
    assert len(run(decode).out.split()) == 2
    assert run(f"{decode} --segment").out.split()[1:] == [word[0] for word in long[1]]
    assert "leave out --segment" in run(f"mdrecog --model {models}/one -a --segment {long[0]}", 2).err


def test_speech_with_no_pause_loses_no_word_at_the_cuts(models, digit):
    random = np.random.default_rng(2)
    numbers = random.integers(5, size=90)
    samples = in_noise([digit(number, "jackson", random.integers(16, 22)) for number in numbers], level=10)
    words = cepmd.Recognizer.load(models / "loop").recognize(samples, 8000)
    assert len(samples) > 40 * 8000 and [word.text for word in words] == [NAMES[number] for number in numbers]


@pytest.mark.parametrize("dither", [0, 0.5])
def test_digital_silence_is_a_pause(models, digit, dither):
    samples = in_noise([part for number in range(5) for part in (digit(number, "jackson", 16), pause(1))], level=dither)
    assert cepmd.Recognizer.load(models / "one", segment=True).recognize(samples, 8000).texts == NAMES[:5]


@pytest.mark.parametrize("rate", [8000, 11025])
def test_the_words_do_not_depend_on_the_blocks(models, long, rate):
    import soxr

    samples, random = soxr.resample(soundfile.read(long[0], 80000)[0], 8000, rate), np.random.default_rng(rate)
    recognizer, results = cepmd.Recognizer.load(models / "one"), []
    for largest in (10**6, 3000, 200):
        stream, edges = recognizer.stream(rate), np.cumsum(random.integers(largest, size=2000))
        words = [word for block in np.split(samples, edges[edges < len(samples)]) for word in stream.feed(block)]
        results.append([(word.text, word.start, word.end) for word in words + stream.finish()])
    assert results[0] == results[1] == results[2]
    check(results[0][:4], long[1][:4])
    with pytest.raises(cepmd.CepmdError, match="finished"):
        stream.feed(samples)


def test_words_are_final_within_a_second_of_their_end(models, long):
    stream, samples, delays = cepmd.Recognizer.load(models / "one").stream(8000), soundfile.read(long[0])[0], []
    for start in range(0, len(samples), 80):
        delays += [(start + 80) / 8000 for _ in stream.feed(samples[start : start + 80])]
    assert len(delays) == len(long[1]) - 1
    assert max(now - end for now, (_, _, end) in zip(delays, long[1], strict=False)) < 1


@pytest.mark.parametrize("raw", [False, True])
def test_live_lines_come_at_once_and_ctrl_c_gives_the_last(models, long, raw):
    data, truth = long[0].read_bytes()[44 * raw :], long[1]
    first, second = (44 * (not raw) + 2 * round(8000 * time) for time in (truth[0][2] + 1.1, truth[1][2] + 0.1))
    command = ["mdrecog", "--model", models / "one", "--live", "--no-reject", "-", *["--rate", "8000"] * raw]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, **pipes, bufsize=0, env=ENVIRONMENT) as child:
        child.stdin.write(data[:second])
        assert first < second and select.select([child.stdout], [], [], 120)[0]
        name, word = child.stdout.readline().decode().split()
        assert word == truth[0][0] and float(name.split("-")[1]) == pytest.approx(truth[0][2], abs=0.2)
        child.send_signal(signal.SIGINT)
        assert child.stdout.read().decode().split()[1:] == [truth[1][0]]
        assert (child.wait(), child.stderr.read()) == (130, b"")


def test_live_formats_and_mistakes(models, long):
    live = f"mdrecog --model {models}/one --live"
    check(from_ctm(run(f"{live} --no-reject --format ctm - <{long[0]}").out.splitlines()), long[1])
    assert "give --rate" in run(f"tail -c 9000 {long[0]} >raw && {live} - <raw", 2).err
    assert "prints lines" in run(f"{live} --format mlf - <{long[0]}", 2).err
    assert "one input" in run(live, 2).err


def test_rejection(models, digit, shared):
    recognizer, takes = cepmd.Recognizer.load(models / "one", reject=True), [(s, t) for s in SPEAKERS for t in (34, 35)]

    def share(numbers, recognizer):
        said = [in_noise([pause(0.3), digit(n, *take), pause(0.3)], level=20) for n in numbers for take in takes]
        return np.mean([bool(recognizer.recognize(samples, 8000)) for samples in said])

    strict = cepmd.Recognizer.load(models / "one", reject_threshold=1.5)
    assert share(range(5), recognizer) >= 0.9 and share(range(5), strict) >= 0.9
    assert share(range(5, 10), strict) <= 0.25 and share(range(5, 10), recognizer) < 0.7
    assert share(range(5), cepmd.Recognizer.load(models / "one", reject_threshold=50)) == 0
    for name in ("f16", "factory", "vehicle"):
        noise = soundfile.read(shared / f"data/noise/{name}.flac", 8000)[0]
        assert not recognizer.recognize(noise, 8000)


def test_other_words_teach_rejection(digit):
    for number, name in enumerate(NAMES):
        folder = Path("recordings", name if number < 5 else "_unknown_")
        folder.mkdir(parents=True, exist_ok=True)
        for speaker, take in [(speaker, take) for speaker in SPEAKERS for take in range(16, 24)]:
            samples = in_noise([pause(0.2), digit(number, speaker, take), pause(0.2)], take, 10)
            write_wav(folder / f"{number}{speaker}{take}.wav", samples)
    Path("recordings/_background_noise_").mkdir()
    write_wav("recordings/_background_noise_/hiss.wav", in_noise([pause(4)], level=500))
    run("cepmd prep folders recordings data --test-share 0.1 && mdtrain -S data/train.scp -I data/train.txt -M model")
    said = [in_noise([pause(0.3), digit(n, s, 34), pause(0.3)], level=20) for n in range(10) for s in SPEAKERS]

    def passed():
        recognizer = cepmd.Recognizer.load("model", reject=True, reject_threshold=-1.5)
        found = [bool(recognizer.recognize(samples, 8000)) for samples in said]
        return sum(found[:15]), sum(found[15:])

    taught = passed()
    Path("model/impostors.npz").write_bytes(b"cut")
    assert "train again, or remove it" in run("mdrecog --model model --reject -S data/train.scp", 1).err
    Path("data/unknown.scp").unlink()
    Path("data/background.scp").unlink()
    run("mdtrain -S data/train.scp -I data/train.txt -M model")
    untaught = passed()
    assert taught[0] == untaught[0] == 15 and taught[1] < untaught[1]


def test_a_click_or_a_breath_before_the_speech_is_no_word(models, digit):
    random, recognizer = np.random.default_rng(3), cepmd.Recognizer.load(models / "loop")
    for number in range(10):
        length = 120 if number % 2 else 2400
        sound = random.normal(0, 6000 if number % 2 else 500, length) * np.hanning(length)
        samples = in_noise([pause(0.4), sound, pause(0.5), digit(number % 5, "jackson", 34), pause(0.3)], level=20)
        (word,) = recognizer.recognize(samples, 8000)
        assert word.text == NAMES[number % 5] and word.start > 0.8


@pytest.mark.parametrize("options", [{}, {"adapt": "vts"}], ids=["with the mask", "without"])
def test_noise_alone_seldom_gives_words(models, shared, options):
    recognizer = cepmd.Recognizer.load(models / "loop", **options)
    noises = [soundfile.read(shared / f"data/noise/{name}.flac", 160000)[0] for name in ("factory", "f16", "cafe")]
    found = [recognizer.recognize(clip, 8000) for noise in noises for clip in np.split(noise[:112000], 7)]
    assert sum(map(bool, found)) <= 2


@pytest.mark.parametrize("options", [{}, {"segment": True}, {"adapt": "vts"}, {"grammar": ["one two"]}], ids=str)
@pytest.mark.parametrize("level", [0, 3, 500])
def test_no_speech_gives_no_word_though_the_network_needs_one(models, options, level):
    assert not cepmd.Recognizer.load(models / "one", **options).recognize(in_noise([pause(1)], level=level), 8000)


@pytest.mark.parametrize(("odds", "whole", "segment"), [(1.5, 1, 1), (0.5, 0, 1), (-0.5, 0, 0)])
def test_a_word_that_fits_well_overrules_the_masks_doubts(models, digit, monkeypatch, odds, whole, segment):
    monkeypatch.setattr(verifier, "SURE", verifier.Speech(0.15, 1.1))  # which no probability reaches
    monkeypatch.setattr(Gaussians, "log_odds", lambda *_: [odds])
    samples = in_noise([pause(0.3), digit(3, "jackson", 16), pause(0.3)], level=20)
    for count, options in ((whole, {}), (segment, {"segment": True})):
        words = cepmd.Recognizer.load(models / "loop", **options).recognize(samples, 8000)
        assert [word.text for word in words] == ["three"] * count


def test_a_voice_in_the_background_is_not_decoded(models, digit):
    near, far = [digit(n, "jackson", 16) for n in range(4)], digit(4, "lucas", 16) / 12
    samples = in_noise([part for word in near for part in (pause(1), word, pause(2.5), far)] + [pause(1)], level=90)
    found = cepmd.Recognizer.load(models / "one", segment=True).recognize(samples, 8000)
    assert [word.text for word in found] == NAMES[:4]


def test_rejection_needs_the_mask_to_hear_speech_whatever_the_threshold(models):
    hiss = in_noise([pause(1)], level=500)
    assert cepmd.Recognizer.load(models / "one", adapt="none").recognize(hiss, 8000)
    assert not cepmd.Recognizer.load(models / "one", adapt="none", reject_threshold=-50).recognize(hiss, 8000)


def test_rejected_alternatives_are_not_repeated(models, digit):
    write_wav("a.wav", in_noise([pause(0.3), digit(1, "jackson", 16), pause(0.3)], level=20))
    decode = f"mdrecog --model {models}/one a.wav --format jsonl -n 1 4 --reject-threshold"
    none, some = (json.loads(run(f"{decode} {threshold}").out) for threshold in (50, -50))
    assert (none["text"], none.get("alternatives")) == ("", None)
    assert some["text"] == "one" and len({other["text"] for other in some["alternatives"]} - {"", "one"}) == 3
