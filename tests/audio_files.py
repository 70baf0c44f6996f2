"""Writes audio as recorders and other tools do, without the product's help."""

import io
import struct
from pathlib import Path

import numpy as np
import soundfile


def by_soundfile(samples, form, subtype=None, rate=8000, **options):
    samples = np.asarray(samples)
    floats = subtype in ("FLOAT", "DOUBLE") or samples.dtype.kind == "f"
    soundfile.write(file := io.BytesIO(), samples / 32768 if floats else samples, rate, subtype, format=form, **options)
    return file.getvalue()


class _Pipe:
    def __init__(self):
        self.data = b""

    def write(self, data):
        self.data += data


def by_ffmpeg(samples, form, codec, rate=8000, piped=False, coding=None, **options):
    """`piped` leaves the muxer no way back to its header."""
    import av

    samples, file = np.rint(samples).astype(np.int16).reshape(len(samples), -1), _Pipe() if piped else io.BytesIO()
    layout = ("mono", "stereo")[samples.shape[1] - 1]
    with av.open(file, "w", form, options=options) as container:
        stream = container.add_stream(codec, rate, coding or {}, layout=layout)
        stream.codec_context.bit_rate = 0 if coding else {"libopencore_amrnb": 12200, "mp2": 64000}.get(codec, 40000)
        frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), "s16", layout)
        frame.sample_rate, frame.pts = rate, 0
        container.mux([*stream.encode(frame), *stream.encode(None)])
    return file.data if piped else file.getvalue()


def sphere(body, **fields):
    lines = [f"{key} -{'i' if isinstance(v, int) else f's{len(v)}'} {v}" for key, v in fields.items()]
    return "\n".join(["NIST_1A", "   1024", *lines, "end_head", ""]).encode().ljust(1024) + body


def wav_header(size, rate=8000, channels=1):
    layout = struct.pack("<IHHIIHH", 16, 1, channels, rate, 2 * channels * rate, 2 * channels, 16)
    return b"RIFF" + struct.pack("<I", size) + b"WAVEfmt " + layout + b"data" + struct.pack("<I", size)


def saved(data, name="recording.dat"):
    Path(name).write_bytes(data)
    return name
