"""Tells a file's container from its first bytes."""

from __future__ import annotations

import struct

from cepmd.audio.containers.sound import Data

_STARTS = {
    "WAV": (b"RIFF", b"RIFX", b"RF64", b"BW64"),
    "FLAC": (b"fLaC",),
    "NIST": (b"NIST_1A",),
    "OGG": (b"OggS",),
    "AIFF": (b"FORM",),
    "AU": (b".snd", b"dns.", b"\0ds.", b".sd\0"),
    "CAF": (b"caff",),
    "W64": (b"riff",),
    "VOC": (b"Creative Voice File",),
    "WebM": (b"\x1aE\xdf\xa3",),
    "WMA": (b"0&\xb2u\x8ef\xcf\x11",),
    "AMR": (b"#!AMR",),
    "shorten": (b"ajkg",),
    "WavPack": (b"wvpk",),
    "APE": (b"MAC \x96", b"MAC \x8c"),
    "FLV": (b"FLV\x01",),
}
_BY_START = {start[:4]: (start, name) for name, starts in _STARTS.items() for start in starts}
_IRCAM = {code[::step] for machine in range(1, 5) for code in [b"\x64\xa3%c\0" % machine] for step in (1, -1)}
_MPEG_PACK = b"\0\0\1\xba"


def _is_htk(data: Data) -> bool:
    """An HTK file begins with its number of frames, which may spell anything. Then its header accounts for its size."""
    sizes = (struct.unpack(f"{order}i4xh2x", data[:12].ljust(12, b"\0")) for order in "<>")
    return any(len(data) - 12 - frames * width in (0, 2) for frames, width in sizes)


def _is_transport_stream(data: Data) -> bool:
    """Packets of 188 bytes, to which camcorders and Blu-ray add a time of 4."""
    return any(data[first : first + 5 * size][::size] == b"GGGGG" for first, size in ((0, 188), (4, 192)))


def container_of(data: Data) -> str | None:
    """None for HTK's files, headerless audio, and what is not audio."""
    head = data[:24]
    start, name = _BY_START.get(head[:4], (b"", None))
    if name and head.startswith(start):
        return {b"AVI ": "AVI", b"8SVX": "SVX", b"16SV": "SVX"}.get(head[8:12], name)
    if head[4:8] in (b"ftyp", b"moov", b"mdat", b"wide", b"styp"):
        return "M4A/MP4"
    if head[:4] in _IRCAM or head[:4] == _MPEG_PACK:
        return None if _is_htk(data) else "IRCAM" if head[:4] in _IRCAM else "MPEG program stream"
    if b"G" in head[:5:4] and _is_transport_stream(data):
        return "MPEG transport stream"
    if not head.startswith((b"ID3", b"\xff")):
        return None
    from cepmd.audio.containers import mpeg

    first = mpeg.after_tags(data, 0)
    if mpeg.is_adts(data, first):
        return "AAC"
    if first:
        return "FLAC" if data[first : first + 4] == b"fLaC" else "MP3"
    return "MP3" if mpeg.is_run(data, 0) else None
