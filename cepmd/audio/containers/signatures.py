"""Tells a file's container from its first bytes."""

from __future__ import annotations

import re
from functools import cache
from itertools import chain

from cepmd.audio.containers.sound import Data

# Headers that samples do not mimic, so that they can be searched for in a file.
HEADERS = {
    "WAV": rb"RIFF....WAVE",
    "FLAC": rb"fLaC[\0\x80]\0\0\x22",
    "NIST": rb"NIST_1A\n(?![^\0]{0,1000}embedded-shorten)",
    "OGG": rb"OggS\0\x02.{22}(\x01vorbis|OpusHead)",
    "M4A/MP4": rb"\0\0\0.ftyp[ -~]{4}",
    "WebM": rb"\x1aE\xdf\xa3.{1,8}B\x86\x81\x01",
    "AIFF": rb"FORM....AIF[FC]",
    "AU": rb"\.snd\0\0.{6}\0\0\0",
    "W64": rb"riff\.\x91\xcf\x11",
    "CAF": rb"caff\0\x01\0\0desc",
    "VOC": rb"Creative Voice File",
    "WMA": rb"0&\xb2u\x8ef\xcf\x11",
    "AMR": rb"#!AMR(-WB)?\n",
}
# Other ways in which audio may start, and an HTK file cannot.
_OTHER_STARTS = {
    "MP3": rb"ID3[\x02-\x04]|\xff[\xe2\xe3\xf2\xf3\xfa\xfb].{11,36}(Xing|Info|VBRI)",
    "WAV": rb"(RIF[FX]|RF64|BW64)(?!....(AVI |WEBP))",
    "shortened SPHERE": rb"NIST_1A",
    "Ogg media": rb"OggS",  # with a video, or a rarer codec
    "M4A/MP4": rb"....(ftyp|moov|mdat|wide|styp)",
    "WebM": rb"\x1aE\xdf\xa3",
    "AU": rb"dns\...\0\0",
    "IRCAM": rb"(d\xa3[\x01-\x04]\0|\0[\x01-\x04]\xa3d)(...)?[E-H]",
    "AVI": rb"RIFF....AVI ",
    "FLV": rb"FLV\x01",
    "WavPack": rb"wvpk",
    "APE": rb"MAC [\x8c\x96]",
    "shorten": rb"ajkg",
    "MPEG transport stream": rb"(G.{187}){4}G|(....G.{187}){5}",
    "MPEG program stream": rb"\0\0\x01\xba[!-\x7f]",
}
# MP3 and AAC need no header but that of their first frame, which samples do mimic.
_BARE_FRAME = rb"\xff[\xe2-\xe5\xf1-\xf5\xf9-\xfd][\x0c-\xf3]"
_HEAD_BYTES = 1024


@cache
def compiled(signature: bytes) -> re.Pattern[bytes]:
    return re.compile(signature, re.DOTALL)


def container_of(data: Data, may_be_samples: bool = False) -> str | None:
    """The container's name; None for HTK's files, headerless audio, and what is not audio."""
    head = data[:_HEAD_BYTES]
    for name, signature in chain(HEADERS.items(), _OTHER_STARTS.items()):
        if compiled(signature).match(head):
            return name
    return "MP3" if not may_be_samples and compiled(_BARE_FRAME).match(head) else None
