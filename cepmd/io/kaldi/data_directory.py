"""Kaldi's data directory: `wav.scp` or `feats.scp`, `segments`, `reco2file_and_channel` and `utt2spk`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from os.path import isfile
from pathlib import Path

from cepmd.errors import CepmdError, Place, log
from cepmd.io import text
from cepmd.io.entries import Entry, clean_id, keyed, parse_entry
from cepmd.io.guard import input_status
from cepmd.io.kaldi.script import parse_command, uncommented


def _table(content: str, path: Place, layout: str, *widths: int) -> Iterator[tuple[str, str, list[str]]]:
    """Each line's place, key and other columns. With no `widths`, all that follows the key is one column."""
    lines = list(uncommented(content, path))
    text.check_distinct(path, ((number, clean_id(line.split(None, 1)[0])) for number, line in lines))
    for number, line in lines:
        key, *others = columns = line.split() if widths else line.split(None, 1)
        if len(columns) not in (widths or (2,)):
            raise text.unexpected(f"{path}:{number}", layout, line)
        yield f"{path}:{number}", clean_id(key), others


def _read_table(path: Path, layout: str, *widths: int) -> Iterator[tuple[str, str, list[str]]]:
    return _table(text.read_text(path) if isfile(path) else "", path, layout, *widths)


def _files(path: Path) -> dict[str, Entry]:
    """A script's entries by id. Paths start from the current folder, as in Kaldi, or else from the directory."""
    names = _read_table(path.with_name("reco2file_and_channel"), "a recording, its file's name and its channel", 3)
    recordings = {key: (name, side) for _, key, (name, side) in names}
    entries = {}
    for where, key, (source,) in _read_table(path, "an id and its file"):
        entry = parse_command(f"{key} {source}", where) if source.endswith("|") else parse_entry(source, where, key)
        if not input_status(entry.path) and input_status(beside := str(path.parent / entry.path)):
            entry = entry._replace(path=beside)
        entries[key] = keyed(key, entry)._replace(recording=recordings.get(key, (key, "")))
    return entries


def parse_segments(content: str, path: Place) -> list[Entry]:
    """The segments, as parts of the recordings in the `wav.scp` beside them. An end of −1 is the recording's."""
    listed = Path(path).parent / "wav.scp"
    if not isfile(listed):
        remedy = "put its wav.scp beside it, or list spans of samples as id=path[first,last]"
        raise CepmdError(path, "these are Kaldi's segments, which name recordings and not files", remedy)
    recordings = _files(listed)
    entries, faults = [], []
    for where, key, (name, *numbers) in _table(content, path, "an id, its recording, a start and an end", 4, 5):
        whole = recordings.get(clean_id(name))
        start, end = map(text.as_number, numbers[:2])
        if whole is None:
            faults.append(CepmdError(where, f"the recording '{name}' is not in {listed}", "add it, or drop this line"))
            continue
        if start is None or end is None or start < 0:
            faults.append(text.unexpected(where, "a start and a later end, in seconds", " ".join(numbers[:2])))
            continue
        if whole.span or (numbers[2:] and numbers[2] not in list("0123456789")):
            raise text.unexpected(where, "a whole recording, and at most its channel from 0", " ".join(numbers))
        offset, last = whole.seconds or (0.0, math.inf)
        seconds = offset + start, last if end == -1 else min(offset + end, last)
        channel = whole.channel or (int(numbers[2]) + 1 if numbers[2:] else 0)
        entries.append(keyed(key, whole._replace(seconds=seconds, channel=channel)))
    if faults and not entries:
        raise faults[0]
    for fault in faults:  # A bad line is one failure, as a bad file is.
        log.error(str(fault))
    return entries


def read_directory(place: Place) -> list[Entry]:
    folder = Path(place)
    if isfile(folder / "wav.scp") and isfile(segments := folder / "segments"):
        return parse_segments(text.read_text(segments), segments)
    for name in ("wav.scp", "feats.scp"):
        if isfile(folder / name):
            return list(_files(folder / name).values())
    remedy = "give a list of files or a Kaldi data directory; for a folder of recordings, give DIR/*.wav without -S"
    raise CepmdError(folder, "this folder has no wav.scp or feats.scp", remedy)


def read_utt2spk(path: Place) -> dict[str, str]:
    return {key: name for _, key, (name,) in _table(text.read_text(path), path, "an id and its speaker", 2)}


def read_speakers(folder: Place) -> dict[str, str]:
    """Each utterance's speaker, if the directory has an `utt2spk`."""
    return read_utt2spk(path) if isfile(path := Path(folder, "utt2spk")) else {}
