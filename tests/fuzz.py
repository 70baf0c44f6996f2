"""Coverage-guided fuzzing of the readers. It is run by hand, in an empty folder, with atheris installed:

python tests/fuzz.py GROUP -max_total_time=60 -timeout=10 -malloc_limit_mb=512

GROUP is plain, compressed, media, matrices or text.
"""

import contextlib
import io
import logging
import sys
import warnings
from pathlib import Path

import numpy as np
from audio_files import by_ffmpeg, by_soundfile, sphere


def seeds(group):
    sound = np.rint(3000 * np.sin(np.arange(1400) / 5)).astype(np.int16)
    values = np.arange(24, dtype="<f4").reshape(4, 6)
    if group == "plain":
        forms = ["WAV", "WAVEX FLOAT", "RF64", "W64", "AIFF", "AIFF ULAW", "AU", "CAF", "VOC", "VOC PCM_U8", "HTK"]
        found = [by_soundfile(sound[:40], *form.split()) for form in forms]
        found += [found[0] + found[1], found[4] * 2, b"a " + found[0], found[0][:32] + b"\4\0\x18" + found[0][35:]]
        return [*found, sphere(bytes(80), sample_count=20, channel_count=2, sample_rate=8000, sample_coding="pcm")]
    if group == "compressed":
        forms = ["FLAC", "OGG", "MP3", "WAV GSM610", "WAV IMA_ADPCM", "IRCAM", "CAF ALAC_16"]
        return [by_soundfile(sound, *form.split()) for form in forms]
    if group == "media":
        pairs = ["ipod aac", "adts aac", "webm libopus", "asf wmav2", "wv wavpack"]
        found = [by_ffmpeg(sound, *pair.split()) for pair in pairs]
        return [*found, found[2] * 2, *(by_ffmpeg(sound, form, "mp2", 16000) for form in ("mpegts", "vob"))]
    np.save(file := io.BytesIO(), values)
    size, scale = np.array([4, 6], "<i4").tobytes(), np.array([0, 9], "<f4").tobytes()
    return [
        file.getvalue(),
        b"a \0BFM \4" + size[:4] + b"\4" + size[4:] + values.tobytes(),
        b"a \0BCM " + scale + size + bytes(range(72)),
        b"a \0BCM2 " + scale + size + bytes(range(48)),
        b"a  [\n  1 2 3 \n  4 5 6e1 ]\n",
    ]


def read(data):
    """Only a CepmdError may come of it."""
    from cepmd.audio.containers import live
    from cepmd.errors import CepmdError
    from cepmd.io.archives import read_stream
    from cepmd.io.entries import Entry
    from cepmd.io.sources import read_source
    from cepmd.values.config import DEFAULT

    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        for span in (None, (3, 20)):
            with contextlib.suppress(CepmdError):
                read_source(Entry("a", "a", "a", span, data), DEFAULT)
        with contextlib.suppress(CepmdError):
            for entry in read_stream(io.BytesIO(data)):
                read_source(entry, DEFAULT)
        with contextlib.suppress(CepmdError):
            if sound := live.wavs(live.Pipe(io.BufferedReader(io.BytesIO(data))), "a"):
                list(sound.read(0))


def read_text(data):
    """Its first byte chooses the reader."""
    from cepmd.errors import CepmdError

    Path("input").write_bytes(data[1:])
    with contextlib.suppress(CepmdError):
        TEXTS[sum(data[:1]) % len(TEXTS)][1]("input")


if __name__ == "__main__":
    import importlib
    import pkgutil

    import atheris

    with atheris.instrument_imports(include=["cepmd.audio", "cepmd.io", "cepmd.lm"]):
        for name in ("cepmd.audio", "cepmd.io", "cepmd.lm"):
            for module in pkgutil.walk_packages(importlib.import_module(name).__path__, f"{name}."):
                importlib.import_module(module.name)
    from text_readers import TEXT_READERS

    logging.disable()
    TEXTS, group = list(TEXT_READERS.values()), sys.argv.pop(1)
    texts = [bytes([number]) + sample for number, (sample, _) in enumerate(TEXTS)]
    Path(group).mkdir(exist_ok=True)
    for number, seed in enumerate(texts if group == "text" else seeds(group)):
        Path(group, f"seed{number}").write_bytes(seed)
    atheris.Setup([*sys.argv, group], read_text if group == "text" else read)
    atheris.Fuzz()
