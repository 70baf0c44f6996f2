"""What phones and browsers record, decoded by FFmpeg through PyAV.

FFmpeg is given the bytes and the name of one demuxer, and is allowed no protocol, so it can open nothing else.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np

from cepmd.arrays import Array
from cepmd.audio.containers.clock import Clock
from cepmd.audio.containers.sound import Data, Reader, Sound, scaled, undecodable, warn_cut
from cepmd.errors import CepmdError, log, missing_extra

DEMUXERS = {
    "M4A/MP4": "mov", "WebM": "matroska", "WMA": "asf", "AMR": "amr", "AAC": "aac", "NIST": "nistsphere",
    "shorten": "shn", "WavPack": "wv", "APE": "ape", "FLV": "flv", "AVI": "avi",
    "MPEG transport stream": "mpegts", "MPEG program stream": "mpeg",
    "OGG": "ogg", "CAF": "caf", "WAV": "wav", "AIFF": "aiff", "AU": "au",
}  # fmt: skip
_TIMED = ("M4A/MP4", "WebM", "WMA", "FLV", "AVI", "MPEG transport stream", "MPEG program stream")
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


def _track(file: Any) -> Any:
    """The one that is marked as the default, as players choose; else the first."""
    tracks = [track for track in file.streams.audio if track.codec_context is not None]
    return next((track for track in tracks if _is_default(track)), tracks[0])


def _is_default(track: Any) -> bool:
    flags = getattr(track, "disposition", 0)  # PyAV has given it as a number, as a flag, and not at all.
    return bool(getattr(flags, "value", flags) & 1)


def _warn_of_tracks(file: Any, where: str) -> None:
    tracks, used = list(file.streams.audio), _track(file)
    if len(tracks) > 1:
        which = f"number {tracks.index(used) + 1}{', the default,' * _is_default(used)}"
        log.warning(f"{where}: of its {len(tracks)} sound tracks, only {which} is used; ffmpeg -map extracts another")


def _stated_seconds(file: Any, container: str) -> float | None:
    """Only where the header has it: for the others FFmpeg guesses from the bit rate."""
    stream = _track(file)
    if container in ("M4A/MP4", "WavPack", "APE") and stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    if container == "WebM" and file.duration and len(file.streams) == 1:
        return float(file.duration - max(file.start_time or 0, 0)) / 1e6
    return None


def _origin(file: Any, first: Any) -> float | None:
    """The timestamp that a player shows as 0: that of the first frame of this track or of any other."""
    if first.time is None:
        return None
    others = [track for track in file.streams if track is not _track(file) and track.start_time is not None]
    earliest = min((max(float(track.start_time * track.time_base), 0) for track in others), default=first.time)
    return float(earliest if first.time - earliest > 0.01 else first.time)


def _frames(file: Any, faults: list[str]) -> Iterator[Any]:
    """Those that can be decoded. `faults` gains a reason for each that cannot."""
    import av

    stream = _track(file)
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
            if all(track.codec_context is None for track in file.streams.audio):
                raise undecodable(f"FFmpeg lacks the codec of this {container} file")
            seconds, first = _stated_seconds(file, container), next(_frames(file, faults), None)
            _warn_of_tracks(file, where)
            origin = _origin(file, first) if container in _TIMED and first is not None else None
    except av.FFmpegError as error:
        faults, first = [str(error.strerror).lower()], None
    if first is None:
        raise undecodable(failure or f"this {container} file is cut short, damaged or empty")
    rate, layout = first.sample_rate, first.layout  # which the header may not tell truly, as for HE-AAC
    if seconds and origin is not None and container == "M4A/MP4":
        seconds += first.time - origin
    end = round(seconds * rate) if seconds and container == "M4A/MP4" else -_PADDING

    def read(_: int) -> Iterator[Array]:
        faults: list[str] = []
        done, held, size, clock = 0, [], 0, Clock(origin, rate, layout.nb_channels)
        try:
            with _open(data, container) as file:
                for block in _as_floats(_frames(file, faults), rate, layout, clock):
                    held.append(block)
                    done, size = done + len(held[-1]), size + len(held[-1])
                    if size >= _BLOCK and not 0 < done - end <= _PADDING:
                        yield scaled(np.concatenate(held))
                        held, size = [], 0
        except (av.FFmpegError, ValueError) as error:
            raise undecodable(str(getattr(error, "strerror", error)).lower()) from None
        if held:
            yield scaled(np.concatenate(held))[: end - done if 0 < done - end <= _PADDING else None]
        if clock.lost:
            cause = f"its timestamps jump by {clock.lost:+.2f} s in all, which silence cannot make up for"
            log.warning(f"{where}: {cause}; times after that are not the file's own")
        elif seconds and done / rate < seconds - _SLACK:
            warn_cut(where, done, round(seconds * rate))
        elif faults:
            log.warning(f"{where}: {len(faults)} of its packets cannot be decoded ({faults[0]}); the rest are used")

    return Sound(container, rate, layout.nb_channels, None, read, seconds=seconds)


def _as_floats(frames: Iterator[Any], rate: int, layout: Any, clock: Clock) -> Iterator[Array]:
    """Samples by channels at one rate and layout, though a stream may change both as it goes."""
    import av

    def arrays(resampler: Any, frame: Any) -> Iterator[Array]:
        for part in resampler.resample(frame) if resampler else ():
            yield part.to_ndarray().reshape(-1, layout.nb_channels)

    resampler, known = None, None
    for frame in frames:
        gap = clock.gap_before(frame.time, frame.samples / frame.sample_rate)
        if gap or known != (frame.format.name, frame.layout.name, frame.sample_rate):
            yield from arrays(resampler, None)
            resampler = av.AudioResampler("flt", layout, rate)
            known = frame.format.name, frame.layout.name, frame.sample_rate
        for start in range(0, gap, _BLOCK):
            yield np.zeros((min(gap - start, _BLOCK), layout.nb_channels), np.float32)
        frame.pts = None
        yield from arrays(resampler, frame)
    yield from arrays(resampler, None)
