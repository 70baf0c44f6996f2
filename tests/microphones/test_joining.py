"""What `--array auto` makes of channels, whole and as a stream."""

import numpy as np
import pytest
from scenes import RATE, at, lead, party, voice, with_hiss

from cepmd.audio.samples import Audio
from cepmd.frontend.microphones.join import Auto, Beamform, Separate
from cepmd.frontend.microphones.survey import ChannelLayout
from cepmd.values.config import DEFAULT

AUTO = Auto(DEFAULT)


def whole(samples, rate=RATE, join=AUTO):
    return [audio.samples for audio in join.whole(Audio(samples.astype(np.float32), rate), "samples")]


def streamed(samples, cuts=(), live=True):
    stream, blocks = AUTO.stream(RATE, samples.shape[1], "samples", live), np.split(samples.astype(np.float32), cuts)
    return np.concatenate([stream.feed(block, last=block is blocks[-1]) for block in blocks]).T


def assert_separates(candidates, first, second):
    assert max(lead(samples, first, second) for samples in candidates) > 15
    assert max(lead(samples, second, first) for samples in candidates) > 15


def layout(*channels):
    return AUTO.layout(Audio(np.column_stack(channels).astype(np.float32), RATE))


@pytest.mark.parametrize(("microphones", "rate"), [(2, 8000), (3, 11025), (7, 8000), (16, 8000)])
def test_voices_are_separated_at_any_gains(microphones, rate):
    recording, voices = party(microphones, rate)
    gains = 10 ** np.random.default_rng(0).uniform(-1, 0, microphones)
    assert_separates(whole(recording * gains, rate), *voices)


def test_the_loudest_voice_comes_first():
    quiet, loud = at(0, voice(1)[:40000], 3), at(1, voice(2)[:40000], 3)
    for first, second in ((loud, quiet), (quiet, loud)):
        found = whole(with_hiss(first + second / 2), join=Separate(DEFAULT))[0]
        assert lead(found, first[:, 0], second[:, 0]) > 15


@pytest.mark.parametrize("zeros", [0, RATE])
def test_the_beamformer_turns_a_noise_down(zeros):
    speech = at(0, voice(1), 4)
    noise = at(1, 1000 * np.random.default_rng(0).standard_normal(len(speech)), 4)
    [found] = whole(np.pad(with_hiss(speech + noise), ((zeros, zeros), (0, 0))), join=Beamform(DEFAULT))
    assert lead(found[zeros:][: len(speech)], speech[:, 0], noise[:, 0]) > 15


@pytest.mark.parametrize(("gain", "candidates"), [(0, 1), (0.3, 4)])
def test_voices_are_candidates_only_if_there_is_a_second_source(gain, candidates):
    first = at(0, voice(1), 4)
    assert len(whole(with_hiss(first + gain * at(1, np.resize(voice(2), len(first)), 4)))) == candidates


def test_spoilt_channels_are_passed_over():
    good, hiss = party(3)[0].T, 20 * np.random.default_rng(0).standard_normal(len(party(3)[0]))
    for spoilt in (0 * hiss, 0 * hiss + 100, hiss, np.clip(good[2], -1500, 1500)):
        assert layout(spoilt, good[0], good[1]) == ChannelLayout((1, 2))
    assert layout(good[0], -good[0] / 3, good[1]) == ChannelLayout((0, 2))
    assert layout(hiss, good[0]).channels == (1,)


def test_one_signal_is_the_mean():
    one = np.rint(voice(1))
    for stereo in (np.column_stack([one, one]), np.column_stack([one, np.rint(0.7 * one)])):
        [found] = whole(stereo)
        np.testing.assert_array_equal(found, stereo.mean(1))
        columns = streamed(stereo)
        np.testing.assert_array_equal(columns[0], found)
        assert not columns[1:].any()


@pytest.mark.parametrize("crosstalk", [0, 0.15])
def test_different_people_are_apart(crosstalk):
    first, second = voice(1)[:40000], voice(2)[:40000]
    heard = at(0, first, 2)[:, 1], at(1, second, 2)[:, 1]
    assert layout(first + crosstalk * heard[1], (second + crosstalk * heard[0]) / 4) == ChannelLayout(
        (0, 1), apart=True
    )


@pytest.mark.parametrize("length", [0, 1, 300, 1100, 3000])
def test_a_scrap_of_audio_keeps_its_length(length):
    recording = party(4)[0][4000:][:length]
    for samples in [*whole(recording), *streamed(recording)]:
        assert len(samples) == length and np.isfinite(samples).all()


@pytest.mark.parametrize("live", [False, True])
def test_a_stream_does_not_depend_on_its_blocks(live):
    recording = party(2, words=6 if live else 36)[0]
    cuts = np.sort(np.random.default_rng(0).integers(0, len(recording), 30))
    np.testing.assert_array_equal(streamed(recording, cuts, live), streamed(recording, live=live))


def test_live_samples_wait_under_half_a_second():
    recording, stream, given = party(2, words=4)[0], AUTO.stream(RATE, 2, "samples", live=True), 0
    for stop in range(80, len(recording), 80):
        given += len(stream.feed(recording[stop - 80 : stop], last=False))
        assert stop - given <= 0.42 * RATE


@pytest.mark.parametrize("live", [False, True])
def test_the_filters_follow_a_talker_who_moves_and_outlast_digital_silence(live):
    talker, other = voice(1, 50), np.resize(voice(2, 50), len(voice(1, 50)))
    half = len(talker) // 2
    moved = np.concatenate([at(0, talker[:half], 4), at(2, talker[half:], 4)])
    recording = with_hiss(moved + at(1, other, 4))
    silence = np.zeros((12 * RATE, 4))
    columns = streamed(np.concatenate([recording[:half], silence, recording[half:]]), live=live)
    late = slice(-5 * RATE, None)
    assert_separates(columns[:3, late] if live else columns[1:4, late], moved[late, 0], at(1, other, 4)[late, 0])


def test_a_live_voice_that_pauses_keeps_its_output_and_stays_out_of_the_other_talkers():
    said = voice(1, 6)
    speaker = at(0, np.concatenate([said, np.zeros(8 * RATE), said]), 4)
    other = at(1, np.resize(voice(2, 50), len(speaker)), 4)
    columns = streamed(with_hiss(speaker + other))[:3]
    before, after = slice(len(said) // 2, len(said)), slice(-len(said), RATE - len(said))
    first, again = ([lead(x[part], speaker[part, 0], other[part, 0]) for x in columns] for part in (before, after))
    assert np.argmax(first) == np.argmax(again) and max(again) > 35 and min(again) < -35


def test_a_stream_goes_on_when_its_first_microphone_dies():
    recording = party(3, words=40)[0]
    recording[3 * RATE :, 0] = 0
    first, second = (at(place, np.resize(voice(place + 1, 40), len(recording)), 3) for place in (0, 1))
    late = slice(-5 * RATE, None)
    assert_separates(streamed(recording)[:2, late], first[late, 1], second[late, 1])


@pytest.mark.parametrize("lead_in", [1, 20])
def test_live_filters_that_were_fitted_to_near_silence_do_not_blow_up(lead_in):
    recording = party(2, words=4)[0]
    recording = np.concatenate([recording[: RATE // 5] / 10] * lead_in + [recording])
    assert np.abs(streamed(recording)).max() < 2 * np.abs(recording).max()


@pytest.mark.parametrize("knocked", [[0], [0, 1]])
def test_a_knock_does_not_part_an_array(knocked):
    recording = party(2)[0] / 10
    recording[20000:20200, knocked] += 20000 * np.random.default_rng(0).standard_normal((200, len(knocked)))
    assert layout(*recording.T) == ChannelLayout((0, 1))


def test_the_beamformer_recovers_from_a_long_mute(monkeypatch):
    monkeypatch.setattr("cepmd.frontend.microphones.filters.BEAM_MEMORY", 0.3)  # so that seconds do for minutes
    recording = party(2, words=3)[0]
    beam = streamed(np.concatenate([recording, np.zeros((3 * RATE, 2)), recording]))[0]
    assert beam[-len(recording) :].std() > recording.std() / 10
