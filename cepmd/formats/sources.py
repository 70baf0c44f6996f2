"""Reads what a list names, whether it is audio or features."""

from __future__ import annotations

import mmap
import os
import stat

import numpy as np

from cepmd.errors import CepmdError, about, from_os_error
from cepmd.formats import audio
from cepmd.formats.audio import Audio
from cepmd.formats.config import Config
from cepmd.formats.features import Features, parse_features, parse_header
from cepmd.formats.lists import Entry


def _content(entry: Entry) -> bytes | memoryview:
    if entry.data is not None:
        return entry.data
    try:
        with open(entry.path, "rb", buffering=0) as file:
            if entry.span and stat.S_ISREG((status := os.fstat(file.fileno())).st_mode) and status.st_size > 2**20:
                return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))  # only the part wanted is read
            return file.readall()
    except OSError as error:
        raise from_os_error(error, entry.where) from None


def read_source(entry: Entry, config: Config) -> Audio | Features:
    """Audio with a header is known by its content, whatever its name or SOURCEFORMAT says."""
    data = _content(entry)
    with about(where := entry.where):
        if not len(data):
            raise CepmdError(None, "the file is empty", "record or copy it again, or take it off the list")
        if audio.has_audio_header(data):
            channel = config.channel or ("BOTH", "LEFT", "RIGHT").index(config.stereomode)
            return audio.parse_audio(data, where, channel, entry.span)
        if config.sourceformat in ("NOHEAD", "ALIEN"):
            header = parse_header(data, len(data))
            if header is None or header.size != len(data):
                if not config.sourcerate:
                    raise CepmdError(None, "headerless audio has no sample rate", "set SOURCERATE: 1250 is 8 kHz")
                rate, big_endian = audio.rate_of_period(config.sourcerate), config.byteorder not in ("", "VAX")
                skip = config.headersize * (config.sourceformat == "ALIEN")
                return audio.parse_headerless(data, rate, big_endian, skip, entry.span)
        stored = parse_features(data, entry.span)
        if stored.kind.base != "WAVEFORM":
            return stored
        return audio.from_array(stored.values.astype(np.int16), audio.rate_of_period(stored.period), 0, "HTK")
