"""Utterances as lists name them, and their ids."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import count
from os.path import lexists
from pathlib import Path
from typing import NamedTuple, TypeVar

from cepmd.errors import CepmdError, Place
from cepmd.io import text
from cepmd.io.extensions import has_usual_extension

T = TypeVar("T")

OVERSHOOT = 0.5  # seconds by which a segment may pass the end of its recording, as in Kaldi

_SPAN = re.compile(r"(.+)\[\s*(\d{1,18})\s*,\s*(\d{1,18})\s*\]")


class Entry(NamedTuple):
    """An utterance: its id, the name by which HTK would look up its labels, and where its content is."""

    id: str
    name: str
    path: str
    span: tuple[int, int] | None = None
    data: bytes | None = None  # a record of a stream
    seconds: tuple[float, float] | None = None  # in place of `span`; an infinite end is the recording's
    channel: int = 0  # from 1; 0 leaves it to the configuration
    recording: tuple[str, str] | None = None  # the names that a CTM gives its file and channel; either may be empty
    speaker: str = ""  # where a corpus folder or a TextGrid tells
    folder: str | None = None  # its place in a corpus folder, which its results keep

    @classmethod
    def of_file(cls, place: Place) -> Entry:
        """A whole file, whose path is taken as it is."""
        path = os.fspath(place)
        return cls(id_of(path) or "_", path, path)

    @property
    def where(self) -> str:
        return self.path if self.name == self.path or self.id == id_of(self.path) else f"{self.id}={self.path}"

    @property
    def part(self) -> object:
        """Which part of its file it is, for keys that must change when that does."""
        return (self.span, self.seconds, self.channel) if self.seconds or self.channel else self.span

    def span_in(self, rate: float, length: int) -> tuple[int, int] | None:
        """Its first and last sample or frame, in a file of `length` of them at `rate` a second."""
        if self.seconds is None:
            return self.span
        start, end = self.seconds
        duration = length / rate
        first, stop = round(min(start, duration) * rate), round(min(end, duration) * rate)
        if end <= start:
            raise CepmdError(self.where, f"it is empty: it runs from {start:g} to {end:g} s", "correct the times")
        if first >= stop or duration + OVERSHOOT < end < math.inf:
            cause = f"{start:g} to {end:g} s is no part of its {duration:g} s"
            raise CepmdError(self.where, cause, "correct the times, which are in seconds")
        return first, stop - 1


def clean_id(name: str) -> str:
    """Ids stand in columns, so they hold no white space. They are text, so a byte that is not UTF-8 becomes %E9."""
    if not name.isascii():
        name = text.UNDECODED.sub(lambda match: f"%{ord(match[0]) & 0xFF:02X}", text.composed(name))
    return "_".join(name.split()).replace("%2F", "/")


def id_of(path: str) -> str:
    name = path.rpartition("/")[2]
    return clean_id(name.rpartition(".")[0] or name)


def file_name(utterance: str) -> str:
    """The id as one component of a path, in a folder or in an HDF5 file."""
    return utterance.replace("/", "%2F") if utterance.strip(".") else utterance.replace(".", "%2E")


def ids_by_folder(path: str) -> list[str]:
    """The ids that tell a file from others of its name, shortest first: `1`, `ann_1`, `data_ann_1`."""
    names = [id_of(path)]
    for folder in reversed(path.split("/")[-17:-1]):
        if folder.strip("."):
            names.append(f"{clean_id(folder)}_{names[-1]}")
    return names


def by_alias(items: Iterable[T], aliases: Callable[[T], Iterable[str]]) -> dict[str, T]:
    """The items under each of their aliases. One that two items share finds neither."""
    owners: dict[str, list[T]] = {}
    for item in items:
        for alias in aliases(item):
            owners.setdefault(alias, []).append(item)
    return {alias: own[0] for alias, own in owners.items() if len(own) == 1}


def channel_number(name: str) -> int | None:
    """The channel that a number names, or a letter or side as NIST's files and spreadsheets have them."""
    sides = {"a": 1, "b": 2, "l": 1, "r": 2, "left": 1, "right": 2}
    digits = name.lower().removeprefix("channel").removeprefix("ch").removesuffix(".0").strip(" _")
    return int(digits) if digits.isascii() and digits.isdigit() and len(digits) < 4 else sides.get(name.lower())


def unquoted(token: str) -> str:
    return token[1:-1] if len(token) > 2 and token[0] == token[-1] and token[0] in "\"'" else token


def keyed(key: str, entry: Entry) -> Entry:
    """The entry under an id that is taken as it is written."""
    utterance = clean_id(key)
    return entry._replace(id=utterance, name=file_name(utterance) + ".htk")


def parse_entry(token: str, where: str = "", key: str = "") -> Entry:
    """`path`, `id=path` or either with `[first,last]`. With a `key`, that is the id, and `=` is part of the path."""
    path = unquoted(token)
    span, name = None, ""
    if ("=" in path or path.endswith("]")) and not lexists(path):
        if match := _SPAN.fullmatch(path):
            path, span = match[1], (int(match[2]), int(match[3]))
            if span[0] > span[1]:
                raise CepmdError(where or token, f"[{span[0]},{span[1]}] ends before it starts", "write [first,last]")
        if "=" in path and not key and not lexists(path):
            name, _, path = path.partition("=")
        path, name = unquoted(path), unquoted(name)
    if "\\" in path and not lexists(path):  # a list from Windows, or HTK's escapes
        path = next(filter(lexists, (path.replace("\\", "/"), text.unescape(path))), path)
    if has_usual_extension(name):  # HTK's logical names carry an extension, which is no part of the id.
        return Entry(id_of(name), name, path, span)
    if key or name:
        return keyed(unquoted(key) or name, Entry("", "", path, span))
    return Entry(id_of(path) or "_", path, path, span)


def _apart(entries: Sequence[Entry]) -> list[str]:
    """Ids for files of one base name: with as few folders as will do, then the extension, channel and start."""
    paths = [os.path.abspath(entry.path) for entry in entries]
    choices = {path: ids_by_folder(path) for path in paths}
    levels = [{path: ids[:depth][-1] for path, ids in choices.items()} for depth in range(1, 18)]
    names = max(levels, key=_variety)
    extended = {path: f"{name}_{clean_id(path.rpartition('.')[2])}" for path, name in names.items()}
    names = max(names, extended, key=_variety)
    ids = [names[path] for path in paths]
    if len(names) == len(entries):
        return ids
    has_sides = len({entry.channel for entry in entries}) > 1
    for place, entry in enumerate(entries):
        if has_sides:
            ids[place] += f"-{entry.channel}"
        if entry.span:
            ids[place] += f"_{entry.span[0]}"
        elif entry.seconds:
            ids[place] += f"_{round(1000 * entry.seconds[0])}"
    return ids


def _variety(names: dict[str, str]) -> int:
    return len(set(names.values()))


def distinct(entries: Iterable[Entry]) -> list[Entry]:
    """Different files get different ids, though they share a base name. An id that was given stays."""
    found = list(entries)
    unnamed = [place for place, entry in enumerate(found) if entry.name == entry.path]
    groups: dict[str, list[int]] = {}
    for place in unnamed:
        groups.setdefault(found[place].id, []).append(place)
    if len(groups) == len(unnamed):
        return found
    for group in groups.values():
        if len(group) > 1:
            for place, name in zip(group, _apart([found[place] for place in group]), strict=True):
                found[place] = keyed(name, found[place])
    _number_namesakes(found, unnamed)
    return found


def _number_namesakes(entries: list[Entry], places: list[int]) -> None:
    """Ids that still agree, as for "a b.wav" and a_b.wav, get _2, _3 and so on. A file that spells its id keeps it."""
    taken = {entry.id for entry in entries}
    owners: dict[str, str] = {}
    for place in sorted(places, key=lambda place: Path(entries[place].path).stem != entries[place].id):
        entry = entries[place]
        if owners.setdefault(entry.id, os.path.abspath(entry.path)) != os.path.abspath(entry.path):
            name = next(f"{entry.id}_{number}" for number in count(2) if f"{entry.id}_{number}" not in taken)
            taken.add(name)
            entries[place] = keyed(name, entry)


def check_unique(entries: Iterable[Entry]) -> None:
    seen: dict[str, Entry] = {}
    for entry in entries:
        first = seen.setdefault(entry.id, entry)
        if first is not entry:
            example = f"{Path(entry.path).absolute().parent.name}_{entry.id}={entry.path}"
            cause = f"it has the id '{entry.id}', and so has {first.path}"
            raise CepmdError(entry.path, cause, f"list each file once, and as id=path if needed: {example}")
