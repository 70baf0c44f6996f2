"""Rooms, measured and made up, in `cepmd mix` and `mdtrain`."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import accuracy, lines, run

import cepmd
from cepmd.augment.effects import convolved
from cepmd.augment.rooms import Room, made_up_room


def samples(path):
    return soundfile.read(path, dtype="int16")[0].astype(float)


def write_response(path, taps, rate=8000):
    response = np.zeros(rate // 2)
    for seconds, height in taps.items():
        response[round(seconds * rate)] = height
    soundfile.write(path, response, rate, "PCM_24")


@pytest.mark.parametrize("rate", [8000, 44100])
@pytest.mark.parametrize(("seconds", "directness"), [(0.3, 6), (1.0, -10)])
def test_a_room_has_its_reverberation_time_and_directness(rate, seconds, directness):
    energy = Room(seconds, directness, mixing=0.02).response(rate, np.random.default_rng(0)).astype(float) ** 2
    assert 10 * np.log10(energy[0] / energy[1:].sum()) == pytest.approx(directness, abs=0.01)
    decay = 10 * np.log10(energy[:0:-1].cumsum()[::-1] / energy[1:].sum())  # Schroeder's integral
    assert 2 * (np.argmax(decay < -35) - np.argmax(decay < -5)) / rate == pytest.approx(seconds, rel=0.1)


def test_made_up_rooms_keep_the_level_and_often_have_more_echo_than_direct_sound():
    rooms = [made_up_room(8000, np.random.default_rng(seed)) for seed in range(40)]
    np.testing.assert_allclose([np.linalg.norm(room) for room in rooms], 1, rtol=1e-4)
    assert 10 < sum(room[0] ** 2 < 0.5 for room in rooms) < 30


def test_recordings_take_measured_rooms_in_turn_with_no_delay(here):
    write_response("slap.wav", {0.05: 0.4, 0.2: 0.3})
    write_response("none.flac", {0.01: 0.001}, 48000)
    run("cepmd mix -S test.scp --room slap.wav --room none.flac --keep-noise -o far")
    first, second = (samples(path) for path in lines("test.scp")[:2])
    late = 0.6 * np.pad(first, (1200, 400))
    np.testing.assert_allclose(samples("far/test00.wav"), 0.8 * np.pad(first, (0, 1600)) + late, atol=0.6)
    np.testing.assert_allclose(samples("far/echo/test00.wav"), late, atol=0.6)
    assert not samples("far/noise/test00.wav").any()
    assert np.corrcoef(samples("far/test01.wav")[:-1600], second)[0, 1] > 0.99

    run("cepmd mix -S test.scp --room 0.4 --noise white --snr 10 -o far")
    assert len(samples("far/test00.wav")) == len(first) and not list(Path("far/echo").iterdir())


def test_a_bad_room_is_one_error(here):
    soundfile.write("zeros.wav", np.zeros(800), 8000)
    for room, status, cause in (("absent.wav", 1, "absent.wav"), ("zeros.wav", 1, "silent"), ("20", 2, "seconds")):
        (error,) = run(f"cepmd mix -S test.scp --room {room} -o far", status).errors
        assert cause in error
    soundfile.write("hiss.wav", np.random.default_rng(0).normal(0, 0.1, 8000), 8000)
    assert "does not die away" in run("cepmd mix -S test.scp --room hiss.wav -o far").err


def test_copies_in_a_room_help_in_it(here):
    soundfile.write("hall.wav", Room(1.0, -12).response(8000, np.random.default_rng(0)), 8000, "FLOAT")
    run("cepmd mix -S test.scp --room hall.wav -o far")
    plain = {"ENHANCE": "NONE"}
    cepmd.train("train.scp", "train.txt", "own", mixtures=2, room=Path("hall.wav"), settings=plain)
    decode = "mdrecog -S far/list.scp --adapt none --model"
    assert accuracy(f"{decode} own") > accuracy(f"{decode} model") + 10


def test_a_long_recording_is_convolved_in_blocks_with_no_seams():
    random = np.random.default_rng(0)
    speech, response = random.normal(size=2**21 + 77).astype(np.float32), np.zeros((2, 5000), np.float32)
    response[0, 0] = response[1, -1] = 1
    expected = [np.pad(speech, (0, 6000)), np.pad(speech, (4999, 1001))]
    np.testing.assert_allclose(convolved(speech, response, len(speech) + 6000), expected, atol=1e-4)
