"""Recordings of any length: what their headers say, and their samples block by block in bounded memory."""

from __future__ import annotations

import io
import sys
from collections.abc import Iterable, Iterator
from typing import NamedTuple, cast

import numpy as np

from cepmd.arrays import Floats
from cepmd.audio.clipping import check_clipping
from cepmd.audio.containers import live
from cepmd.audio.containers.pcm import Pcm
from cepmd.audio.containers.signatures import container_of
from cepmd.audio.containers.sound import Sound, Stored
from cepmd.audio.containers.spans import blocks_of
from cepmd.audio.samples import Scaler, check_rate, rate_of_period
from cepmd.errors import CepmdError, about
from cepmd.io.entries import Entry
from cepmd.io.sources import channel_of, measured, open_content, open_source
from cepmd.values.config import Config
from cepmd.values.features import Features

_CLIPPING_SAMPLES = 2**16  # judged at a time


class Description(NamedTuple):
    """What a header says of the whole file, whatever span the entry names."""

    rate: float
    samples: int
    channels: int
    container: str


class Recording(NamedTuple):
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
        return Description(sound.rate, length, sound.channels, sound.container)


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
    pipe = live.Pipe(cast(io.BufferedReader, sys.stdin.buffer))
    if (container := container_of(pipe.held, may_be_samples=True)) == "WAV":
        if sound := live.wavs(pipe, where):
            return sound, True
    elif config.sourceformat == "NOHEAD" and config.sourcerate and not container:
        order = "<" if config.byteorder in ("", "VAX") else ">"
        pcm = Pcm("PCM_16", order, config.sourcechannels, rate_of_period(config.sourcerate))
        return live.headerless(pipe, pcm), True
    import tempfile

    with tempfile.TemporaryFile() as file:
        file.writelines(pipe.rest())
        file.flush()
        if not file.tell():
            raise CepmdError(None, "it is empty", "see why the command before this one wrote nothing")
        return open_content(Stored(file.fileno()), entry._replace(name=where, path=where), config), False
