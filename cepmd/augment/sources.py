"""What augmentation starts from: recordings, and random numbers that depend only on a seed and a name."""

from __future__ import annotations

import os
import zlib
from pathlib import Path

import numpy as np

from cepmd.audio.samples import Audio
from cepmd.errors import CepmdError, Place
from cepmd.frontend.utterance import Utterance
from cepmd.io.entries import Entry, has_usual_extension
from cepmd.io.sources import open_source
from cepmd.values.config import DEFAULT, Config
from cepmd.values.features import Features


def generator(seed: int, name: str) -> np.random.Generator:
    """A generator that gives the same numbers for a name, whatever else is in the batch."""
    return np.random.default_rng([seed, zlib.crc32(name.encode("utf-8", "surrogateescape"))])


def _entry(source: Place | Entry) -> Entry:
    return source if isinstance(source, Entry) else Entry(Path(source).stem, str(source), str(source))


def read_audio(source: Place | Entry, config: Config = DEFAULT) -> Audio:
    """A recording as one channel. Features and empty files are refused."""
    entry = _entry(source)
    utterance = Utterance.read(entry, config)
    if not utterance.is_audio or not len(utterance.audio.samples):
        raise CepmdError(entry.where, "it holds no audio", "replace it with a WAV or FLAC file")
    return utterance.audio


def read_channels(path: Place) -> list[Audio]:
    """Each channel of a recording."""
    entry = _entry(path)
    source = open_source(entry, DEFAULT)
    count = 1 if isinstance(source, Features) else source.channels
    return [read_audio(entry._replace(channel=number)) for number in range(1, count + 1)]


def is_recording(path: str) -> bool:
    """Whether a path is meant as one recording, and not as a list or a folder of them."""
    if os.path.isdir(path):
        return False
    try:
        open_source(_entry(path), DEFAULT)
    except CepmdError:
        return has_usual_extension(path)
    return True
