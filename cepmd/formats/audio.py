"""Audio, brought to one channel on the 16-bit scale."""

from __future__ import annotations

import io
import struct
from typing import NamedTuple

import numpy as np

from cepmd import limits
from cepmd.arrays import Array, Floats, as_floats
from cepmd.errors import CepmdError, log
from cepmd.formats.features import checked_slice

FULL_SCALE = 32768.0
_MAGIC = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"NIST_1A", b"FORM", b".snd", b"OggS", b"caff", b"ID3")
_USUAL_RATES = (11025, 12000, 22050, 24000, 32000, 44100, 48000, 88200, 96000, 176400, 192000)

Span = tuple[int, int] | None


class Audio(NamedTuple):
    samples: Floats
    rate: float
    container: str = "WAV"

    @property
    def period(self) -> float:
        return 1e7 / self.rate

    def resampled(self, rate: float) -> Audio:
        if rate == self.rate:
            return self
        import soxr

        limits.check(None, "samples", int(len(self.samples) * rate / self.rate), limits.AUDIO_SAMPLES)
        return Audio(as_floats(soxr.resample(as_floats(self.samples), self.rate, rate)), rate, self.container)


def rate_of_period(period: float) -> float:
    """The sample rate that HTK's period, cut to whole units of 100 ns, stands for."""
    return next((rate for rate in _USUAL_RATES if abs(1e7 / rate - period) < 1), 1e7 / period)


def has_audio_header(data: bytes | memoryview) -> bool:
    return bytes(data[:8]).startswith(_MAGIC)


def from_array(samples: Array, rate: float, channel: int = 0, container: str = "WAV") -> Audio:
    """Samples, or samples by channels, of any type. Channel 0 is the mean of all; the others count from 1.

    Floats have a full scale of 1, unless their peak is so far over it that they must be on the 16-bit scale already.
    So do integers of 32 or 64 bits that all fit in 16.
    """
    if not 1000 <= rate <= limits.SAMPLE_RATE:
        raise CepmdError(None, f"the sample rate is {rate:g} Hz", f"give audio at 1,000 to {limits.SAMPLE_RATE:,} Hz")
    if samples.ndim not in (1, 2) or samples.dtype.kind not in "iuf":
        raise CepmdError(None, f"the samples are {samples.dtype} of shape {samples.shape}", "give samples by channels")
    scale, middle = 1.0, 0.0
    if samples.dtype.kind == "u":
        middle = 2.0 ** (8 * samples.itemsize - 1)
        scale = FULL_SCALE / middle
    elif samples.dtype.kind == "i" and samples.itemsize == 1:
        scale = 256.0
    elif samples.size and (samples.dtype.kind == "f" or samples.itemsize > 2):
        peak = max(float(samples.max()), -float(samples.min()))
        if not peak < 1e12:
            raise CepmdError(None, "the samples hold NaN, infinity or absurd values", "export the audio again")
        if samples.dtype.kind == "f":
            scale = FULL_SCALE if peak < 16 else 1.0
        elif peak > FULL_SCALE:
            scale = 2.0**-16
    if samples.ndim == 2:
        if channel > samples.shape[1]:
            raise CepmdError(None, f"it has no channel {channel}", f"choose one from 1 to {samples.shape[1]}")
        single = channel or samples.shape[1] == 1
        samples = samples[:, max(channel - 1, 0)] if single else samples.mean(1, dtype=np.float64)
    values = as_floats(samples)
    return Audio(values if scale == 1 and not middle else as_floats((values - middle) * scale), rate, container)


def parse_audio(data: bytes | memoryview, where: str, channel: int = 0, span: Span = None) -> Audio:
    """Audio with a header, or its samples `span` (first and last)."""
    if data[:4] == b"RIFF" and data[8:12] == b"WAVE":
        layout, start, size = _wav_layout(data, where)
        code, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", layout)
        if code == 1 and bits == 16 and channels:  # by far the commonest, and needing no library start-up
            samples = np.frombuffer(data, "<i2", size // (2 * channels) * channels, start).reshape(-1, channels)
            return from_array(samples[checked_slice(span, len(samples), "samples")], rate, channel)
        chunks = b"fmt " + struct.pack("<I", len(layout)) + layout + b"\0" * (len(layout) % 2)
        chunks += b"data" + struct.pack("<I", size) + bytes(data[start : start + size])
        data = b"RIFF" + struct.pack("<I", len(chunks) + 4) + b"WAVE" + chunks
    return _decode(bytes(data), channel, span)


def _wav_layout(data: bytes | memoryview, where: str) -> tuple[bytes, int, int]:
    """The format chunk, and the start and true size of the samples: recorders that stream leave wrong lengths."""
    position, layout = 12, b""
    while position + 8 <= len(data):
        name, size = struct.unpack_from("<4sI", data, position)
        position += 8
        present = len(data) - position
        if name == b"fmt ":
            layout = bytes(data[position : position + size])
        elif name == b"data" and len(layout) >= 16:
            if size > present and not 0x7FFF0000 <= size <= 0x80000000 and size < 0xFFFF0000:
                log.warning(f"{where}: it looks cut short ({present:,} of {size:,} bytes); what is there is used")
            following = position + size + size % 2
            unclaimed = size < present and not _are_chunks(data, following) and (size == 0 or present - size > 256)
            return layout, position, present if size > present or unclaimed else size
        position += size + size % 2
    raise CepmdError(None, "the WAV header has no format or no data", "export the audio again")


def _are_chunks(data: bytes | memoryview, position: int) -> bool:
    head = bytes(data[position : position + 8])
    named = len(head) == 8 and head[:4].replace(b" ", b"").replace(b"_", b"").isalnum()
    return head.startswith((b"ID3", b"TAG")) or (named and position + int.from_bytes(head[4:], "little") <= len(data))


def _decode(data: bytes, channel: int, span: Span) -> Audio:
    import soundfile

    if data.startswith(b"NIST_1A") and b"shorten" in data[:1024]:
        raise CepmdError(None, "this SPHERE file is compressed with shorten", "unpack it with sph2pipe")
    try:
        with soundfile.SoundFile(io.BytesIO(data)) as sound:
            part = checked_slice(span, sound.frames, "samples")
            if part.start:
                sound.seek(part.start)
            blocks, wanted = [np.empty((0, sound.channels), np.float32)], part.stop - part.start
            # In blocks, so that memory follows the data and not the header's claim.
            while wanted and len(block := sound.read(min(wanted, 2**20 // sound.channels), "float32", True)):
                blocks.append(block)
                wanted -= len(block)
                limits.check(None, "samples", len(blocks) * 2**20, limits.AUDIO_SAMPLES)
            return from_array(np.concatenate(blocks), sound.samplerate, channel, sound.format)
    except soundfile.LibsndfileError as error:
        cause = f"the audio cannot be decoded ({error.error_string.strip().rstrip('.')})"
        raise CepmdError(None, cause, "export it again as WAV or FLAC") from None


def parse_headerless(data: bytes | memoryview, rate: float, big_endian: bool, skip: int, span: Span = None) -> Audio:
    body = memoryview(data)[skip:]
    samples = np.frombuffer(body, ">i2" if big_endian else "<i2", len(body) // 2)
    return from_array(samples[checked_slice(span, len(samples), "samples")], rate, container="NOHEAD")


def format_wav(audio: Audio, exact: bool = False) -> bytes:
    """16-bit WAV, where the caller sees to it that the samples fit; or float WAV if `exact`."""
    if exact:
        samples, code = (audio.samples / FULL_SCALE).astype("<f4"), 3
    else:
        samples, code = np.clip(np.rint(audio.samples), -FULL_SCALE, FULL_SCALE - 1).astype("<i2"), 1
    rate, size = round(audio.rate), samples.itemsize
    layout = struct.pack("<4sIHHIIHH", b"fmt ", 16, code, 1, rate, size * rate, size, 8 * size)
    body = b"WAVE" + layout + b"data" + struct.pack("<I", samples.nbytes) + samples.tobytes()
    return b"RIFF" + struct.pack("<I", len(body)) + body
