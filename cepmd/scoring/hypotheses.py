"""Reads hypotheses, and shares out those of a CTM among the segments of an STM."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from cepmd.batch.attempts import each_that_works
from cepmd.errors import CepmdError
from cepmd.io import formats, text
from cepmd.io.corpus_folder import files_under
from cepmd.io.entries import Entry, channel_number, distinct, id_of
from cepmd.io.formats import Format
from cepmd.io.htk.labels import Placement, Transcript, parse_label_file
from cepmd.io.htk.slf import parse_network
from cepmd.io.layouts import LAYOUTS, is_plain, parse_transcripts, read_label_file
from cepmd.io.transcripts import Transcripts


def _is_of_one_utterance(content: str, path: str, found: Format | None, references: Transcripts) -> bool:
    """A label file is known by its times, or else by its name."""
    if found is None and path.endswith((".rec", ".lab")):
        return next(iter(content.split(None, 1)), "") not in references.by_id or id_of(path) in references.by_id
    return found is formats.TIMED_LABELS or (id_of(path) in references.by_id and is_plain(content, path, found))


def _as_word_list(content: str, path: str, found: Format | None, references: Transcripts) -> list[str] | None:
    """The words, if this is HResults' list of labels and not a file of hypotheses."""
    if path == "-" or path.endswith(".rec") or id_of(path) in references.by_id or not is_plain(content, path, found):
        return None
    rows = [text.split(line) for _, line in text.numbered(content)]
    words = [str(row[0]) for row in rows]
    are_ids = 2 * sum(word in references.by_id for word in words) > len(words)
    return None if are_ids or any(len(row) > 2 for row in rows) else words


def _of_folder(folder: str) -> list[Transcript]:
    """The results that mdrecog -l wrote. Their ids are made as those of a corpus's recordings are."""
    paths = [str(path) for path in files_under(Path(folder)) if path.suffix.lower() in (".rec", ".textgrid")]
    if not paths:
        raise CepmdError(folder, "there is no .rec or .TextGrid file in this folder", "give one that mdrecog -l wrote")
    entries = distinct(Entry(id_of(path), path, path) for path in paths)
    return [item._replace(id=entry.id) for entry in entries if (item := read_label_file(entry.path))]


def read_hypotheses(paths: Sequence[str], references: Transcripts) -> tuple[list[str], list[Transcript]]:
    """The word list, if the first of several files is one, and the hypotheses. A bad file is reported and skipped."""
    words: list[str] = []

    def read(place: tuple[int, str]) -> list[Transcript]:
        number, path = place
        if os.path.isdir(path):
            return _of_folder(path)
        content, found = formats.read(path, "hypotheses", *LAYOUTS, formats.TIMED_LABELS, formats.SLF)
        if found is formats.SLF:
            return [Transcript.of_words(id_of(path), (), "rec")._replace(lattice=parse_network(content, path))]
        if number == 0 and len(paths) > 1 and (listed := _as_word_list(content, path, found, references)) is not None:
            words.extend(listed)
            return []
        where = "standard input" if path == "-" else path
        if _is_of_one_utterance(content, where, found, references):
            return [parse_label_file(content, where)]
        return [item for item in parse_transcripts(content, where, found) if isinstance(item, Transcript)]

    return words, [item for found in each_that_works(read, list(enumerate(paths))) for item in found]


def by_segment(hypotheses: Sequence[Transcript], segments: Mapping[str, Sequence[Transcript]]) -> list[Transcript]:
    """A CTM's words, under the ids of the `segments` of their recordings. Other hypotheses stay as they are."""
    in_any_case = {recording.casefold(): parts for recording, parts in segments.items()}
    found: list[Transcript] = []
    for item in hypotheses:
        parts = None
        if (side := item.segment) and not side.speaker:
            own = segments.get(side.recording) or in_any_case.get(side.recording.casefold(), ())
            parts = _of_channel(own, side.channel)
        if parts:
            found += _shared_out(item, parts)
        else:
            found.append(item)
    return found


def _of_channel(parts: Sequence[Transcript], channel: str) -> dict[str, Placement]:
    """One channel's segments by id, in the order of time.

    A is 1 and B is 2, and a recording's only channel may have any name.
    """

    def side(name: str) -> int | str:
        return channel_number(name) or name.casefold()

    segments = {part.id: part.segment for part in parts if part.segment}
    own = [name for name, segment in segments.items() if side(segment.channel) == side(channel)]
    if not own and side(channel) == 1 and len({segment.channel for segment in segments.values()}) == 1:
        own = list(segments)
    return {name: segments[name] for name in sorted(own, key=lambda name: segments[name].start)}


def _shared_out(hypothesis: Transcript, parts: Mapping[str, Placement]) -> Iterator[Transcript]:
    """As in sclite, a segment takes the words whose middles come before its end, and the last takes all the rest."""
    if any(label.start is None for label in hypothesis.labels):
        raise CepmdError(hypothesis.id, "a CTM with alternatives cannot be cut at an STM's times", "keep one of each")
    middles = [((label.start or 0) + (label.end or 0)) / 2 for label in hypothesis.labels]
    taken = 0
    for number, (name, segment) in enumerate(parts.items(), 1):
        first, is_last = taken, number == len(parts)
        while taken < len(middles) and (is_last or middles[taken] < round(1e7 * segment.end)):
            taken += 1
        if not segment.ignored:
            yield Transcript.of_words(name, (label.name for label in hypothesis.labels[first:taken]))
