"""The model `en`, as a user with no recordings meets it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from support import ROOT, accuracy, lines, run, write_wav

import cepmd
from cepmd.acoustic import SHIPPED
from cepmd.lm.numbers import DIGITS

EN = "mdrecog --model en"
WEIGHTS = SHIPPED["en"] / "classifier.npz"


@pytest.fixture(scope="module")
def spoken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("english")
    run("cepmd prep synth . --voices 1 --train-takes 1 --test-takes 1", cwd=folder)
    (folder / "digit.gram").write_text(f"#JSGF V1.0; grammar g; public <digit> = {' | '.join('0123456789')};")
    (folder / "words.gram").write_text(f"#JSGF V1.0; grammar g; public <words> = ({' | '.join(DIGITS)})+;")
    return folder


@pytest.fixture
def digits(spoken):
    """Each digit once, by a synthetic voice at 8 kHz."""
    for name in ("test.scp", "test.txt", "digit.gram", "words.gram"):
        shutil.copy(spoken / name, name)
    return {
        line.split()[1]: path.split("=")[-1] for line, path in zip(lines("test.txt"), lines("test.scp"), strict=True)
    }


def test_a_grammar_is_all_that_it_needs(digits):
    done = run(f"{EN} --grammar digit.gram -S test.scp -j 2 --no-reject")
    heard = [DIGITS[int(line.split()[1])] for line in done.out.splitlines()]
    assert sum(a == b for a, b in zip(heard, digits, strict=True)) >= 9
    recognizer = cepmd.Recognizer.load("en", grammar="digit.gram", reject=False)
    assert [DIGITS[int(recognizer.recognize_file(path)[0].text)] for path in digits.values()] == heard


def test_with_no_grammar_the_message_shows_one_that_works(digits):
    error, *example = run(f"{EN} {digits['one']}", 2).err.splitlines()
    assert "--grammar FILE" in error and len(example) == 3
    Path("shown.gram").write_text("\n".join(example))
    assert "light" in run(f"{EN} --grammar shown.gram --no-reject {digits['one']}").out


def test_language_models_the_n_best_and_alignment_work(digits):
    unigrams = "".join(f"-1.1 {word}\n" for word in ("<s>", "</s>", *DIGITS))
    Path("digits.arpa").write_text(f"\\data\\\nngram 1=12\n\n\\1-grams:\n{unigrams}\n\\end\\\n")
    done = run(f"{EN} --lm digits.arpa {digits['seven']}")
    assert done.out.split()[1:] == ["seven"] and "not be recognised" not in done.err
    assert run(f"{EN} --grammar words.gram --no-reject -n 1 3 {digits['seven']}").out.count("///") == 2
    samples, rate = soundfile.read(digits["seven"])
    loud = np.flatnonzero(np.abs(samples) > 0.05 * np.abs(samples).max())[[0, -1]] / rate
    (word,) = cepmd.Recognizer.load("en").align(samples, rate, "seven")
    np.testing.assert_allclose([word.start, word.end], loud, atol=0.12)


def test_rate_gain_and_digital_silence_change_neither_words_nor_times(digits):
    samples, rate = soundfile.read(digits["seven"])
    recognizer = cepmd.Recognizer.load("en", grammar="words.gram", reject=False)
    (plain,) = recognizer.recognize(samples, rate)
    padded = np.pad(soxr.resample(samples, rate, 22050) / 30, (3 * 22050, 22050))
    (moved,) = recognizer.recognize(padded, 22050)
    assert moved.text == plain.text == "seven"
    np.testing.assert_allclose([moved.start - 3, moved.end - 3], [plain.start, plain.end], atol=0.04)
    assert not recognizer.recognize(0 * samples, rate)


def test_a_long_recording_gives_each_of_its_sentences(digits):
    said = ["four", "seven", "six"] * 3
    sounds = [soundfile.read(digits[word])[0] for word in said]
    samples = np.concatenate([np.resize(np.append(sound, np.zeros(32000)), 32000) for sound in sounds])
    soundfile.write("long.wav", samples + np.random.default_rng(0).normal(0, 3e-4, len(samples)), 8000)
    words = json.loads(run(f"{EN} --grammar digit.gram long.wav --no-reject --format jsonl").out)["words"]
    assert [DIGITS[int(word["word"])] for word in words] == said
    assert [int(word["start"] / 4) for word in words] == [*range(9)]


def test_strangers_commands_are_kept_and_their_other_words_rejected(shared):
    run(f"cepmd prep commands {shared}/data/commands data")
    run("cut -d' ' -f2 data/dev.txt | sort -u >commands.txt")
    decode = f"{EN} --grammar commands.txt --reject"
    assert accuracy(f"{decode} -S data/dev.scp", "data/dev.txt") >= 87
    others = run(f"{decode} -S data/unknown_dev.scp").out.splitlines()
    assert np.mean([len(line.split()) == 1 for line in others]) >= 0.85


@pytest.mark.parametrize(
    ("grammar", "language"),
    [
        (ROOT / "recipes/coffee/coffee.gram", None),
        (ROOT / "bench/home.gram", None),
        (["continúa", "cuánto calor hace", "apaga la luz"], "es"),
    ],
)
def test_far_off_voices_in_a_kitchen_give_no_command(shared, grammar, language):
    noise, rate = soundfile.read(shared / "data/orders/kitchen-noise.flac")
    recognizer = cepmd.Recognizer.load("en", grammar=grammar, language=language)
    heard = [recognizer.recognize(part, rate).texts for part in np.split(noise, range(5 * rate, len(noise), 5 * rate))]
    assert not any(heard)


def test_a_folder_of_that_name_wins(here):
    Path("model").rename("en")
    assert accuracy(f"{EN} -S test.scp") > 90


def test_the_weights_are_small_and_have_a_version():
    assert WEIGHTS.stat().st_size <= 3_000_000
    with np.load(WEIGHTS, allow_pickle=False) as arrays:
        assert arrays["version"] == 2 and str(arrays["name"]) == "openai/whisper-tiny"


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda arrays: {"version": 3}, "upgrade cepmd"),
        (lambda arrays: {"taps": arrays["taps"][1:]}, "damaged"),
        (lambda arrays: {"phones": arrays["phones"][1:]}, "damaged"),
        (lambda arrays: {"inner_steps": 1.0}, "damaged"),
        (lambda arrays: {"first": arrays["first"][:, 1:]}, "does not fit"),
    ],
)
def test_a_wrong_classifier_file_is_named(change, said):
    Path("own").mkdir()
    with np.load(WEIGHTS) as arrays:
        np.savez("own/classifier.npz", **{**arrays, **change(arrays)})
    with pytest.raises(cepmd.CepmdError, match=f"classifier.npz: .*{said}"):
        cepmd.Recognizer.load("own")


def test_what_does_not_suit_it_is_refused_or_named(digits):
    decode = f"{EN} --grammar digit.gram"
    assert "its own TARGETRATE" in run(f"{decode} --set TARGETRATE=200000 {digits['one']}", 1).err
    assert "--rule has no use" in run(f"{decode} --rule soft {digits['one']}", 2).err
    write_wav("short.wav", np.arange(100), 16000)
    run(f"mdfeat {digits['one']} one.mfc")
    short, features = run(f"{decode} short.wav one.mfc", 1).errors
    assert "too short" in short and "give the audio" in features


def test_the_coffee_recipe_understands_real_orders_in_a_kitchen(shared):
    orders, speech = shared / "data/orders", Path("benchmark/data/speech/clean")
    for folder in (speech, Path("benchmark/data/label"), Path("benchmark/data/noise")):
        folder.mkdir(parents=True)
    labels = {f"{label.pop('id')}.wav": label for label in map(json.loads, lines(orders / "slots.jsonl")[:4])}
    Path("benchmark/data/label/label.json").write_text(json.dumps(labels | {"0-absent.wav": {"intent": "a"}}))
    Path("benchmark/data/noise/kitchen.flac").symlink_to(orders / "kitchen-noise.flac")
    for name in labels:
        soundfile.write(speech / name, *soundfile.read((orders / name).with_suffix(".flac")))
    done = run(f"{ROOT}/recipes/coffee/run.sh --corpus benchmark --noises benchmark --out exp --split dev --quick")
    rows = {title.strip(): cells for _, title, *cells, _ in (line.split("|") for line in done.out.splitlines())}
    assert [float(cell) for cell in rows["cepmd, en, --no-reject"][:2]] == [100, 100]
    assert float(rows["With rejection, the default"][1]) == 100 and float(rows["PocketSphinx, untuned"][0]) <= 100
