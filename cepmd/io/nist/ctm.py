"""NIST's CTM: a word a line, placed in its recording, in the order that sclite needs."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from cepmd.audio.samples import Audio
from cepmd.errors import Place
from cepmd.io import text
from cepmd.io.entries import Entry, clean_id, id_of
from cepmd.io.formats import is_ctm_row
from cepmd.io.htk.labels import Label, Placement, Transcript
from cepmd.io.nist.alternatives import transcript_of
from cepmd.io.sources import read_source
from cepmd.values.config import Config

_TAGS = {"<ALT_BEGIN>": "{", "<ALT>": "/", "<ALT_END>": "}"}


class Origin(NamedTuple):
    """The recording and the channel that an utterance is from, and the second at which it starts there."""

    recording: str
    channel: str
    start: float

    @classmethod
    def of(cls, entry: Entry, config: Config) -> Origin:
        start = entry.seconds[0] if entry.seconds else 0.0
        recording, channel = entry.recording or ("", "")
        if entry.span and entry.span[0]:
            source = read_source(entry, config)  # for its own rate, which the front end may have changed
            start = entry.span[0] / (source.rate if isinstance(source, Audio) else 1e7 / (source.period or 100_000))
        is_part = (entry.span or entry.seconds) and not re.search(r":\d+$", entry.path)  # An archive is no recording.
        number = entry.channel or config.channel or (2 if config.stereomode == "RIGHT" else 1)
        return cls(recording or (id_of(entry.path) if is_part else entry.id), channel or str(number), start)

    def line(self, start: float, end: float, word: str, confidence: float, channel: int | None = None) -> str:
        """`channel` is the word's own, where the channels hold different people."""
        place = f"{self.recording} {channel or self.channel} {self.start + start:.3f} {end - start:.3f}"
        return f"{place} {word} {confidence:.3f}\n"


class CtmRow(NamedTuple):
    """One line, in seconds. The tags round alternatives are the words `{`, `/` and `}`, and have no times."""

    line: int
    recording: str
    channel: str
    word: str
    times: tuple[float, float] | None


def parse_rows(content: str, path: Place) -> Iterator[CtmRow]:
    for number, line in text.numbered(text.composed(content)):
        if line.startswith(";;"):
            continue
        columns = line.split()
        recording, channel, start_text, length_text, word, *_ = [*columns, "", "", "", ""]
        if word.upper() in _TAGS:
            yield CtmRow(number, clean_id(recording), channel, _TAGS[word.upper()], None)
            continue
        start, length = text.as_number(start_text), text.as_number(length_text)
        if start is None or length is None or not is_ctm_row(columns) or max(abs(start), abs(length)) > 1e9:
            raise text.unexpected(f"{path}:{number}", "a CTM's recording, channel, start, duration and word", line)
        yield CtmRow(number, clean_id(recording), channel, word, (start, start + length))


def _transcript(name: str, rows: list[CtmRow], where: str) -> Transcript:
    if not all(row.times for row in rows):
        words = " ".join(row.word for row in rows)
        return transcript_of(name, re.sub(r"(?<=[{/]) (?=[/}])", " @ ", words).split(), where)
    labels = []
    for row in rows:
        if row.times and row.word != "@":
            start, end = row.times
            labels.append(Label(row.word, round(1e7 * start), round(1e7 * end)))
    labels.sort(key=lambda label: label.start or 0)
    return Transcript.of_words(name, ())._replace(alternatives=(tuple(labels),))


def parse_ctm(content: str, path: Place) -> list[Transcript]:
    """The words of each channel of each recording, in the order of their times.

    The id is the recording's name, and its channel too if it has several.
    """
    sides: dict[tuple[str, str], list[CtmRow]] = {}
    for row in parse_rows(content, path):
        sides.setdefault((row.recording, row.channel), []).append(row)
    channels = Counter(recording for recording, _ in sides)
    found = []
    for (recording, channel), rows in sides.items():
        name = recording if channels[recording] == 1 else f"{recording}-{channel}"
        transcript = _transcript(name, rows, f"{path}:{rows[0].line}")
        found.append(transcript._replace(segment=Placement(recording, channel, "", 0.0, math.inf)))
    return found


def in_order(lines: bytes) -> bytes:
    """The lines by recording, channel and time."""

    def place(line: bytes) -> tuple[bytes, bytes, float]:
        recording, channel, start, _ = line.split(b" ", 3)
        return recording, channel, float(start)

    return b"".join(sorted(lines.splitlines(keepends=True), key=place))
