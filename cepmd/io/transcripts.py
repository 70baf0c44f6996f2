"""Transcripts in any layout, and how each utterance finds its own."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

from cepmd.errors import CepmdError, Place, log
from cepmd.io import text
from cepmd.io.entries import Entry, clean_id, has_usual_extension, id_of, ids_by_folder
from cepmd.io.htk.labels import Redirection, Transcript, is_mlf, parse_label_file, parse_mlf
from cepmd.io.nist import trn

_CTM_START = re.compile(
    r"(?:\s*;;.*\n)*\s*\S+[ \t]+[0-9AB][ \t]+(?:\d+\.\d+[ \t]+){2}\S+(?:[ \t]+[\d.]+)?[ \t]*(?:\n|$)"
)


def _plain_rows(content: str, path: Place) -> Iterator[tuple[int, str, list[str]]]:
    for number, line in text.numbered(content):
        name, *words = text.composed(line).split()
        if line == "." or name.endswith(('.lab"', '.rec"')):
            raise text.unexpected(f"{path}:{number}", "an id and its words", line, "start an MLF with #!MLF!#")
        if name != "#":
            yield number, name, words


def parse_other_layouts(content: str, path: Place) -> list[tuple[int, Transcript]] | None:
    """The transcripts of a trn file, a CTM or a manifest, with their lines; or None if it is none of these."""
    if _CTM_START.match(content):
        from cepmd.io.nist.ctm import parse_ctm

        return [(line, Transcript.of_words(clean_id(key), words)) for line, key, words in parse_ctm(content, path)]
    if trn.is_trn(content):
        return [(line, Transcript.of_words(clean_id(key), words)) for line, key, words in trn.parse_trn(content, path)]
    if text.may_be_table(content):
        from cepmd.io.manifests.manifest import parse_manifest

        if (rows := parse_manifest(content, path, "text")) is not None:
            return [
                (line, Transcript.of_words(entry.id, said.split())._replace(path="" if entry.part else entry.path))
                for entry, said, line in rows
            ]
    return None


def _parse_lines(content: str, path: Place) -> Iterator[Transcript]:
    rows = parse_other_layouts(content, path)
    if rows is None:
        rows = [(line, Transcript.of_words(clean_id(key), words)) for line, key, words in _plain_rows(content, path)]
    seen: dict[str, int] = {}
    for line, item in rows:
        if seen.setdefault(item.id, line) != line:
            raise CepmdError(f"{path}:{line}", f"the id '{item.id}' is on line {seen[item.id]} too", "keep one of them")
        yield item


def parse_transcripts(content: str, path: Place) -> Iterator[Transcript | Redirection]:
    """An MLF, Kaldi's `id word word`, trn, a CTM or a manifest, told apart by content."""
    return parse_mlf(content, path) if is_mlf(content) else _parse_lines(content, path)


def _matches(pattern: str, name: str) -> bool:
    from fnmatch import fnmatchcase  # Unlike a plain regular expression, it never backtracks for long.

    pattern = pattern.replace("[", "[[]")
    return fnmatchcase(name, pattern) or fnmatchcase("/" + name, pattern)


class Transcripts:
    """Finds an utterance's transcript as HTK does, and failing that by its id."""

    def __init__(self, files: Sequence[Place] = (), folder: str | None = None, extension: str = "lab") -> None:
        self.folder, self.extension = folder, extension
        self.source = ", ".join(map(str, files)) or f"{folder or 'its folder'} (as a .{extension} file)"
        self.by_id: dict[str, list[Transcript]] = {}
        self._general: list[Transcript | Redirection] = []
        self._has_mlf = False
        self.speakers: dict[str, str] = {}
        for path in files:
            if os.path.isdir(path):
                from cepmd.io.kaldi.data_directory import read_speakers

                if not os.path.exists(Path(path, "text")):
                    remedy = "give a file of transcripts or a Kaldi data directory; for label files, use -L"
                    raise CepmdError(path, "this folder has no file called text", remedy)
                self.speakers |= read_speakers(path)
                path = Path(path, "text")
            content = text.read_text(path)
            self._has_mlf |= is_mlf(content)
            for item in parse_transcripts(content, path):
                self.add(item)

    def add(self, item: Transcript | Redirection) -> None:
        if isinstance(item, Redirection) or "*" in item.id or "?" in item.id:
            self._general.append(item)
            return
        others = self.by_id.setdefault(item.id, [])
        if all(other.pattern != item.pattern for other in others):
            others.append(item)
        else:
            log.warning(f"{self.source}: '{item.id}' has two transcripts; the first is used, as in HTK")

    def find(self, utterance: str, name: str) -> Transcript | None:
        """`name` is the utterance's file, whose folder and extension HTK replaces to get that of the labels."""
        found = self._find(utterance, name) or self._other_ids.get(utterance)
        if not found and (has_usual_extension(utterance) or ("." in utterance and self._has_mlf)):
            found = self._find(id_of(utterance), utterance, by_id="/" not in utterance)  # a key, or HTK's logical name
        if not found and "/" in utterance:
            logical = utterance if has_usual_extension(utterance) else f"{utterance}.htk"
            found = self._other_ids.get(ids_by_folder(logical)[-1])
            found = found or (self._find(id_of(logical), logical, by_id=False) if self._has_mlf else None)
        return found

    @cached_property
    def _other_ids(self) -> dict[str, Transcript | None]:
        """The ids that a transcript's path gives it. One that two transcripts would have finds neither."""
        found: dict[str, Transcript | None] = {}
        for item in (item for items in self.by_id.values() for item in items):
            path = item.path or (item.id if has_usual_extension(item.id) else item.pattern)
            for name in ids_by_folder(os.path.abspath(path) if item.path else path):
                found[name] = item if found.get(name, item) is item else None
        return found

    @cached_property
    def _by_path(self) -> dict[str, Transcript]:
        items = (item for items in self.by_id.values() for item in items)
        return {os.path.abspath(item.path): item for item in items if item.path}

    def at(self, path: str) -> Transcript | None:
        """The one that a manifest gives for this recording."""
        return self._by_path.get(os.path.abspath(path)) if path and self._by_path else None

    def _find(self, utterance: str, name: str, by_id: bool = True) -> Transcript | None:
        named = self.by_id.get(utterance, [])
        if by_id and len(named) == 1 and not self._general:
            return named[0]
        folder, _, base = name.rpartition("/")
        folder = self.folder or folder
        label_path = f"{folder}{'/' * bool(folder)}{base.rpartition('.')[0] or base}.{self.extension}"
        for item in (*named, *self._general):
            if _matches(item.pattern, label_path):
                if isinstance(item, Transcript):
                    return item
                parts = Path(label_path).parts
                for depth in range(1, len(parts) + 1 if item.deep else 2):
                    if found := _read_label_file(Path(item.folder, *parts[-depth:])):
                        return found
        return named[0] if by_id and len(named) == 1 else _read_label_file(Path(label_path))

    def find_entry(self, entry: Entry) -> Transcript | None:
        """A whole file that was given no id is also known by its path."""
        if entry.part or not entry.id.endswith(id_of(entry.path)):
            return self.find(entry.id, entry.name)
        found = self.at(entry.path) or self.find(entry.id, entry.name)
        if not found and entry.id in (names := ids_by_folder(os.path.abspath(entry.path))):
            found = next(filter(None, map(self._other_ids.get, names[:0:-1])), None)
            found = found or (None if self.folder else _read_label_file(self._beside(entry.path)))
        return found

    def _beside(self, path: str) -> Path:
        return Path(f"{os.path.splitext(path)[0]}.{self.extension}")

    def of(self, entry: Entry) -> Transcript:
        found = self.find_entry(entry)
        if found is None:
            example = f", whose ids are like '{next(iter(self.by_id))}'" if self.by_id else ""
            cause = f"'{entry.id}' has no transcript in {self.source}{example}"
            raise CepmdError(entry.where, cause, "add one, make the ids agree, or unlist it")
        return found


def _read_label_file(path: Path) -> Transcript | None:
    return parse_label_file(text.read_text(path), path) if os.path.isfile(path) else None
