"""FLAC, AIFF, AU and the compressed audio that libsndfile decodes."""

from __future__ import annotations

import io
from collections.abc import Iterator

import numpy as np
import soundfile

from cepmd.arrays import Array
from cepmd.audio.containers.extents import check_rest, stated_size
from cepmd.audio.containers.pcm import WIDTHS
from cepmd.audio.containers.sound import BLOCK_VALUES, FULL_SCALE, Data, Reader, Sound, Stored, undecodable, warn_cut
from cepmd.errors import CepmdError, log

_UNKNOWN_LENGTH = 2**62


class _Forwards(soundfile.SoundFile):  # type: ignore[misc,unused-ignore]
    def seekable(self) -> bool:
        """Else soundfile seeks after every read, which fails in a file of unknown length and upsets MP3."""
        return False


def _open(data: Data) -> _Forwards:
    return _Forwards(io.BytesIO(data) if isinstance(data, bytes) else Reader(data))


def _reason(error: soundfile.LibsndfileError) -> str:
    return str(error.error_string).removeprefix("Error : ").strip().rstrip(".")


def open_sndfile(data: Data, where: str, container: str, trusted: bool = True, most: int | None = None) -> Sound:
    """Unless the stated length is `trusted`, it is no fault to end before it. `most` takes its place."""
    try:
        opened = [_open(data)]
    except soundfile.LibsndfileError as error:
        from cepmd.audio.containers import media

        if container in media.DEMUXERS and container not in ("FLAC", "MP3"):  # It may hold a codec of FFmpeg's.
            return media.open_media(data, where, container, _reason(error))
        raise undecodable(_reason(error)) from None
    channels, floats = opened[0].channels, opened[0].subtype in ("FLOAT", "DOUBLE")
    length = opened[0].frames if most is None and opened[0].frames < _UNKNOWN_LENGTH else most
    rate, plain = opened[0].samplerate, opened[0].subtype in WIDTHS
    if not isinstance(data, bytes | Stored):  # one of what may be many parts, and each open decoder takes memory
        opened.pop().close()

    def read(first: int) -> Iterator[Array]:
        with opened.pop() if opened else _open(data) as file:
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
        if length and done < length and trusted:
            warn_cut(where, done, length)
        elif fault and done != length:
            log.warning(f"{where}: it is cut short or damaged after {done:,} samples ({fault}); those are used")

    return Sound(container, rate, channels, length, read, plain and length is not None, floats)


def open_sized(data: Data, where: str, container: str) -> Sound:
    """AIFF and AU. libsndfile says nothing when they are shorter or longer than their headers say."""
    if (size := stated_size(data)) and size > len(data) + 1:
        warn_cut(where, len(data), size, "bytes")
    elif size:
        check_rest(data, size, where)
    return open_sndfile(data, where, container)
