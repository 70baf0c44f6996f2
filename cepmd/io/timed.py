"""Words and phones with their times, from any file that has them: TextGrids, labels, TIMIT's, a CTM or JSON lines."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from cepmd.errors import CepmdError, Place
from cepmd.io import formats, text
from cepmd.io.corpus_folder import files_under
from cepmd.io.htk.labels import Label, Transcript, parse_label_file, parse_mlf
from cepmd.io.nist import ctm
from cepmd.io.tables import json_objects
from cepmd.io.textgrid import Interval, Tier, parse_textgrid
from cepmd.io.tiers import PAUSES

TIMIT_RATE = 16_000
_TIMIT = {".wrd": "words", ".phn": "phones"}
_EXTENSIONS = (*_TIMIT, ".textgrid", ".rec", ".lab")
_KINDS = formats.TEXTGRID, formats.MLF, formats.CTM, formats.JSON, formats.TIMED_LABELS


def _spoken(intervals: Sequence[Interval]) -> list[Interval]:
    return [(start, end, name) for start, end, name in intervals if name.lower() not in PAUSES and end > start]


def _of_labels(labels: Sequence[Label]) -> list[Tier]:
    """The labels as tiers, or nothing if any lacks its times.

    With several levels, the lowest is of phones and the highest of words.
    """
    timed = []
    for label in labels:
        if label.start is None or label.end is None:
            return []
        timed.append((label.start / 1e7, label.end / 1e7, label.name))
    top = max((len(label.above) for label in labels), default=0)
    if not top:
        return [Tier("", timed)]
    words = []
    for first, stop in pairwise([*(i for i, label in enumerate(labels) if len(label.above) == top), len(labels)]):
        if own := _spoken(timed[first:stop]):
            (start, _, _), (_, end, _) = own[0], own[-1]
            word, _ = labels[first].above[-1]
            words.append((start, end, word))
    return [Tier("words", words), Tier("phones", timed)]


def _intervals(content: str, path: Place, rate: int) -> Iterator[Interval]:
    """Lines of a start, an end and a label, at `rate` units a second. Audacity's lines of frequencies start \\."""
    for number, line in text.numbered(text.composed(content)):
        if line.startswith((";;", "\\")):
            continue
        columns = line.split()
        start, end, *_ = *map(text.as_number, columns[:2]), None
        if start is None or end is None:
            raise text.unexpected(f"{path}:{number}", "a start, an end and a label", line)
        if label := " ".join(columns[2:]):
            yield start / rate, end / rate, label


def _of_json(content: str, path: Place) -> Iterator[tuple[str, list[Tier]]]:
    for number, record in json_objects(content, path):
        try:
            yield str(record["id"]), [
                Tier(name, [(float(item["start"]), float(item["end"]), str(item[key])) for item in record[name]])
                for name, key in (("words", "word"), ("phones", "name")) if name in record
            ]  # fmt: skip
        except (ValueError, KeyError, TypeError):
            raise text.unexpected(f"{path}:{number}", "what mdrecog --format jsonl writes", str(record)) from None


def _of_file(path: str) -> Iterator[tuple[str, list[Tier]]]:
    """Each recording's id or path, and its tiers."""
    extension = os.path.splitext(path)[1].lower()
    content, found = formats.read(path, "labels with times", *(formats.KNOWN if extension in _EXTENSIONS else _KINDS))
    if found is formats.TEXTGRID:
        yield path, parse_textgrid(content, path).tiers
    elif found is formats.MLF:
        items = (item for item in parse_mlf(content, path) if isinstance(item, Transcript))
        yield from ((item.pattern, _of_labels(item.labels)) for item in items)
    elif found is formats.JSON:
        yield from _of_json(content, path)
    elif found is formats.CTM:
        rows = ctm.parse_rows(content, path)
        yield from ((row.recording, [Tier("words", [(*row.times, row.word)])]) for row in rows if row.times)
    elif extension in _TIMIT or (found is formats.TIMED_LABELS and "." in "".join(content.split(None, 2)[:2])):
        intervals = _intervals(content, path, TIMIT_RATE if extension in _TIMIT else 1)
        yield path, [Tier(_TIMIT.get(extension, ""), list(intervals))]
    else:
        yield path, _of_labels(parse_label_file(content, path).labels) if found else []


def read_timed(places: Sequence[str], extension: str | None = None) -> dict[str, list[Tier]]:
    """Each recording's tiers, with no pauses. Files that differ only in extension are of one recording.

    With an `extension`, a folder's other files are left out.
    """
    wanted = (f".{extension.lower()}",) if extension else _EXTENSIONS
    tiers: dict[str, dict[tuple[str, int], list[Interval]]] = defaultdict(dict)
    for place in places:
        paths = [place]
        if os.path.isdir(place):
            paths = [str(path) for path in files_under(Path(place)) if path.suffix.lower() in wanted]
        empty = True
        for path in paths:
            for name, own in _of_file(path):
                is_file = name == path or Path(name).suffix.lower() in _EXTENSIONS
                key = os.path.splitext(name)[0] if is_file else name
                for number, tier in enumerate(own):
                    intervals = tiers[key].setdefault((tier.name, number), [])
                    if name != path or not intervals:  # A CTM comes word by word.
                        intervals += _spoken(tier.intervals)
                    empty = False
        if empty:
            remedy = "give TextGrids, label files or an MLF with times, TIMIT's .wrd and .phn, a CTM or JSON lines"
            raise CepmdError(place, "it has no labels with times", remedy)
    return {key: [Tier(name, intervals) for (name, _), intervals in own.items()] for key, own in tiers.items()}
