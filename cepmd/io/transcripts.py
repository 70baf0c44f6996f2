"""How each utterance finds its transcript."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from cepmd.errors import CepmdError, Place, log
from cepmd.io import formats
from cepmd.io.entries import Entry, by_alias, distinct, id_of, ids_by_folder
from cepmd.io.extensions import TRANSCRIPT_EXTENSIONS, has_usual_extension
from cepmd.io.htk.labels import Redirection, Transcript
from cepmd.io.layouts import LAYOUTS, find_beside, parse_transcripts, read_label_file


def _matches(pattern: str, name: str) -> bool:
    from fnmatch import fnmatchcase  # Unlike a plain regular expression, it never backtracks for long.

    pattern = pattern.replace("[", "[[]")
    return fnmatchcase(name, pattern) or fnmatchcase("/" + name, pattern)


def _path_of(item: Transcript) -> str:
    """The fullest path that a transcript has: its recording's, an id that is written as one, or its pattern."""
    if item.path:
        return os.path.abspath(item.path)
    if has_usual_extension(item.id):
        return item.id
    return f"{item.id}.lab" if "/" in item.id else item.pattern


class Transcripts:
    """Finds an utterance's transcript as HTK does, and failing that by its id, or beside its recording.

    `as_htk` is whether a label file has only one word on each line, whatever else stands there.
    """

    def __init__(
        self, files: Sequence[Place] = (), folder: str | None = None, extension: str = "lab", as_htk: bool = False
    ) -> None:
        self.folder, self.extension, self.as_htk = folder, extension, as_htk
        self._looks_beside = not files and not folder and extension == "lab"
        self.source = ", ".join(map(str, files)) or f"{folder or 'its folder'} (as a .{extension} file)"
        if self._looks_beside:
            self.source = "a .lab, .txt or .TextGrid file beside it"
        self.is_typed = False  # whether they are as people write for people, in a corpus folder or a TextGrid
        self.by_id: dict[str, list[Transcript]] = {}
        self._patterns: list[Transcript | Redirection] = []  # an MLF's entries that may match many ids
        self.layouts: set[formats.Format | None] = set()
        self.segments: dict[str, list[Transcript]] = {}  # an STM's, by their recording
        self.speakers: dict[str, str] = {}
        for path in files:
            if not os.path.isdir(path):
                self._add_file(path)
            elif os.path.isfile(Path(path, "text")):
                from cepmd.io.kaldi.data_directory import read_speakers

                self.speakers |= read_speakers(path)
                self._add_file(Path(path, "text"))
            else:
                self._add_corpus(path)

    def _add_file(self, path: Place) -> None:
        content, found = formats.read(path, "transcripts", *LAYOUTS)
        self.layouts.add(found)
        self.is_typed |= found is formats.TEXTGRID
        for item in parse_transcripts(content, path, found):
            self.add(item)

    def _add_corpus(self, folder: Place) -> None:
        from cepmd.io.corpus_folder import read_corpus

        remedy = "give a file of transcripts, a Kaldi data directory or a corpus folder; for label files alone, use -L"
        fault = CepmdError(folder, "this folder has no file called text, and no recording with its words", remedy)
        try:
            entries = distinct(read_corpus(folder))
        except CepmdError:
            raise fault from None
        if self.extension == "lab":
            labelled = [(entry, path) for entry in entries if (path := find_beside(entry.path))]
        else:
            labelled = [(entry, path) for entry in entries if os.path.isfile(path := str(self._beside(entry.path)))]
            fault = CepmdError(folder, f"no recording here has a .{self.extension} file beside it", "correct -X")
        if not labelled:
            raise fault
        self.is_typed |= f".{self.extension.lower()}" in TRANSCRIPT_EXTENSIONS
        for entry, path in labelled:
            try:
                if found := self._read(path):
                    self.add(found._replace(id=entry.id, path=entry.path))
                    self.speakers[entry.id] = entry.speaker
            except CepmdError as error:
                log.error(str(error))

    def _read(self, path: Place) -> Transcript | None:
        return read_label_file(path, self.as_htk)

    def add(self, item: Transcript | Redirection) -> None:
        if isinstance(item, Redirection) or "*" in item.id or "?" in item.id:
            self._patterns.append(item)
            return
        if item.segment and item.segment.speaker:
            self.segments.setdefault(item.segment.recording, []).append(item)
            self.speakers[item.id] = item.segment.speaker
            if item.segment.ignored:
                return
        others = self.by_id.setdefault(item.id, [])
        if all(other.pattern != item.pattern for other in others):
            others.append(item)
        else:
            log.warning(f"{self.source}: '{item.id}' has two transcripts; the first is used, as in HTK")

    def find(self, utterance: str, name: str) -> Transcript | None:
        """The transcript of an id. `name` is its file, whose folder and extension HTK replaces to get the labels'."""
        found = self._find(utterance, name) or self._other_ids.get(utterance) or self._joined(utterance)
        has_mlf = formats.MLF in self.layouts
        if not found and (has_usual_extension(utterance) or ("." in utterance and has_mlf)):
            found = self._find(id_of(utterance), utterance, by_id="/" not in utterance)  # a key, or HTK's logical name
        if not found and "/" in utterance:
            logical = utterance if has_usual_extension(utterance) else f"{utterance}.htk"
            found = self._other_ids.get(ids_by_folder(logical)[-1])
            found = found or (self._find(id_of(logical), logical, by_id=False) if has_mlf else None)
        return found

    def _joined(self, recording: str) -> Transcript | None:
        """All that an STM has for a whole recording."""
        parts = sorted(self.segments.get(recording, ()), key=lambda item: item.segment.start if item.segment else 0)
        whole = Transcript.of_words(recording, (word for item in parts for word in item.words()))
        if any(item.choices for item in parts):
            slots = (slot for item in parts for slot in item.choices or [(tuple(item.words()),)])
            whole = whole._replace(choices=tuple(slots))
        return whole if parts else None

    @cached_property
    def _other_ids(self) -> dict[str, Transcript]:
        """The transcripts by the ids that their paths give them."""
        items = (item for items in self.by_id.values() for item in items)
        return by_alias(items, lambda item: ids_by_folder(_path_of(item)))

    @cached_property
    def _by_path(self) -> dict[str, Transcript]:
        items = (item for items in self.by_id.values() for item in items)
        return {os.path.abspath(item.path): item for item in items if item.path}

    def at(self, path: str) -> Transcript | None:
        """The transcript that a manifest gives for this recording."""
        return self._by_path.get(os.path.abspath(path)) if path and self._by_path else None

    def _find(self, utterance: str, name: str, by_id: bool = True) -> Transcript | None:
        """HTK's search: the first pattern that matches the label file's name, or else that file."""
        named = self.by_id.get(utterance, [])
        if by_id and len(named) == 1 and not self._patterns:
            return named[0]
        folder, _, base = name.rpartition("/")
        folder = self.folder or folder
        label_path = os.path.join(folder, f"{base.rpartition('.')[0] or base}.{self.extension}")
        for item in (*named, *self._patterns):
            if _matches(item.pattern, label_path):
                if isinstance(item, Transcript):
                    return item
                parts = Path(label_path).parts
                for depth in range(1, len(parts) + 1 if item.deep else 2):
                    if found := self._read(Path(item.folder, *parts[-depth:])):
                        return found
        return named[0] if by_id and len(named) == 1 else self._read(label_path)

    def find_entry(self, entry: Entry) -> Transcript | None:
        """An entry's transcript, by its id. A whole file's path counts too, and first unless it has another id."""
        if entry.part:
            return self.find(entry.id, entry.name)
        listed = self.at(entry.path)
        if listed and entry.id.endswith(id_of(entry.path)):
            return listed
        found = self.find(entry.id, entry.name) or listed
        if not found and entry.id in (names := ids_by_folder(os.path.abspath(entry.path))):
            found = next(filter(None, map(self._other_ids.get, names[:0:-1])), None)
            found = found or (None if self.folder else self._read(self._beside(entry.path)))
        if not found and self._looks_beside and not self.as_htk and (path := find_beside(entry.path)):
            found = self._read(path)
        return found

    def _beside(self, path: str) -> Path:
        return Path(f"{os.path.splitext(path)[0]}.{self.extension}")

    def of(self, entry: Entry) -> Transcript:
        """The entry's transcript, or an error that says where it was looked for."""
        found = self.find_entry(entry)
        if found is None:
            example = f", whose ids are like '{next(iter(self.by_id))}'" if self.by_id else ""
            cause = f"'{entry.id}' has no transcript in {self.source}{example}"
            raise CepmdError(entry.where, cause, "add one, make the ids agree, or unlist it")
        if not found.labels:  # The warning names no utterance, so that a batch shows it once.
            log.warning(f"{self.source}: some transcripts have no words (-T 1 names them); they stand for no speech")
            log.info(f"'{entry.id}' has an empty transcript")
        return found
