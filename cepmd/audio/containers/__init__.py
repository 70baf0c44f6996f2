"""Opens audio in any container as a `Sound`.

Plain WAV is read here, since libsndfile misreads what arecord and streaming recorders write. libsndfile reads the
other formats of speech corpora, in which it can seek, and FFmpeg the rest. Each is imported when a file needs it.
"""

from __future__ import annotations

from itertools import pairwise

from cepmd import limits
from cepmd.audio.containers import wav
from cepmd.audio.containers.signatures import HEADERS, compiled, container_of
from cepmd.audio.containers.sound import Data, Excerpt, Sound, in_turn
from cepmd.errors import CepmdError

_OF_LIBSNDFILE = ("FLAC", "NIST", "OGG", "AIFF", "AU", "W64", "IRCAM")
_SEARCHED_BYTES = 2**22  # at a time
_LONGEST_HEADER = 64


def open_sound(data: Data, where: str, container: str | None = None) -> Sound:
    """`where` names the file in warnings."""
    container = container or container_of(data)
    if container is None:
        raise CepmdError(None, f"expected audio, found {data[:12]!r} at byte 0", "convert it to WAV")
    return in_turn([_open_one(part, where, container) for part in _joined_files(data, container)])


def _open_one(data: Data, where: str, container: str) -> Sound:
    if container == "WAV" and (sound := wav.open_plain(data, where)):
        return sound
    if container in _OF_LIBSNDFILE:
        from cepmd.audio.containers.sndfile import open_sndfile

        return open_sndfile(data, where, container)
    from cepmd.audio.containers.media import open_media

    return open_media(data, where, container)


def _joined_files(data: Data, container: str) -> list[Data]:
    """The whole files that this one is made of, as by cat or a speech server. A library would read only the first."""
    if container not in HEADERS or (container == "WAV" and wav.has_stated_size(data)):
        return [data]
    header, starts = compiled(HEADERS[container]), [0]
    for offset in range(1, len(data), _SEARCHED_BYTES):
        piece = data[offset : offset + _SEARCHED_BYTES + _LONGEST_HEADER]
        starts += [offset + match.start() for match in header.finditer(piece) if match.start() < _SEARCHED_BYTES]
        limits.check(None, "joined recordings", len(starts), limits.JOINED_RECORDINGS)
    if len(starts) == 1:
        return [data]
    parts = [Excerpt(data, start, stop) for start, stop in pairwise([*starts, len(data)])]
    # On a pipe, libsndfile writes its header again before the samples, and once more after them.
    if len(parts[0]) < len(parts[1]) and (b"data" in parts[0][-24:] or b"SSND" in parts[0][-16:]):
        return [part for part in parts if len(part) > len(parts[0])]
    return list(parts)
