"""What phones and browsers record, decoded by FFmpeg through PyAV.

FFmpeg is given the bytes and the name of one demuxer, and is allowed no protocol, so it can open nothing else.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np

from cepmd.arrays import Array
from cepmd.audio.containers.sound import FULL_SCALE, Data, Reader, Sound, undecodable, warn_cut
from cepmd.errors import CepmdError, log, missing_extra

DEMUXERS = {
    "M4A/MP4": "mov", "WebM": "matroska", "WMA": "asf", "AMR": "amr", "AAC": "aac", "NIST": "nistsphere",
    "shorten": "shn", "WavPack": "wv", "APE": "ape", "FLV": "flv", "AVI": "avi",
    "OGG": "ogg", "CAF": "caf", "WAV": "wav", "AIFF": "aiff", "AU": "au",
}  # fmt: skip
_SLACK = 0.3  # seconds by which a stated duration may pass the samples, through a codec's delay and padding
_PADDING = 2048  # the most samples that fill out AAC's last frame, past the end that MP4 states
_BLOCK = 2**14


def _no_other_file(*_: object) -> NoReturn:
    raise PermissionError("a file that another names is never opened")


def _open(data: Data, container: str) -> Any:
    import av

    return av.open(
        Reader(data), "r", DEMUXERS[container], container_options={"protocol_whitelist": "none"},
        metadata_errors="ignore", io_open=_no_other_file,
    )  # fmt: skip


def _stated_seconds(file: Any, container: str) -> float | None:
    """Only where the header has it: for the others FFmpeg guesses from the bit rate."""
    stream = file.streams.audio[0]
    if container in ("M4A/MP4", "WavPack", "APE") and stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    if container == "WebM" and file.duration and len(file.streams) == 1:
        return float(file.duration - max(file.start_time or 0, 0)) / 1e6
    return None


def _frames(file: Any, faults: list[str]) -> Iterator[Any]:
    """Those that can be decoded. `faults` gains a reason for each that cannot."""
    import av

    stream = file.streams.audio[0]
    stream.codec_context.thread_count = 1
    try:
        for packet in file.demux(stream):
            try:
                yield from packet.decode()
            except av.FFmpegError as error:
                faults.append(str(error.strerror).lower())
    except (av.FFmpegError, IndexError) as error:  # PyAV's IndexError is for a stream that the header did not declare.
        faults.append(str(getattr(error, "strerror", "an undeclared stream")).lower())


def open_media(data: Data, where: str, container: str, failure: str = "") -> Sound:
    """`failure` is why libsndfile could not read it, if that was tried."""
    try:
        import av
    except ImportError:
        name = "SPHERE compressed with shorten" if container == "NIST" else f"{container} audio"
        error = missing_extra(f"this {name} is damaged ({failure}) or" if failure else f"reading {name}", "media")
        raise CepmdError(None, error.cause, f"{error.remedy}, or convert it: ffmpeg -i FILE out.wav") from None
    faults: list[str] = []
    try:
        with _open(data, container) as file:
            if not file.streams.audio:
                raise CepmdError(None, f"this {container} file has no sound track", "give a file with audio")
            if file.streams.audio[0].codec_context is None:
                raise undecodable(f"FFmpeg lacks the codec of this {container} file")
            seconds, first = _stated_seconds(file, container), next(_frames(file, faults), None)
    except av.FFmpegError as error:
        faults, first = [str(error.strerror).lower()], None
    if first is None:
        raise undecodable(failure or f"this {container} file is cut short, damaged or empty")
    rate, layout = first.sample_rate, first.layout  # which the header may not tell truly, as for HE-AAC
    end = round(seconds * rate) if seconds and container == "M4A/MP4" else -_PADDING

    def read(_: int) -> Iterator[Array]:
        faults: list[str] = []
        done, held, size = 0, [], 0
        try:
            with _open(data, container) as file:
                for frame in _as_floats(_frames(file, faults), rate, layout):
                    held.append(frame.to_ndarray().reshape(-1, layout.nb_channels))
                    done, size = done + len(held[-1]), size + len(held[-1])
                    if size >= _BLOCK and not 0 < done - end <= _PADDING:
                        yield _scaled(held)
                        held, size = [], 0
        except (av.FFmpegError, ValueError) as error:
            raise undecodable(str(getattr(error, "strerror", error)).lower()) from None
        if held:
            yield _scaled(held)[: end - done if 0 < done - end <= _PADDING else None]
        if seconds and done / rate < seconds - _SLACK:
            warn_cut(where, done, round(seconds * rate))
        elif faults:
            log.warning(f"{where}: {len(faults)} of its packets cannot be decoded ({faults[0]}); the rest are used")

    return Sound(container, rate, layout.nb_channels, None, read, seconds=seconds)


def _scaled(blocks: list[Array]) -> Array:
    values: Array = np.concatenate(blocks)
    if not np.abs(values).max(initial=0) < 1e6:
        raise undecodable("it holds NaN, infinity or absurd values")
    return values * np.float32(FULL_SCALE)


def _as_floats(frames: Iterator[Any], rate: int, layout: Any) -> Iterator[Any]:
    """Interleaved floats at one rate and layout, though a stream may change both as it goes."""
    import av

    resampler, known = None, None
    for frame in frames:
        if resampler is None or known != (frame.format.name, frame.layout.name, frame.sample_rate):
            yield from resampler.resample(None) if resampler else ()
            resampler = av.AudioResampler("flt", layout, rate)
            known = frame.format.name, frame.layout.name, frame.sample_rate
        frame.pts = None
        yield from resampler.resample(frame)
    yield from resampler.resample(None) if resampler else ()
