"""FLAC, SPHERE, Ogg Vorbis and Opus, AIFF and the like, decoded by libsndfile."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator

import numpy as np
import soundfile

from cepmd.arrays import Array
from cepmd.audio.containers.pcm import WIDTHS
from cepmd.audio.containers.sound import (
    BLOCK_VALUES,
    FULL_SCALE,
    Data,
    DataFile,
    Sound,
    is_placeholder,
    undecodable,
    warn_cut,
)
from cepmd.errors import CepmdError, log

_UNKNOWN_LENGTH = 2**62
_PADDING_BYTES = 1024


class _Forwards(soundfile.SoundFile):  # type: ignore[misc,unused-ignore]
    def seekable(self) -> bool:
        """Else soundfile seeks after every read, which fails in a file of unknown length."""
        return False


def _reason(error: soundfile.LibsndfileError) -> str:
    return str(error.error_string).removeprefix("Error : ").strip().rstrip(".")


def _open(data: Data, container: str) -> _Forwards:
    try:  # BytesIO is quicker, but raises inside libsndfile where a damaged header of other formats makes it seek.
        return _Forwards(io.BytesIO(data) if container == "FLAC" and isinstance(data, bytes) else DataFile(data))
    except soundfile.LibsndfileError as error:
        raise undecodable(_reason(error), container) from None


def _length(file: _Forwards, data: Data, where: str) -> int | None:
    """The number of samples, if it is known; with a warning if the file is shorter or longer than its header says."""
    length, surplus = int(file.frames), 0
    if file.format == "NIST" and (count := re.search(rb"\nsample_count -i ([1-9]\d{0,17})", data[:1024])):
        stated = int(count[1])
        if stated != length * file.channels:  # Some corpora count the samples of all channels.
            length, surplus = min(length, stated), 2 * (length - stated)
    elif "lacks an end-of-stream bit" in file.extra_info:  # libsndfile tells of such faults only in its log.
        surplus = -1
    elif (sizes := re.search(r"(\d+) \(should be (\d+)\)", file.extra_info)) and not is_placeholder(int(sizes[1])):
        surplus = int(sizes[2]) + 1 - int(sizes[1])  # The stated size may count a byte of padding.
    if surplus < 0:
        warn_cut(where)
    elif surplus > _PADDING_BYTES:
        log.warning(f"{where}: it goes on after the end that its header gives; check that no audio is lost")
    return length if length < _UNKNOWN_LENGTH else None


def open_sndfile(data: Data, where: str, container: str) -> Sound:
    opened = _open(data, container)
    length, channels = _length(opened, data, where), opened.channels
    floats = opened.subtype in ("FLOAT", "DOUBLE")
    seeks = opened.subtype in WIDTHS and length is not None  # A lossy codec gives other samples after a seek.
    unused = [opened] if isinstance(data, bytes) else []  # To open a short file again would cost as much as to read it.

    def read(first: int) -> Iterator[Array]:
        with unused.pop() if unused else _open(data, container) as file:
            done, fault = first, ""
            if first:
                try:
                    file.seek(first)
                except soundfile.LibsndfileError:
                    raise CepmdError(None, f"it is cut short or damaged at sample {first:,}", "copy it again") from None
            while not fault and done != length:
                size = min(BLOCK_VALUES // channels, (length or _UNKNOWN_LENGTH) - done)
                block = np.full((size, channels), np.nan, np.float32)
                try:
                    block = file.read(out=block)
                except soundfile.LibsndfileError as error:  # What was decoded before the fault is in the block.
                    block, fault = block[~np.isnan(block[:, -1])], _reason(error)
                if not len(block):
                    break
                done += len(block)
                yield block if floats else block * np.float32(FULL_SCALE)
        if fault and not done:
            raise undecodable(fault)
        if length and done < length:
            warn_cut(where, done, length)
        elif fault and done != length:
            log.warning(f"{where}: it is cut short or damaged after {done:,} samples ({fault}); those are used")

    return Sound(container, opened.samplerate, channels, length, read, seeks, floats)
