"""MP3, videos, and what phones and browsers record, decoded by FFmpeg through PyAV.

FFmpeg is given the bytes alone, no protocol and no demuxer of playlists, so it can open nothing else.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import av
import numpy as np

from cepmd import limits
from cepmd.arrays import Array
from cepmd.audio.containers.sound import Data, DataFile, Sound, scaled, undecodable, warn_cut
from cepmd.errors import CepmdError, log

_TIMED = ("mov", "matroska", "asf", "flv", "avi", "mpegts", "mpeg")  # demuxers whose timestamps a player follows
_UNTIMED = ("mp3", "aac", "flac", "ogg", "wav", "caf", "voc", "amr", "wv", "ape", "shn", "nistsphere")
_OPTIONS = {"protocol_whitelist": "none", "format_whitelist": ",".join(_TIMED + _UNTIMED)}
# Before PyAV 19, which Python 3.10 cannot have, a tag that is not UTF-8 was an error unless this was given.
_ANY_TAGS: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.partition(".")[0]) < 19 else {}
_JITTER = 0.1  # seconds by which timestamps wander with no sound missing; FFmpeg's resampler allows as much
_SLACK = 0.3  # seconds by which a stated duration may pass the samples, through a codec's delay and padding
_PADDING = 2048  # the most samples that fill out AAC's last frame, past the end that MP4 states
_BLOCK = 2**14


def _open(data: Data) -> Any:
    return av.open(DataFile(data), "r", container_options=_OPTIONS, **_ANY_TAGS)


def _track(file: Any) -> Any:
    """The sound track that is marked as the default, as players choose; else the first."""
    tracks = [track for track in file.streams.audio if track.codec_context is not None]
    marked = [track for track in tracks if av.stream.Disposition.default in track.disposition]
    return next(iter(marked or tracks), None)


def _frames(file: Any, faults: list[str]) -> Iterator[Any]:
    """The track's frames that can be decoded. `faults` gains a reason for each that cannot."""
    track = _track(file)
    track.codec_context.thread_count = 1
    try:
        for packet in file.demux(track):
            try:
                yield from packet.decode()
            except av.FFmpegError as error:
                if not bytes(packet).startswith((b"ID3", b"TAG")):  # These lie between MP3 files that were joined.
                    faults.append(str(error.strerror).lower())
    except (av.FFmpegError, IndexError) as error:  # PyAV's IndexError is for a stream that the header did not declare.
        faults.append(str(getattr(error, "strerror", "an undeclared stream")).lower())


def _stated_seconds(file: Any, demuxer: str) -> float | None:
    """The track's duration, where the header has it. Elsewhere FFmpeg guesses it from the bit rate."""
    track = _track(file)
    has_xing_header = demuxer == "mp3" and track.start_time  # which also gives the encoder's delay
    if track.duration and (demuxer in ("mov", "wv", "ape", "nistsphere") or has_xing_header):
        return float(track.duration * track.time_base)
    if demuxer == "matroska" and file.duration and len(file.streams) == 1:
        return float(file.duration - max(file.start_time or 0, 0)) / 1e6
    return None


def _origin(file: Any, first: float) -> float:
    """The timestamp that a player shows as 0: this track's `first`, or the start of any other that is earlier."""
    others = [track for track in file.streams if track is not _track(file) and track.start_time is not None]
    earliest = min((max(float(track.start_time * track.time_base), 0) for track in others), default=first)
    return earliest if first - earliest > 0.01 else first


class _Clock:
    """Keeps samples at their timestamps. `origin` is None if there are none; `lost` is the seconds not made up for."""

    def __init__(self, origin: float | None, rate: int, channels: int) -> None:
        self._next, self._rate = origin, rate
        self._room = limits.ADDED_SILENCE_VALUES // channels
        self._tolerance = self.lost = 0.0

    def gap_before(self, frame: Any) -> int:
        """The samples of silence to put before this frame."""
        if self._next is None:
            return 0
        is_on_time = frame.time is None or abs(frame.time - self._next) <= self._tolerance
        late = 0.0 if is_on_time else frame.time - self._next
        self._next += late + frame.samples / frame.sample_rate
        self._tolerance = _JITTER
        gap = round(late * self._rate)
        if not 0 <= gap <= self._room:
            self.lost += late
            return 0
        self._room -= gap
        return gap


def _as_floats(frames: Iterator[Any], rate: int, layout: Any, clock: _Clock) -> Iterator[Array]:
    """Samples by channels at one rate and layout, though a stream may change both as it goes."""

    def arrays(resampler: Any, frame: Any) -> Iterator[Array]:
        for part in resampler.resample(frame) if resampler else ():
            yield part.to_ndarray().reshape(-1, layout.nb_channels)

    resampler, known = None, None
    for frame in frames:
        gap, form = clock.gap_before(frame), (frame.format.name, frame.layout.name, frame.sample_rate)
        if gap or form != known:
            yield from arrays(resampler, None)
            resampler, known = av.AudioResampler("flt", layout, rate), form
        for start in range(0, gap, _BLOCK):
            yield np.zeros((min(gap - start, _BLOCK), layout.nb_channels), np.float32)
        frame.pts = None
        yield from arrays(resampler, frame)
    yield from arrays(resampler, None)


def _in_blocks(pieces: Iterator[Array], end: int | None) -> Iterator[Array]:
    """Longer blocks on the 16-bit scale, without the padding that follows the stated `end`."""
    held: list[Array] = []
    size = done = padding = 0
    for piece in pieces:
        held.append(piece)
        size, done = size + len(piece), done + len(piece)
        padding = done - end if end and 0 < done - end <= _PADDING else 0
        if size >= _BLOCK and not padding:
            yield scaled(np.concatenate(held))
            held, size = [], 0
    if held:
        yield scaled(np.concatenate(held))[: size - padding]


def open_media(data: Data, where: str, container: str) -> Sound:
    damaged = undecodable(f"this {container} file is cut short, damaged, empty or of an unknown codec", container)
    try:
        with _open(data) as file:
            tracks, demuxer = list(file.streams.audio), file.format.name.partition(",")[0]
            if not tracks:
                raise CepmdError(None, f"this {container} file has no sound track", "give a file with audio")
            if _track(file) is None or (first := next(_frames(file, []), None)) is None:
                raise damaged
            if len(tracks) > 1:
                cause = f"of its {len(tracks)} sound tracks, only number {tracks.index(_track(file)) + 1} is used"
                log.warning(f"{where}: {cause}, as by a player; ffmpeg -map extracts another")
            seconds = _stated_seconds(file, demuxer)
            origin = _origin(file, first.time) if demuxer in _TIMED and first.time is not None else None
    except av.FFmpegError:
        raise damaged from None
    rate, layout = first.sample_rate, first.layout  # which the header may not tell truly, as for HE-AAC
    end = None
    if seconds and demuxer == "mov":
        seconds += 0.0 if origin is None else first.time - origin
        end = round(seconds * rate)

    def read(_: int) -> Iterator[Array]:
        faults: list[str] = []
        clock, done = _Clock(origin, rate, layout.nb_channels), 0
        try:
            with _open(data) as file:
                for block in _in_blocks(_as_floats(_frames(file, faults), rate, layout, clock), end):
                    done += len(block)
                    yield block
        except (av.FFmpegError, ValueError) as error:
            raise undecodable(str(getattr(error, "strerror", error)).lower()) from None
        if clock.lost:
            cause = f"its timestamps jump by {clock.lost:+.2f} s in all, which silence cannot make up for"
            log.warning(f"{where}: {cause}; times after that are not the file's own")
        elif seconds and done / rate < seconds - _SLACK:
            warn_cut(where, done, round(seconds * rate))
        elif faults:
            log.warning(f"{where}: {len(faults)} of its packets cannot be decoded ({faults[0]}); the rest are used")

    name = demuxer.upper() if container == "MP3" else container  # AAC and a tagged FLAC start as MP3 does.
    return Sound(name, rate, layout.nb_channels, None, read, seconds=seconds)
