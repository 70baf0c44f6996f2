"""Reads what an entry names: features, or audio, either whole or block by block in bounded memory."""

from __future__ import annotations

import atexit
import io
import os
import stat
import struct
import sys
from collections.abc import Iterable, Iterator
from typing import NamedTuple, cast

import numpy as np

from cepmd.arrays import Floats
from cepmd.audio.containers import open_sound
from cepmd.audio.containers.pcm import Pcm
from cepmd.audio.containers.signatures import container_of
from cepmd.audio.containers.sound import Cursor, Data, Sound, Stored, blocks_of, warn_cut
from cepmd.audio.samples import Audio, Scaler, check_clipping, check_rate, from_blocks, rate_of_period
from cepmd.errors import CepmdError, about, from_os_error
from cepmd.io.entries import Entry
from cepmd.io.htk.features import parse_features, parse_header
from cepmd.values.config import Config
from cepmd.values.features import Features

_SMALL_BYTES = 2**20  # Of a larger file, only the part wanted is read.
_HEAD_BYTES = 2**13
_HEADERLESS = ("NOHEAD", "ALIEN", "TIMIT")
_last: dict[object, Cursor] = {}  # the recording from which a span was last taken
atexit.register(_last.clear)  # while its decoder's library is still there to close it
_CLIPPING_SAMPLES = 2**16  # judged at a time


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
    check_rate(sound.rate)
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
            return from_blocks(sound, sound.read(0), where, channel)
        cursor = cursor if cursor and sound is found else Cursor(sound)
        part = from_blocks(sound, cursor.blocks(span, keep=not sound.seeks), where, channel)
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
    pcm = Pcm("PCM_16", header.order, 1, rate_of_period(header.period))
    if header.kind.qualifiers or header.size != len(data):  # to be checked, and refused if it is damaged
        samples = parse_features(data).values.astype(f"{header.order}i2").tobytes()
        return pcm.sound("HTK", samples, 0, len(samples))
    return pcm.sound("HTK", data, 12, 2 * header.frames)


def _refuse_other_formats(head: bytes, is_raw: bool) -> None:
    """Headerless audio is the most lenient form of all. Quiet samples can pass for UTF-16, but not for plain text."""
    from cepmd.io import formats

    start = formats.FileStart.of(head)
    if found := formats.identify(head):
        raise formats.refusal(found, None, "audio or features")
    if start.rows and start.text.replace("\n", "").replace("\t", "").isprintable() and not (is_raw and 0 in head):
        raise CepmdError(None, "expected audio or features, found text", "give the recording itself, or a list with -S")


def _byte_order(config: Config) -> str:
    return "<" if config.byteorder in ("", "VAX") else ">"


def _headerless_coding(config: Config) -> Pcm:
    if not config.sourcerate:
        raise CepmdError(None, "headerless audio has no sample rate", "set SOURCERATE: 1250 is 8 kHz")
    return Pcm("PCM_16", _byte_order(config), config.sourcechannels, rate_of_period(config.sourcerate))


def _headerless(data: Data, where: str, config: Config) -> Sound:
    if config.sourceformat == "TIMIT":  # of the prototype disc; the published corpus is SPHERE
        channels, period, count = struct.unpack(f"{_byte_order(config)}4xhhi", data[:12].ljust(12, b"\0"))
        if not 0 <= channels <= 8 or period <= 0 or count < 0:
            raise CepmdError(None, "it has neither a SPHERE nor a TIMIT header", "check SOURCEFORMAT or -F")
        rate = rate_of_period(2.5 * period)
        present = (len(data) - 12) // 2
        if count > present:
            warn_cut(where, present, count)
        return Pcm("PCM_16", _byte_order(config), 1, rate).sound("NOHEAD", data, 12, 2 * min(count or present, present))
    skip = config.headersize if config.sourceformat == "ALIEN" else 0
    return _headerless_coding(config).sound("NOHEAD", data, skip, len(data) - skip)


class Description(NamedTuple):
    """What a header says of the whole file, whatever span the entry names."""

    rate: float
    samples: int


class Recording(NamedTuple):
    """Audio of any length, as blocks of samples that are read when they are asked for."""

    rate: float
    container: str
    channels: int
    blocks: Iterator[Floats]


def describe(entry: Entry, config: Config) -> Description | None:
    """What the header says; None for features. A file whose header has no length is decoded, to count its samples.

    MP3, M4A and WebM state their length only roughly, so they are decoded too if the entry names times in them.
    """
    with about(entry.where):
        sound = open_source(entry, config)
        if not isinstance(sound, Sound):
            return None
        check_rate(sound.rate)
        if sound.seconds and not entry.seconds:
            length = round(sound.seconds * sound.rate)
        else:
            length = measured(sound).length or 0
        return Description(sound.rate, length)


def stream_audio(entry: Entry, config: Config, raw_rate: float | None = None) -> Recording:
    """The samples that `read_source` gives, in blocks, at the file's own rate.

    The path `-` is standard input, where WAV and headerless samples are handed on as they arrive, and other formats
    once they have ended. Input with no header is 16-bit at `raw_rate`, or as SOURCEFORMAT = NOHEAD says.
    """
    if raw_rate:
        config = config.with_values(sourceformat="NOHEAD", sourcerate=1e7 / raw_rate)
    piped = entry.path == "-" and entry.data is None
    with about(where := "standard input" if piped else entry.where):
        sound, arriving = _open_pipe(entry, config, where) if piped else (open_source(entry, config), False)
        if not isinstance(sound, Sound):
            raise CepmdError(None, "it holds features, and this needs the audio", "give the audio file")
        if raw_rate and sound.container == "NOHEAD":
            sound = sound._replace(rate=raw_rate)
        check_rate(sound.rate)
        if entry.seconds and arriving:
            raise CepmdError(None, "times cannot choose a part of a pipe", "give the file")
        sound = measured(sound) if entry.seconds else sound
        span = entry.span_in(sound.rate, sound.length or 0)
        scaler = Scaler(sound.channels, channel_of(sound, entry, config), sound.floats)

    def blocks() -> Iterator[Floats]:
        with about(where):
            if sound.floats and not arriving:  # Their scale follows from the peak of the whole.
                for block in blocks_of(sound, span):
                    scaler.observe(block)
            for block in blocks_of(sound, span):
                if arriving:
                    scaler.observe(block)
                if len(block):
                    yield scaler(block)

    return Recording(sound.rate, sound.container, scaler.channels, _watched(blocks(), where))


def _watched(blocks: Iterable[Floats], where: str) -> Iterator[Floats]:
    """The blocks, with one warning if any stretch of them is clipped."""
    stretch: list[Floats] = []
    size = 0
    is_clipped = is_judged = False
    for block in blocks:
        if not is_clipped:
            stretch.append(block.copy())
            size += len(block)
            if size >= _CLIPPING_SAMPLES:
                is_clipped, is_judged = check_clipping(np.concatenate(stretch), where), True
                stretch, size = [], 0
        yield block
    if stretch and not is_judged:
        check_clipping(np.concatenate(stretch), where)


def _open_pipe(entry: Entry, config: Config, where: str) -> tuple[Sound | Features, bool]:
    """Standard input, and whether it is read as it arrives."""
    from cepmd.audio.containers import live

    pipe = live.Pipe(cast(io.BufferedReader, sys.stdin.buffer))
    if (container := container_of(pipe.held, may_be_samples=True)) == "WAV":
        if sound := live.wavs(pipe, where):
            return sound, True
    elif config.sourceformat == "NOHEAD" and config.sourcerate and not container:
        return live.headerless(pipe, _headerless_coding(config)), True
    import tempfile

    with tempfile.TemporaryFile() as file:
        file.writelines(pipe.rest())
        file.flush()
        if not file.tell():
            raise CepmdError(None, "it is empty", "see why the command before this one wrote nothing")
        return open_content(Stored(file.fileno()), entry._replace(name=where, path=where), config), False
