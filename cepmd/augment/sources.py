"""What augmentation starts from: recordings, and random numbers that depend only on a seed and a name."""

from __future__ import annotations

import os
import zlib
from pathlib import Path

import numpy as np

from cepmd.audio.samples import Audio
from cepmd.errors import CepmdError, Place
from cepmd.frontend.utterance import Utterance
from cepmd.io import guard
from cepmd.io.entries import Entry
from cepmd.io.extensions import has_usual_extension
from cepmd.io.sources import open_source, read_source
from cepmd.values.config import DEFAULT, Config


def generator(seed: int, name: str) -> np.random.Generator:
    """A generator that gives the same numbers for a name, whatever else is in the batch."""
    return np.random.default_rng([seed, zlib.crc32(name.encode("utf-8", "surrogateescape"))])


def _entry(source: Place | Entry) -> Entry:
    return source if isinstance(source, Entry) else Entry(Path(source).stem, str(source), str(source))


def read_audio(source: Place | Entry, config: Config = DEFAULT) -> Audio:
    """A recording as one channel. Features and empty files are refused."""
    entry = _entry(source)
    guard.note_input(entry.path)
    utterance = Utterance.read(entry, config)
    if not utterance.is_audio or not len(utterance.audio.samples):
        raise _no_audio(entry.where)
    return utterance.audio


def read_channels(path: Place) -> Audio:
    """A recording with all its channels, as samples by channels even if it has one."""
    audio = read_source(_entry(path), DEFAULT)
    if not isinstance(audio, Audio) or not len(audio.samples):
        raise _no_audio(path)
    return audio._replace(samples=audio.samples.reshape(len(audio.samples), -1))


def _no_audio(where: Place) -> CepmdError:
    return CepmdError(where, "it holds no audio", "replace it with a WAV or FLAC file")


def is_recording(path: str) -> bool:
    """Whether a path is meant as one recording, and not as a list or a folder of them."""
    if os.path.isdir(path):
        return False
    try:
        open_source(_entry(path), DEFAULT)
    except CepmdError:
        return has_usual_extension(path)
    return True
