"""`cepmd mix` with several microphones, other people's talk, and a noise that has a place."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import lines, run, write_wav

RATE = 8000
PLACES = {"left": (0, 3, 6), "front": (2, 2, 2), "right": (8, 4, 0)}  # the delay at each microphone, in samples
ROOMS = " ".join(f"--room {name}.wav" for name in PLACES)
NOISE_ROOMS = ROOMS.replace("--room", "--noise-room")


@pytest.fixture
def places(here):
    """Responses with no echo. The third microphone is twice as sensitive."""
    for name, delays in PLACES.items():
        response = np.zeros((400, 3))
        response[np.add(delays, 50), range(3)] = 0.2, 0.2, 0.4
        soundfile.write(f"{name}.wav", response, RATE, "FLOAT")


def parts(folder, number):
    name = f"test{number:02d}.wav"
    mixture, noise = (soundfile.read(Path(folder, inner, name), dtype="int16")[0] for inner in ("", "noise"))
    return mixture.astype(float) - noise, noise.astype(float)


def level(samples):
    power = samples[: len(samples) // 80 * 80].reshape(-1, 80).var(1)
    return 10 * np.log10(power[power >= power.max() / 100].mean())


def delays_in(channels):
    """Each delay of the third channel after the first at which they are clearly alike."""
    first, third = channels[10:-10, 0], channels[:, 2]
    return {lag for lag in range(-10, 10) if np.corrcoef(first, third[10 + lag :][: len(first)])[0, 1] > 0.3}


def test_a_response_keeps_its_channels_with_their_delays_and_gains(places):
    run(f"cepmd mix -S test.scp {ROOMS} --hiss 35 --loud-frames --keep-noise -o all")
    for number, delays in enumerate(PLACES.values()):
        dry = soundfile.read(lines("test.scp")[number], dtype="int16")[0]
        speech, hiss = parts("all", number)
        for channel, (delay, gain) in enumerate(zip(np.subtract(delays, min(delays)), (1, 1, 2), strict=True)):
            np.testing.assert_allclose(speech[:, channel], gain * np.pad(dry, (delay, 1600 - delay)), atol=0.6)
        np.testing.assert_allclose(level(speech[:, 0]) - 10 * np.log10(hiss.var(0)), 35, atol=0.3)
        assert abs(np.corrcoef(hiss.T)[0, 1]) < 0.05

    run(f"cepmd mix -S test.scp {ROOMS} --hiss 35 --loud-frames --microphones 2 -o two")
    np.testing.assert_array_equal(soundfile.read("two/test02.wav")[0], soundfile.read("all/test02.wav")[0][:, :2])


def test_a_noise_comes_from_all_the_other_places_or_from_none(places):
    mix = f"cepmd mix -S test.scp {ROOMS} --noise white --snr 5 --loud-frames --keep-noise"
    run(f"{mix} {NOISE_ROOMS} -o placed; {mix} -o diffuse")
    for number, others in enumerate([{0, -8}, {6, -8}, {6, 0}]):
        for folder, wanted in (("placed", others), ("diffuse", set())):
            speech, noise = parts(folder, number)
            assert delays_in(noise) == wanted
            assert level(speech[:, 0]) - 10 * np.log10(noise[:, 0].var()) == pytest.approx(5, abs=0.05)


@pytest.mark.parametrize("talk", ["others", "others.scp"])
def test_talk_is_at_one_other_place_throughout_with_each_sentence_at_one_level(places, talk):
    Path("others").mkdir()
    for number, size in enumerate([30, 300, 3000]):
        write_wav(f"others/{number}.wav", np.random.default_rng(number).normal(0, size, 3000))
    run("ls others/*.wav > others.scp")
    run(f"cepmd mix -S test.scp {ROOMS} --noise {talk} {NOISE_ROOMS} --snr 10 --loud-frames --keep-noise -o party")
    found = set()
    for number in range(0, 16, 3):
        speech, noise = parts("party", number)
        (delay,) = delays_in(noise)
        found.add(delay)
        blocks = noise[: len(noise) // 1000 * 1000, 0].reshape(-1, 1000)
        np.testing.assert_allclose(level(speech[:, 0]) - 10 * np.log10(blocks.var(1)), 10, atol=0.8)
    assert found == {0, -8}


def test_a_recording_is_not_its_own_talk(here):
    time = np.arange(RATE) / RATE
    for hertz in (500, 2000):
        write_wav(f"{hertz}.wav", 1000 * np.sin(2 * np.pi * hertz * time))
    run("ls *00.wav > tones.scp; cepmd mix -S tones.scp --noise tones.scp --snr 0 --keep-noise -o both")
    for own, other in ((500, 2000), (2000, 500)):
        assert np.abs(np.fft.rfft(soundfile.read(f"both/noise/{own}.wav")[0])).argmax() == other


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--room left.wav --microphones 4", "so many channels"),
        ("--room left.wav --noise pink --snr 5 --noise-room auto", "differ in their number of channels"),
        ("--room left.wav --noise train.scp --snr 5", "a talker needs a place"),
        ("--room left.wav --noise-room front.wav", "there is none"),
    ],
)
def test_options_that_do_not_fit_the_microphones_are_refused(places, options, cause):
    (error,) = run(f"cepmd mix -S test.scp {options} -o out", 2).errors
    assert cause in error and not Path("out").exists()
