"""Opens audio in any container as a `Sound`. Each reader is imported when a file needs it."""

from __future__ import annotations

import struct
from importlib import import_module

from cepmd.audio.containers.extents import recordings_in
from cepmd.audio.containers.signatures import container_of
from cepmd.audio.containers.sound import Data, Sound, in_turn
from cepmd.errors import CepmdError

_READERS = {
    "WAV": "wav.open_wav",
    "W64": "wav.open_w64",
    "NIST": "sphere.open_sphere",
    **dict.fromkeys(["AIFF", "AU"], "sndfile.open_sized"),
    "CAF": "headers.open_caf",
    "VOC": "headers.open_voc",
    "MP3": "mpeg.open_mpeg",
    "OGG": "ogg.open_ogg",
    **dict.fromkeys(["FLAC", "IRCAM", "SVX"], "sndfile.open_sndfile"),
}


def open_sound(data: Data, where: str, container: str | None = None) -> Sound:
    """`where` names the file in warnings."""
    container = container or container_of(data)
    if container is None:
        raise CepmdError(None, f"expected audio, found {data[:12]!r} at byte 0", "convert it to WAV")
    parts = recordings_in(data, container)
    return in_turn([_open_one(part, where, (part is not data and container_of(part)) or container) for part in parts])


def _open_one(data: Data, where: str, container: str) -> Sound:
    module, _, function = _READERS.get(container, "media.open_media").partition(".")
    try:
        sound: Sound = getattr(import_module(f"{__name__}.{module}"), function)(data, where, container)
    except struct.error:
        raise CepmdError(None, f"its {container} header is cut short", "copy or export the audio again") from None
    return sound
