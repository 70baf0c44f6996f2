"""Tells a file's container from its first bytes."""

from __future__ import annotations

from cepmd.audio.containers.sound import Data
from cepmd.io.htk.features import parse_header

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
_NOT_AUDIO = {
    "a playlist, and the files that it names are never opened": (b"#EXTM3U", b"ffconcat", b"[playlist]", b"<ASX"),
    "an archive of files": (b"PK\3\4", b"7z\xbc\xaf", b"Rar!"),
    "a compressed file": (b"\x1f\x8b\x08", b"BZh", b"\xfd7zXZ", b"(\xb5/\xfd"),
    "an HDF5 file": (b"\x89HDF",),
    "a picture or a document": (b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"%PDF"),
    "a MIDI score": (b"MThd",),
    "a Git LFS pointer": (b"version https://git-lfs",),
    "a web page or other XML": (b"<!DOCTYPE", b"<!doctype", b"<html", b"<?xml"),
}


def container_of(data: Data) -> str | None:
    """None for HTK's files, headerless audio, and what is not audio."""
    head = data[:24]
    start, name = _BY_START.get(head[:4], (b"", None))
    if name and head.startswith(start):
        return {b"AVI ": "AVI", b"8SVX": "SVX", b"16SV": "SVX"}.get(head[8:12], name)
    if head[4:8] in (b"ftyp", b"moov", b"mdat", b"wide", b"styp"):
        return "M4A/MP4"
    if head[:4] in _IRCAM:  # which is also how an HTK file of 107,364 frames begins
        header = parse_header(head, len(data))
        return None if header and header.size == len(data) else "IRCAM"
    if not head.startswith((b"ID3", b"\xff")):
        return None
    from cepmd.audio.containers import mpeg

    first = mpeg.after_tags(data, 0)
    if mpeg.is_adts(data, first):
        return "AAC"
    if first:
        return "FLAC" if data[first : first + 4] == b"fLaC" else "MP3"
    return "MP3" if mpeg.is_run(data, 0) else None


def what_else(data: Data) -> str | None:
    """What a file that holds neither audio nor features is, if that can be told."""
    head = data[:256].removeprefix(b"\xef\xbb\xbf").lstrip()
    known = next((name for name, starts in _NOT_AUDIO.items() if head.startswith(starts)), None)
    return known or (
        "text" if head and all(byte >= 32 or byte in b"\t\r\n" for byte in head) and head.isascii() else None
    )
