"""Audio in every container gives all its samples and no more, whole, by spans, in blocks and through a pipe."""

import select
import struct
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from audio_files import by_ffmpeg, by_soundfile, saved, sphere, wav_header
from support import lines, run, speak, write_wav

import cepmd
from cepmd.audio.samples import check_clipping
from cepmd.frontend.streams import CandidateStream
from cepmd.frontend.utterance import Utterance
from cepmd.io.entries import parse_entry
from cepmd.io.sources import describe, read_source, stream_audio
from cepmd.values.config import DEFAULT

SPEECH = np.rint(speak(["yes", "no"] * 3, np.random.default_rng(0))).astype(np.int16)
RAW = SPEECH.astype("<i2").tobytes()
PLAIN = {"channel_count": 1, "sample_rate": 8000, "sample_n_bytes": 2, "sample_byte_format": "01"}
VARIABLE_RATE = {"abr": "1", "b": "24000"}

LOSSLESS = {
    **{form: lambda form=form: by_soundfile(SPEECH, form) for form in ("FLAC", "AIFF", "CAF", "RF64", "VOC", "IRCAM")},
    "little-endian AU": lambda: by_soundfile(SPEECH, "AU", endian="LITTLE"),
    "RIFX": lambda: by_soundfile(SPEECH, "WAV", "PCM_24", endian="BIG"),
    "extensible floats": lambda: by_soundfile(SPEECH, "WAVEX", "FLOAT"),
    "HTK": lambda: by_soundfile(SPEECH, "HTK"),
    **{
        f"piped {form}": lambda form=form, codec=codec: by_ffmpeg(SPEECH, form, codec, piped=True)
        for form, codec in [
            *[(form, "pcm_s16le") for form in ("wav", "voc")],
            *[(form, "pcm_s16be") for form in ("aiff", "au", "caf")],
            ("flac", "flac"),
            ("ogg", "flac"),
        ]
    },
    "piped RF64": lambda: by_ffmpeg(SPEECH, "wav", "pcm_s16le", piped=True, rf64="always"),
    "ALAC": lambda: by_ffmpeg(SPEECH, "ipod", "alac"),
    "tagged FLAC": lambda: b"ID3\3\0\0\0\0\0\2\0\0" + by_soundfile(SPEECH, "FLAC"),
    "padded SPHERE": lambda: sphere(RAW + b"\x7f" * 999, sample_count=len(SPEECH), **PLAIN),
    "SPHERE with no sample count": lambda: sphere(RAW, **PLAIN),
}
LOSSY = {
    "GSM": lambda: by_soundfile(SPEECH, "WAV", "GSM610"),
    "Vorbis": lambda: by_soundfile(SPEECH, "OGG"),
    "MP3": lambda: by_ffmpeg(SPEECH, "mp3", "libmp3lame"),
    "bare MP3": lambda: by_ffmpeg(SPEECH, "mp3", "libmp3lame", piped=True, coding=VARIABLE_RATE, id3v2_version="0"),
    "M4A": lambda: by_ffmpeg(SPEECH, "ipod", "aac"),
    "AAC": lambda: by_ffmpeg(SPEECH, "adts", "aac"),
    "WMA": lambda: by_ffmpeg(SPEECH, "asf", "wmav2"),
    "piped WebM": lambda: by_ffmpeg(SPEECH, "webm", "libopus", piped=True),
}


def read(path, config=DEFAULT, **part):
    return read_source(parse_entry(path)._replace(**part), config)


def streamed(path, **part):
    return np.concatenate(list(stream_audio(parse_entry(path)._replace(**part), DEFAULT).blocks))


@pytest.mark.parametrize("name", LOSSLESS | LOSSY)
def test_whole_spans_blocks_and_header_agree(name, caplog):
    whole = read(path := saved((LOSSLESS | LOSSY)[name]()))
    if name in LOSSLESS:
        assert whole.rate == 8000 and np.array_equal(whole.samples, SPEECH)
    else:
        assert -0.07 < len(whole.samples) / whole.rate - len(SPEECH) / 8000 < 0.3
        assert np.sum(whole.samples**2) / whole.rate == pytest.approx(np.sum(SPEECH**2.0) / 8000, rel=0.25)
    assert np.array_equal(streamed(path), whole.samples)
    assert describe(parse_entry(path), DEFAULT) == (whole.rate, len(whole.samples))
    for first, last in ((900, 5000), (4000, 17000), (18000, len(whole.samples) - 1), (0, 0)):
        assert np.array_equal(read(path, span=(first, last)).samples, whole.samples[first : last + 1])
        assert np.array_equal(streamed(path, span=(first, last)), whole.samples[first : last + 1])
    for part in (read(path, seconds=(1, np.inf)).samples, streamed(path, seconds=(1, np.inf))):
        assert np.array_equal(part, whole.samples[int(whole.rate) :])
    with pytest.raises(cepmd.CepmdError, match="passes the end"):
        read(path, span=(5, len(whole.samples)))
    assert not caplog.records


@pytest.mark.parametrize("form", ["WAV", "NIST", "AIFF", "AU", "W64", "RF64", "FLAC", "OGG", "MP3", "M4A"])
def test_a_cut_file_gives_what_is_there_with_a_warning(form, caplog, capfd):
    long = np.tile(SPEECH, 3)
    data = by_ffmpeg(long, "mp4", "aac", movflags="empty_moov") if form == "M4A" else by_soundfile(long, form)
    whole, part = read(saved(data)).samples, read(saved(data[: len(data) * 3 // 4], "cut")).samples
    assert len(whole) / 2 < len(part) < len(whole) and np.allclose(part[:-999], whole[: len(part) - 999], atol=0.1)
    assert len(caplog.messages) == 1 and caplog.messages[0].startswith("cut: it looks cut short")
    # The decoders' own libraries say nothing. Our notice is printed too, if an earlier test imported the commands.
    assert all(line.endswith(caplog.messages[0]) for line in capfd.readouterr().err.splitlines())


def test_joined_lossy_files_are_read_to_the_end(caplog):
    once = read(saved(data := LOSSY["Vorbis"]())).samples
    assert np.array_equal(read(saved(data + data)).samples, np.tile(once, 2))
    once = read(saved(data := LOSSY["MP3"]())).samples
    twice = read(saved(data + data)).samples  # As in a player, the encoder's delay and padding stay at the join.
    assert np.array_equal(twice[: len(once)], once) and 0 <= len(twice) - 2 * len(once) < 5 * 576
    assert np.sum(twice**2) == pytest.approx(2 * np.sum(once**2), rel=0.01) and not caplog.records


def test_a_tag_need_not_be_in_utf8():
    tagged = by_ffmpeg(np.ones(8000), "matroska", "flac")
    assert b"Lavf" in tagged
    assert len(read(saved(tagged.replace(b"Lavf", "Café".encode("latin-1")))).samples) == 8000


def test_headers_that_lack_a_size():
    assert np.array_equal(read(saved(by_ffmpeg(SPEECH, "w64", "pcm_s16le", piped=True))).samples, SPEECH)
    with pytest.raises(cepmd.CepmdError, match="cannot be decoded"):
        read(saved(sphere(RAW, sample_rate=8000)))


def test_timit_and_headerless_audio_that_starts_like_mp3():
    timit = DEFAULT.with_values(sourceformat="TIMIT")
    for data in (struct.pack("<4hi", 6, 1, 1, 500, len(SPEECH)) + RAW, sphere(RAW, **PLAIN)):
        assert read(saved(data), timit).rate == 8000 and np.array_equal(read(saved(data), timit).samples, SPEECH)
    raw = DEFAULT.with_values(sourceformat="NOHEAD", sourcerate=1250)
    assert np.array_equal(read(saved(b"\xff\xfb\x90\0" + RAW), raw).samples[2:], SPEECH)


def test_the_cases_give_the_words_of_their_clean_twins(shared):
    cases, recog = shared / "cases", f"mdrecog -j 1 --model {shared}/cases/model"
    files = (
        "browser-webm-m4a/phone.m4a browser-webm-m4a/browser.wav sphere-shorten/seven.sph inverted-stereo/inverted.wav"
    )
    done = run(f"{recog} {files}", cwd=cases)
    assert done.out == "phone seven\nbrowser seven\nseven seven\ninverted seven\n"
    assert "--channel" in done.err and "clipped" not in done.err
    assert len(read(f"{cases}/mp3-vbr-no-header/piped.mp3").samples) == 154368
    done = run(f"{recog} --grammar grammar -p -60 piped.mp3", cwd=cases / "mp3-vbr-no-header")
    assert done.out == "piped seven three nine one five\n"


def test_no_playlist_is_followed():
    write_wav("a.wav", SPEECH)
    playlists = b"#EXTM3U\n#EXT-X-TARGETDURATION:3\n#EXTINF:3,\na.wav\n", b"ffconcat version 1.0\nfile a.wav\n"
    for data in playlists:
        with pytest.raises(cepmd.CepmdError, match="expected audio or features"):
            read(saved(data, "list.m4a"))
        with pytest.raises(cepmd.CepmdError, match="cannot be decoded"):  # FFmpeg looks past a tag.
            read(saved(b"ID3\3\0\0\0\0\0\0" + data, "list.m4a"))


def test_a_batch_warns_once_of_clipping():
    for name, gain, after in (("a", 30, 1), ("b", 20, 0.5), ("clean", 3, 1)):
        write_wav(f"{name}.wav", np.clip(SPEECH * float(gain), -32768, 32767) * after)
    write_wav("tone.wav", 32767 * np.sin(np.arange(8000) * np.pi / 4))
    said = run("mdfeat -j 1 -T 1 -o out a.wav b.wav clean.wav tone.wav").err.splitlines()
    assert [line.split()[1] for line in said if "clipped" in line] == ["warning:", "a.wav", "b.wav"]


def test_coarse_steps_are_not_taken_for_clipping():
    wave = np.sin(np.arange(4000) / 9) * np.linspace(0, 5.9, 4000)
    assert not check_clipping(np.float32(256 * np.rint(wave)), "a")
    assert check_clipping(np.float32(256 * np.rint(40 * wave).clip(-128, 127)), "a")


def test_channels_are_mixed_unless_they_cancel():
    quiet, other = SPEECH // 2, np.random.default_rng(1).integers(-3000, 3000, len(SPEECH), np.int16)
    for channels, wanted in (([-quiet, SPEECH], SPEECH), ([SPEECH, other], (SPEECH + other) / 2)):
        path = saved(by_soundfile(np.stack(channels, 1), "WAV"))
        assert np.array_equal(read(path).samples.T, channels) and np.array_equal(streamed(path).T, channels)
        entry = parse_entry(path)
        assert np.array_equal(Utterance.read(entry, DEFAULT).audio.samples, wanted)
        stream = CandidateStream(DEFAULT, 8000, 8000, live=False, where=path)
        assert np.array_equal(np.concatenate([*map(stream.feed, stream_audio(entry, DEFAULT).blocks)])[:, 0], wanted)
        assert np.array_equal(read(path, channel=2).samples, channels[1])


def test_padding_gain_channel_layout_and_container_never_change_the_words(corpus):
    recognizer, random = cepmd.Recognizer.load(corpus / "model"), np.random.default_rng(3)
    layouts = [(1,), (1, 1), (1, -1), (0, 1), (-0.6, 1), (1, 0.3)]
    writers = [
        *[lambda x, f=f: by_soundfile(x, *f.split()) for f in ("WAV FLOAT", "FLAC", "AIFF PCM_24", "NIST", "CAF")],
        lambda x: by_ffmpeg(x, "ipod", "alac"),
        lambda x: by_ffmpeg(x, "wav", "pcm_s16le", piped=True),
        lambda x: by_soundfile(x, "OGG"),
        lambda x: by_ffmpeg(x, "ipod", "aac"),
        lambda x: by_ffmpeg(x, "webm", "libopus", piped=True),
        lambda x: by_ffmpeg(x, "mp3", "libmp3lame", piped=True),
    ]
    for number, path in enumerate(lines(corpus / "test.scp") * 3):
        gain, layout = 10 ** random.uniform(-0.6, 0.4), layouts[random.integers(len(layouts))]
        samples = np.pad(read(path).samples * gain, random.integers(0, 2, 2) * random.integers(12000, size=2))
        changed = saved(writers[number % len(writers)](np.outer(samples, layout)))
        heard, wanted = ([word.text for word in recognizer.recognize_file(file)] for file in (changed, path))
        assert heard == wanted, (number, gain, layout)


def test_a_long_file_is_streamed_in_bounded_memory():
    with open("long.wav", "wb") as file:
        file.writelines([wav_header(0, channels=2), *[RAW * 2] * 400])
    tracemalloc.start()
    count = sum(map(len, stream_audio(parse_entry("long.wav"), DEFAULT).blocks))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 400 * len(SPEECH) and peak < Path("long.wav").stat().st_size / 4


ECHO = """
import sys
from cepmd.values.config import DEFAULT
from cepmd.io.entries import parse_entry
from cepmd.io.sources import stream_audio
for block in stream_audio(parse_entry("-"), DEFAULT, float(sys.argv[1])).blocks:
    sys.stdout.buffer.write(block.astype("<i2").tobytes())
    sys.stdout.buffer.flush()
"""


@pytest.mark.parametrize(("header", "rate"), [(wav_header(0xFFFFFFFF), 0), (wav_header(100), 0), (b"", 8000)])
def test_a_pipe_is_handed_on_before_it_ends(header, rate):
    command = [sys.executable, "-c", ECHO, str(rate)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as child:
        child.stdin.write(header + RAW[:801])
        early = b""
        while len(early) < 800 and select.select([child.stdout], [], [], 120)[0] and (more := child.stdout.read(800)):
            early += more
        assert (early, child.communicate(RAW[801:])[0]) == (RAW[:800], RAW[800:])


def test_whole_files_on_a_pipe():
    tagged = wav_header(len(RAW)) + RAW + b"LIST" + struct.pack("<I", 400) + bytes(400)
    for data in (tagged, LOSSLESS["piped flac"]()):
        assert (
            subprocess.run([sys.executable, "-c", ECHO, "0"], input=data, capture_output=True, check=True).stdout == RAW
        )
