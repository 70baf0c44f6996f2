"""Reads what a list names, whether it is audio or features."""

from __future__ import annotations

import os
import stat
import struct

from cepmd.audio import samples as audio
from cepmd.audio.containers import open_sound
from cepmd.audio.containers.pcm import Pcm
from cepmd.audio.containers.signatures import container_of
from cepmd.audio.containers.sound import Data, Sound, Stored, warn_cut
from cepmd.audio.containers.spans import Cursor
from cepmd.audio.samples import Audio
from cepmd.errors import CepmdError, about, from_os_error
from cepmd.io.entries import Entry
from cepmd.io.htk.features import parse_features, parse_header
from cepmd.values.config import Config
from cepmd.values.features import Features

_SMALL_BYTES = 2**20  # Of a larger file, only the part wanted is read.
_HEAD_BYTES = 2**13
_HEADERLESS = ("NOHEAD", "ALIEN", "TIMIT")
_last: dict[object, Cursor] = {}  # the recording from which a span was last taken


def content_of(entry: Entry) -> Data:
    if entry.data is not None:
        return entry.data
    try:
        file = os.open(entry.path, os.O_RDONLY)  # A file object would ask the system twice as much.
        try:
            status = os.fstat(file)
            if stat.S_ISREG(status.st_mode) and status.st_size > _SMALL_BYTES:
                return Stored(file)
            content = os.read(file, status.st_size + 1)
            if len(content) == status.st_size and stat.S_ISREG(status.st_mode):
                return content
            with open(file, "rb", closefd=False) as rest:
                return content + rest.read()
        finally:
            os.close(file)
    except OSError as error:
        raise from_os_error(error, entry.where) from None


def channel_of(sound: Sound, entry: Entry, config: Config) -> int:
    """The channel to take, from 1; 0 is all. As in HTK, the configuration's choice passes over mono formats."""
    if entry.channel or (sound.container in ("NOHEAD", "HTK") and sound.channels == 1):
        return entry.channel
    return config.chosen_channel


def measured(sound: Sound) -> Sound:
    """The sound with its length, for which it is decoded if the header does not tell."""
    audio.check_rate(sound.rate)
    return sound if sound.length is not None else sound._replace(length=sum(map(len, sound.read(0))))


def read_source(entry: Entry, config: Config) -> Audio | Features:
    """The entry's samples or frames. A file with a header is known by it, whatever its name or SOURCEFORMAT says."""
    with about(where := entry.where):
        key = _identity(entry, config)
        cursor = _last.pop(key, None)  # taken out, so that no other thread uses it meanwhile
        found = cursor.sound if cursor else open_source(entry, config)
        if not isinstance(found, Sound):
            span = entry.seconds and entry.span_in(1e7 / found.period, len(found.values))
            return found._replace(values=found.values[span[0] : span[1] + 1]) if span else found
        channel = channel_of(found, entry, config)
        sound = measured(found) if entry.seconds else found
        if (span := entry.span_in(sound.rate, sound.length or 0)) is None:
            return audio.from_blocks(sound, sound.read(0), where, channel)
        cursor = cursor if cursor and sound is found else Cursor(sound)
        part = audio.from_blocks(sound, cursor.blocks(span, keep=not sound.seeks), where, channel)
        if key:
            _last.clear()
            _last[key] = cursor
        return part


def _identity(entry: Entry, config: Config) -> object:
    """A key for the file of which the entry is a part; None if it is all of one, or not of a regular file."""
    if not (entry.span or entry.seconds):
        return None
    try:
        status = os.stat(entry.path)
    except OSError:
        return None
    regular = entry.data is None and stat.S_ISREG(status.st_mode)
    return (status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns, config) if regular else None


def open_source(entry: Entry, config: Config) -> Sound | Features:
    """Audio, not yet decoded; or the entry's frames of features."""
    if cursor := _last.get(_identity(entry, config)):
        return cursor.sound
    if entry.data is None and ":" in entry.path and not os.path.lexists(entry.path):
        from cepmd.io.archives import read_place

        return read_place(entry, config)
    return open_content(content_of(entry), entry, config)


def open_content(data: Data, entry: Entry, config: Config) -> Sound | Features:
    if not len(data):
        raise CepmdError(None, "the file is empty", "record or copy it again, or take it off the list")
    header, is_raw = parse_header(data[:12], len(data)), config.sourceformat in _HEADERLESS
    if header is None or header.size != len(data):
        if container := container_of(data, may_be_samples=is_raw):
            return open_sound(data, entry.where, container)
        from cepmd.io.archives import read_bare

        if features := read_bare(data, entry, config):
            return features
        if is_raw or header is None or not 0 <= len(data) - header.size <= 2:
            _refuse_other_formats(data[:_HEAD_BYTES], is_raw)
            if is_raw:
                return _headerless(data, entry.where, config)
    if header is None or header.kind.base != "WAVEFORM":
        return parse_features(data, entry.span, header)
    pcm = Pcm("PCM_16", header.order, 1, audio.rate_of_period(header.period))
    if header.kind.qualifiers or header.size != len(data):  # to be checked, and refused if it is damaged
        samples = parse_features(data).values.astype(f"{header.order}i2").tobytes()
        return pcm.sound("HTK", samples, 0, len(samples))
    return pcm.sound("HTK", data, 12, 2 * header.frames)


def _refuse_other_formats(head: bytes, is_raw: bool) -> None:
    """Headerless audio is the most lenient form of all. Quiet samples can pass for UTF-16, but not for plain text."""
    from cepmd.io import formats

    start = formats.Head.of(head)
    if found := formats.identify(head):
        raise formats.refusal(found, None, "audio or features")
    if start.rows and start.text.replace("\n", "").replace("\t", "").isprintable() and not (is_raw and 0 in head):
        raise CepmdError(None, "expected audio or features, found text", "give the recording itself, or a list with -S")


def _headerless(data: Data, where: str, config: Config) -> Sound:
    order = "<" if config.byteorder in ("", "VAX") else ">"
    if config.sourceformat == "TIMIT":  # of the prototype disc; the published corpus is SPHERE
        channels, period, count = struct.unpack(f"{order}4xhhi", data[:12].ljust(12, b"\0"))
        if not 0 <= channels <= 8 or period <= 0 or count < 0:
            raise CepmdError(None, "it has neither a SPHERE nor a TIMIT header", "check SOURCEFORMAT or -F")
        rate = audio.rate_of_period(2.5 * period)
        present = (len(data) - 12) // 2
        if count > present:
            warn_cut(where, present, count)
        return Pcm("PCM_16", order, 1, rate).sound("NOHEAD", data, 12, 2 * min(count or present, present))
    if not config.sourcerate:
        raise CepmdError(None, "headerless audio has no sample rate", "set SOURCERATE: 1250 is 8 kHz")
    skip = config.headersize if config.sourceformat == "ALIEN" else 0
    pcm = Pcm("PCM_16", order, config.sourcechannels, audio.rate_of_period(config.sourcerate))
    return pcm.sound("NOHEAD", data, skip, len(data) - skip)
