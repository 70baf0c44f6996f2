"""HTK's label files and master label files, and the values that every kind of transcript is read into."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache
from itertools import starmap
from typing import NamedTuple

from cepmd.errors import Place, log
from cepmd.io import text
from cepmd.io.entries import file_name, id_of, unquoted
from cepmd.values.network import WordNetwork

MLF_HEADER = "#!MLF!#\n"
_PATTERN_LINE = re.compile(r"""("(?:[^"\\]|\\.)*"|'[^']*'|\S+)(?:\s*([-=]>)\s*(.+))?""")

Levels = tuple[tuple[str, float | None], ...]


class Label(NamedTuple):
    """Times are in units of 100 ns. `above` holds the labels of higher levels that start here, with their scores."""

    name: str
    start: int | None = None
    end: int | None = None
    score: float | None = None
    above: Levels = ()


class Turn(NamedTuple):
    """What one speaker says between two times, in seconds."""

    speaker: str
    start: float
    end: float
    text: str


class Placement(NamedTuple):
    """Where NIST's files place a transcript, in seconds. A CTM names no speaker."""

    recording: str
    channel: str
    speaker: str
    start: float
    end: float
    ignored: bool = False  # in scoring


# For each place in a sentence, the runs of words that may stand there.
WordChoices = tuple[tuple[tuple[str, ...], ...], ...]


class Transcript(NamedTuple):
    """`path` is the recording, where a manifest names it. With `choices`, the labels are only the first wording.

    A TextGrid also gives its words as `turns`, and the `span` of its times.
    """

    id: str
    pattern: str
    alternatives: tuple[tuple[Label, ...], ...]
    path: str = ""
    segment: Placement | None = None
    choices: WordChoices = ()
    turns: tuple[Turn, ...] = ()
    span: tuple[float, float] = (0.0, 0.0)
    lattice: WordNetwork | None = None  # in place of labels, for a hypothesis that is any of its paths

    @classmethod
    def of_words(cls, utterance: str, words: Iterable[str], extension: str = "lab") -> Transcript:
        return cls(utterance, f"*/{file_name(utterance)}.{extension}", (tuple(map(Label, words)),))

    @property
    def labels(self) -> tuple[Label, ...]:
        return self.alternatives[0]

    def words(self, alternative: int = 1, level: int = 1) -> list[str]:
        """The names at one level of one alternative. Both count from 1, and 0 is the first too."""
        labels = self.alternatives[min(max(alternative, 1), len(self.alternatives)) - 1]
        if level <= 1:
            return [label.name for label in labels]
        return [label.above[level - 2][0] for label in labels if len(label.above) >= level - 1]


@lru_cache(maxsize=4096)
def _parse_label(line: str) -> Label | None:
    """A line's label; None if it ends before it starts. Lines without times repeat, hence the cache."""
    tokens = text.split(line)
    times: list[int] = []
    while len(times) < 2 and len(tokens) > 1 and (time := text.as_number(tokens[0])) is not None:
        times.append(round(time))
        del tokens[0]
    levels: list[tuple[str, float | None]] = []
    for token in tokens:
        name, score = levels[-1] if levels else ("", 0.0)
        if score is None and (number := text.as_number(token)) is not None:
            levels[-1] = (name, number)
        else:
            levels.append((token, None))
    if len(times) == 2 and times[1] < times[0]:
        return None
    start, end, *_ = *times, None, None
    (name, score), *above = levels
    return Label(name, start, end, score, tuple(above))


def _parse_body(lines: Iterator[tuple[int, str]], path: Place, opened: int | None) -> tuple[tuple[Label, ...], ...]:
    """Labels up to the full stop that ends the MLF entry of line `opened`, or to the end of a label file."""
    alternatives: list[list[Label]] = [[]]
    for number, line in lines:
        if line == ".":
            if not opened and next(lines, None):
                log.warning(f"{path}:{number}: a lone full stop ends the labels, so the rest is not read; remove it")
            break
        if line == "///":
            alternatives.append([])
        elif opened and line[0] == '"' and line.endswith(('.lab"', '.rec"')):
            raise text.unexpected(f"{path}:{number}", f"'.' to end the entry of line {opened}", line, "add that line")
        elif label := _parse_label(line):
            alternatives[-1].append(label)
        else:
            raise text.unexpected(f"{path}:{number}", "an end that is not before the start", line)
    else:
        if opened:
            raise text.unexpected(f"{path}:{opened}", "'.' to end this entry", "", "add it, or write the file again")
    return tuple(map(tuple, alternatives))


def parse_label_file(content: str, path: Place) -> Transcript:
    return Transcript(id_of(os.fspath(path)), os.fspath(path), _parse_body(text.numbered(content), path, None))


class Redirection(NamedTuple):
    """Labels that an MLF says to look for in a folder; `deep` tries the label's own folders under it too."""

    pattern: str
    folder: str
    deep: bool


def parse_mlf(content: str, path: Place) -> Iterator[Transcript | Redirection]:
    lines = text.numbered(content)
    for number, line in lines:
        if line.upper().startswith(MLF_HEADER.strip()):
            continue
        match = _PATTERN_LINE.fullmatch(line)
        if not match or line == ".":
            raise text.unexpected(f"{path}:{number}", 'a file pattern such as "*/name.lab"', line)
        pattern = text.unescape(unquoted(match[1]) if match[1][0] == match[1][-1] else match[1].strip("\"'"))
        if match[2]:
            yield Redirection(pattern, text.unescape(match[3].strip("\"'")), match[2] == "=>")
        else:
            item = Transcript(id_of(pattern), pattern, _parse_body(lines, path, number))
            yield item
            only = item.labels[0] if len(item.labels) == 1 else None
            if only and only.above and only.start is None and only.score is None:
                cause = "an entry is one line of several words, and as in HTK only the first is a label"
                log.warning(f"{path}: {cause}; write one word on each line")


@lru_cache(maxsize=4096)
def _format_name(name: str) -> str:
    ambiguous = name in (".", "///") or name[0] in "+-0123456789" or text.as_number(name) is not None
    return text.quoted(name) if ambiguous else text.escaped(name)


def _format_level(name: str, score: float | None) -> str:
    return _format_name(str(name)) if score is None else f"{_format_name(str(name))} {score:f}"


def _format_label(label: Label) -> str:
    name, start, end, score, above = label
    if start is not None and end is not None and score is not None and not above:  # as nearly all are
        return f"{start} {end} {_format_name(str(name))} {score:f}\n"
    times = [str(time) for time in (start, end) if time is not None]
    return " ".join([*times, _format_level(name, score), *starmap(_format_level, above)]) + "\n"


def format_labels(alternatives: Sequence[Sequence[Label]]) -> str:
    return "///\n".join(["".join(map(_format_label, labels)) for labels in alternatives])


def format_mlf_entry(transcript: Transcript) -> str:
    return f"{text.quoted(transcript.pattern)}\n{format_labels(transcript.alternatives)}.\n"


def format_mlf(transcripts: Iterable[Transcript]) -> str:
    return MLF_HEADER + "".join(map(format_mlf_entry, transcripts))


def format_text(utterance: str, words: Iterable[str]) -> str:
    return " ".join([utterance, *words]) + "\n"


@cache
def wildcard(pattern: str) -> re.Pattern[str]:
    """HTK's patterns: `*` is any text, `?` any character, and `%` any character that is kept."""
    special = {"*": ".*?", "?": ".", "%": "(.)"}
    return re.compile("".join(special.get(c) or re.escape(c) for c in re.sub(r"\*+", "*", pattern)), re.DOTALL)
