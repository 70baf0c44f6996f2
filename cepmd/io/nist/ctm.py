"""NIST's CTM: a word a line, placed in its recording, in the order that sclite needs."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple, TypeVar

from cepmd.audio.samples import Audio
from cepmd.errors import CepmdError, Place
from cepmd.io import text
from cepmd.io.entries import Entry, id_of
from cepmd.io.sources import read_source
from cepmd.values.config import Config

T = TypeVar("T")
Sink = Callable[[T, bytes], object]


class Origin(NamedTuple):
    """The recording and the channel that an utterance is from, and the second at which it starts there."""

    recording: str
    channel: str
    start: float

    @classmethod
    def of(cls, entry: Entry, config: Config) -> Origin:
        start, (recording, channel) = entry.seconds[0] if entry.seconds else 0.0, entry.recording or ("", "")
        if entry.span and entry.span[0]:
            source = read_source(entry, config)  # for its own rate, which the front end may have changed
            start = entry.span[0] / (source.rate if isinstance(source, Audio) else 1e7 / (source.period or 100_000))
        is_part = (entry.span or entry.seconds) and not re.search(r":\d+$", entry.path)  # An archive is no recording.
        number = entry.channel or config.channel or (2 if config.stereomode == "RIGHT" else 1)
        return cls(recording or (id_of(entry.path) if is_part else entry.id), channel or str(number), start)

    def line(self, start: float, end: float, word: str, confidence: float) -> str:
        return f"{self.recording} {self.channel} {self.start + start:.3f} {end - start:.3f} {word} {confidence:.3f}\n"


def parse_ctm(content: str, path: Place) -> Iterator[tuple[int, str, list[str]]]:
    """Each recording's first line, name and words, in the order of their times."""
    found: dict[str, list[tuple[float, int, str, str]]] = {}
    for number, line in text.numbered(text.composed(content)):
        if line.startswith(";;"):
            continue
        columns = line.split()
        if len(columns) not in (5, 6) or (start := text.as_number(columns[2])) is None:
            raise text.unexpected(f"{path}:{number}", "a CTM's recording, channel, start, duration and word", line)
        words = found.setdefault(columns[0], [])
        if words and words[0][2] != columns[1]:
            raise CepmdError(f"{path}:{number}", f"'{columns[0]}' has two channels", "score this CTM with sclite")
        words.append((start, number, columns[1], columns[4]))
    return ((words[0][1], name, [word[3] for word in sorted(words)]) for name, words in found.items())


def _place(line: bytes) -> tuple[bytes, bytes, float]:
    recording, channel, start, _ = line.split(b" ", 3)
    return recording, channel, float(start)


@contextmanager
def in_order(sink: AbstractContextManager[Sink[T]]) -> Iterator[Sink[T]]:
    """Holds a batch's lines back, and writes them by recording, channel and time."""
    results: list[tuple[T, bytes]] = []
    with sink as write:
        yield lambda item, result: results.append((item, result))
        if results:
            lines = (line for _, result in results for line in result.splitlines(keepends=True))
            write(results[-1][0], b"".join(sorted(lines, key=_place)))
