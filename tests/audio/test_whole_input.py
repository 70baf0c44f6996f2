"""All of an audio file is used at its own times and level, or a warning says what was not."""

import io
import struct
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import av
import numpy as np
import pytest
from audio_files import by_ffmpeg, by_soundfile, saved, sphere, wav_header

from cepmd.audio.samples import from_array
from cepmd.errors import CepmdError
from cepmd.io.entries import parse_entry
from cepmd.io.inputs import gather
from cepmd.io.sources import read_source, stream_audio
from cepmd.values.config import DEFAULT

FIRST, SECOND = (np.random.default_rng(size).integers(-9000, 9000, size).astype("<i2") for size in (4001, 3000))
BOTH = np.concatenate([FIRST, SECOND])
WAVS = {
    "WAV": lambda x: by_soundfile(x, "WAV"),
    "WAV of an odd size": lambda x: by_soundfile(x, "WAV", "PCM_24"),
    "WAV of floats": lambda x: by_soundfile(x, "WAV", "FLOAT" if len(x) % 2 else "PCM_16"),
    "WAV with no size": lambda x: by_ffmpeg(x, "wav", "pcm_s16le", piped=True),
    "arecord's WAV": lambda x: wav_header(2**31) + x.tobytes(),
}
OTHERS = {
    **{form: lambda x, f=form: by_soundfile(x, f) for form in ("FLAC", "AIFF", "AU", "CAF", "W64", "NIST", "VOC")},
    "AU with no size": lambda x: by_ffmpeg(x, "au", "pcm_s16be", piped=True),
    "FLAC with no size": lambda x: by_ffmpeg(x, "flac", "flac", piped=True),
    "M4A": lambda x: by_ffmpeg(x, "ipod", "alac"),
    "Matroska": lambda x: by_ffmpeg(x, "matroska", "flac"),
}


def read(data, config=DEFAULT, **part):
    return read_source(parse_entry(saved(data))._replace(**part), config).samples


@pytest.fixture
def piped(monkeypatch):
    def through_a_pipe(data, step=7):
        class Slow(io.BytesIO):
            def read1(self, _):
                return self.read(step)

        monkeypatch.setattr("sys.stdin", SimpleNamespace(buffer=Slow(data)))
        return np.concatenate(list(stream_audio(parse_entry("-"), DEFAULT).blocks))

    return through_a_pipe


@pytest.mark.parametrize("name", WAVS | OTHERS)
def test_files_one_after_another_are_all_read(name, piped, caplog):
    data = b"".join(map((WAVS | OTHERS)[name], (FIRST, SECOND)))
    assert np.array_equal(read(data), BOTH) and np.array_equal(read(data, span=(3990, 4100)), BOTH[3990:4101])
    assert np.array_equal(read(data, span=(5000, 5001)), BOTH[5000:5002])
    if name in WAVS:
        assert np.array_equal(piped(data, 997), BOTH)
    assert not caplog.records


def test_a_header_may_arrive_in_any_pieces(piped):
    data = wav_header(2**31) + b"RIFFRI" + wav_header(2**31) + SECOND[:9].tobytes()
    for step in range(1, 14):
        assert piped(data, step).astype("<i2").tobytes() == b"RIFFRI" + SECOND[:9].tobytes()


def test_the_headers_that_libsndfile_repeats_on_a_pipe_are_no_recordings(piped, caplog):
    data = wav_header(0) * 2 + FIRST.tobytes() + by_soundfile(FIRST, "WAV")[:44]
    assert np.array_equal(read(data), FIRST) and np.array_equal(piped(data, 999), FIRST) and not caplog.records


def test_joined_files_of_two_rates_are_refused(piped):
    for reader in (read, piped):
        with pytest.raises(CepmdError, match="1 at 8000 Hz and 1 at 16000 Hz"):
            reader(by_soundfile(FIRST[:99], "WAV") + by_soundfile(SECOND, "WAV", rate=16000))


@pytest.mark.parametrize("form", ["AIFF", "NIST"])
def test_bytes_after_the_end_are_named(form, caplog):
    data = by_soundfile(FIRST, form)
    assert len(read(data + SECOND.tobytes())) == len(read(data))
    assert len(caplog.messages) == 1 and "goes on after the end" in caplog.text


def test_a_file_of_another_kind_after_a_wav_is_named(piped, caplog):
    data = by_soundfile(FIRST, "WAV") + by_soundfile(SECOND, "FLAC")
    assert np.array_equal(read(data), FIRST) and np.array_equal(piped(data, 999), FIRST)
    assert caplog.text.count("the FLAC file that follows it is not read") == 2


def test_a_second_data_chunk_is_read_and_padding_is_not_named(caplog):
    more = b"LIST\2\0\0\0abdata" + struct.pack("<I", SECOND.nbytes) + SECOND.tobytes()
    assert np.array_equal(read(wav_header(FIRST.nbytes) + FIRST.tobytes() + more + bytes(999)), BOTH)
    padded = sphere(
        FIRST.tobytes() + bytes(999), sample_count=len(FIRST), sample_rate=8000, channel_count=1, sample_n_bytes=2
    )
    assert np.array_equal(read(padded), FIRST) and not caplog.records


@pytest.mark.parametrize(("shift", "mask"), [(8, 0xFFFFFFFF), (8, 0xFFFFFF), (16, 0xFFFFFFFF)])
def test_24_bits_in_4_bytes_lie_high_or_low(shift, mask, piped):
    body = (FIRST.astype(np.int64) << shift & mask).astype("<u4").tobytes()
    data = wav_header(len(body))[:32] + struct.pack("<HH4sI", 4, 24, b"data", len(body)) + body
    assert np.array_equal(read(data), FIRST) and np.array_equal(piped(data, 999), FIRST)


def tracks(form, codec, *parts, default=None):
    """Each part is a track: its pieces, each with the sample at which it starts."""
    with av.open(file := io.BytesIO(), "w", form) as container:
        streams = [container.add_stream(codec, 8000, layout="mono") for _ in parts]
        for number, stream in enumerate(streams):
            stream.disposition = int(number == default)
        for stream, pieces in zip(streams, parts, strict=True):
            for start, samples in pieces:
                packet = av.Packet(samples.tobytes())
                packet.stream, packet.time_base = stream, Fraction(1, 8000)
                packet.pts = packet.dts = start
                packet.duration = len(samples)
                container.mux(packet)
    return file.getvalue()


def test_the_default_track_is_taken_at_its_own_times(caplog):
    data = tracks("matroska", "pcm_s16le", [(0, FIRST)], [(8000, SECOND), (20000, SECOND)], default=1)
    wanted = np.zeros(23000)
    wanted[8000:11000] = wanted[20000:] = SECOND
    assert np.array_equal(read(data), wanted)
    assert len(caplog.messages) == 1 and "of its 2 sound tracks, only number 2 is used" in caplog.text


def test_a_jump_of_days_is_named_and_takes_no_memory(caplog):
    assert np.array_equal(read(tracks("matroska", "pcm_s16le", [(0, FIRST), (2**31, SECOND)])), BOTH)
    assert len(caplog.messages) == 1 and "timestamps jump by +268" in caplog.text


@pytest.mark.parametrize(("form", "options"), [("mpegts", {}), ("mpegts", {"mpegts_m2ts_mode": "1"}), ("vob", {})])
def test_mpeg_streams(form, options, caplog):
    tone = 5000 * np.sin(np.arange(32000) / 9)
    samples = read(by_ffmpeg(tone, form, "mp2", 16000, **options))
    assert abs(len(samples) - len(tone)) < 2000 and samples.std() == pytest.approx(tone.std(), rel=0.1)
    assert not caplog.records


def test_kaldis_archive_of_audio():
    first = b"a " + by_soundfile(FIRST, "WAV")
    saved(first + b"b " + by_soundfile(SECOND, "WAV"), "w.ark")
    Path("w.scp").write_text(f"a w.ark:2\nb w.ark:{len(first) + 2}\n")
    for entries in (gather(["w.ark"], []), gather([], ["w.scp"])):
        assert np.array_equal(np.concatenate([read_source(entry, DEFAULT).samples for entry in entries]), BOTH)


def test_headerless_audio_needs_to_look_like_nothing_else():
    raw = DEFAULT.with_values(sourceformat="NOHEAD", sourcerate=1250)
    for data, name in ((b"a yes\n" * 99, "found text"), (b"\x1f\x8b\x08" + FIRST.tobytes(), "a compressed file")):
        with pytest.raises(CepmdError, match=name):
            read(data, raw)
    quiet = np.tile(np.array([65, 66, 67], "<i2"), 99)
    assert np.array_equal(read(quiet.tobytes(), raw), quiet)


def test_arrays_in_either_order_and_of_any_type():
    stereo = np.stack([FIRST, FIRST])
    for samples in (stereo, stereo.T, FIRST[None], stereo / 32768, (FIRST + 2.0**15).astype("u2"), FIRST.tolist()):
        assert np.array_equal(from_array(samples, 8000, channel=1).samples, FIRST)
    assert np.array_equal(from_array((FIRST // 256 + 128).astype("u1"), 8000).samples, FIRST // 256 * 256)
    for samples, rate in (
        (FIRST, None),
        (FIRST, "8000"),
        (np.ones((99, 999)), 8000),
        ([[1], [1, 2]], 8000),
        (b"", 8e3),
    ):
        with pytest.raises(CepmdError):
            from_array(samples, rate)
