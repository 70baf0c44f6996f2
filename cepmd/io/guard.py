"""No output takes the place of an input, of a recording, or of a transcript beside a recording.

A command, or a Python function that writes, runs inside `guarding`. Readers tell `note_input` what they open, and the
work starts with `check_outputs`. `cepmd.io.atomic` asks once more as it replaces a file, for the inputs read since.
"""

from __future__ import annotations

import os
import re
import stat
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Literal

from cepmd.errors import CepmdError, Place
from cepmd.io.extensions import AUDIO_EXTENSIONS, FEATURE_EXTENSIONS, HEADERLESS_EXTENSIONS, TRANSCRIPT_EXTENSIONS

Holding = Literal["audio", "features", "other"]

# Beside recordings, this file has a checksum of each result that looks like a transcript, to tell it from the user's.
RESULTS = ".cepmd-results-1"
_RECORDINGS = (*AUDIO_EXTENSIONS, *HEADERLESS_EXTENSIONS, *FEATURE_EXTENSIONS)
_ELSEWHERE = "write to another name or folder"


class _Run:
    """The files of one command."""

    def __init__(self) -> None:
        self.noted: list[Place] = []  # inputs that have not been looked at: that is needless unless an output exists
        self.inputs: dict[tuple[int, int], Place] = {}  # by device and inode, which no link or spelling changes
        self.outputs: dict[str, Holding] = {}  # by real path
        self.checked: set[str] = set()  # the same, as they were spelt
        self.replaceable: set[str] = set()  # real paths

    def input_at(self, status: os.stat_result) -> Place | None:
        while self.noted:
            if found := input_status(path := self.noted.pop()):
                self.inputs[found.st_dev, found.st_ino] = path
        return self.inputs.get((status.st_dev, status.st_ino))


_RUN: ContextVar[_Run | None] = ContextVar("run", default=None)


@contextmanager
def guarding() -> Iterator[None]:
    """The extent of one run. It may decorate a function, and inside another it adds nothing."""
    token = _RUN.set(_RUN.get() or _Run())
    try:
        yield
    finally:
        _RUN.reset(token)


def note_input(*paths: Place) -> None:
    """Notes that these files have been read, or will be."""
    if run := _RUN.get():
        run.noted += paths


def allow_replacing(*paths: Place) -> None:
    """Lets these inputs be updated in place, as HERest's models are."""
    if run := _RUN.get():
        run.replaceable.update(map(os.path.realpath, paths))


def check_outputs(paths: Iterable[Place | None], content: Holding = "other") -> None:
    """Refuses any of a run's outputs that would cost a file. Give each once, after the inputs are noted.

    Audio may replace audio, and features may replace features, as an earlier result.
    """
    run, results_in = _RUN.get() or _Run(), cache(_results_in)
    real_folder = cache(lambda folder: os.path.join(os.path.realpath(folder), ""))
    for path in (os.fspath(path) for path in paths if path and path != "-"):
        status = status_of(path, follow_links=False)
        if status and stat.S_ISLNK(status.st_mode):
            real, status = os.path.realpath(path), status_of(path)
        else:
            folder, slash, name = path.rpartition("/")
            real = real_folder(folder + slash) + name
        if status and stat.S_ISDIR(status.st_mode):
            raise CepmdError(path, "this output is a folder", "name a file")
        if status and not stat.S_ISREG(status.st_mode):
            continue  # a device or a pipe
        if real in run.outputs:
            raise CepmdError(path, "two results would be written to this one file", "give them different names")
        run.outputs[real] = content
        run.checked.add(path)
        if status and status.st_size and content != "audio":
            _refuse_recording(path, real, content)
            _refuse_transcript(path, results_in)
            _refuse_transcript(real, results_in)
        if status:
            _refuse_input(path, status)


def is_input(path: Place) -> bool:
    run, status = _RUN.get(), status_of(path)
    return bool(run and status and run.input_at(status))


def check_replacing(path: str, status: os.stat_result) -> None:
    """Checks a file that is about to be replaced.

    One whose name was not known before the work gets all the checks now.
    """
    run = _RUN.get()
    if run and path not in run.checked and os.path.realpath(path) not in run.outputs:
        check_outputs([path], "audio" if path.endswith(".wav") else "other")
    _refuse_input(path, status)


def _refuse_input(path: Place, status: os.stat_result) -> None:
    run = _RUN.get()
    if run and (source := run.input_at(status)) and os.path.realpath(path) not in run.replaceable:
        alias = "" if os.fspath(source) == os.fspath(path) else f" (as {source})"
        raise CepmdError(path, f"this is an input of the run{alias}, and the output would overwrite it", _ELSEWHERE)


def note_written(path: str) -> None:
    """A result beside a recording is recorded, so that a later run may replace it while nobody has corrected it."""
    run = _RUN.get()
    if _is_transcript(path) and not (run and run.outputs.get(os.path.realpath(path)) == "audio"):
        with suppress(OSError), open(os.path.join(os.path.dirname(path), RESULTS), "a", encoding="ascii") as file:
            file.write(_checksum(path) + "\n")


def status_of(path: Place, follow_links: bool = True) -> os.stat_result | None:
    """A file's status, or None if there is no such file."""
    try:
        return os.stat(path, follow_symlinks=follow_links)
    except (OSError, ValueError):
        return None


def input_status(path: Place) -> os.stat_result | None:
    """The status of a file, or of the archive that a place such as `feats.ark:12` is in."""
    return status_of(path) or status_of(re.sub(r":\d+(\[.*\])?$", "", os.fspath(path)))


def head_of(path: Place) -> bytes:
    """The start of a regular file, by which to tell what it is. A pipe is left unread, and gives nothing."""
    if not os.path.isfile(path):
        return b""
    with open(path, "rb", buffering=0) as file:
        return file.read(2**13)


def _refuse_recording(path: str, real: str, replaced_by: Holding) -> None:
    """Refuses a recording, by its name or its header.

    HCopy's users give features any name, even .wav, so there the header decides.
    """
    from cepmd.audio.containers.signatures import container_of

    extensions = HEADERLESS_EXTENSIONS if replaced_by == "features" else _RECORDINGS
    if container_of(head_of(real)) or real.lower().endswith(extensions):
        remedy = "check which name is the output's, since a pattern such as *.wav may have given it"
        raise CepmdError(path, "this output is a recording, which would be lost", remedy)


def _refuse_transcript(path: str, results_in: Callable[[str], set[str]]) -> None:
    if _is_transcript(path) and _checksum(path) not in results_in(os.path.dirname(path)):
        cause = "the result would overwrite this transcript, which stands beside its recording"
        raise CepmdError(path, cause, f"{_ELSEWHERE}, or delete it first")


def _is_transcript(path: str) -> bool:
    """Whether it is named as the transcript of a recording in its folder."""
    if not path.lower().endswith(TRANSCRIPT_EXTENSIONS):
        return False
    stem = os.path.splitext(path)[0]
    return any(os.path.isfile(stem + spelling) for own in _RECORDINGS for spelling in (own, own.upper()))


def _checksum(path: str) -> str:
    """A checksum of the file's name and content."""
    with open(path, "rb") as file:
        content = file.read()
    return f"{zlib.crc32(os.fsencode(os.path.basename(path))):08x}{zlib.crc32(content):08x}"


def _results_in(folder: str) -> set[str]:
    with suppress(OSError), open(os.path.join(folder, RESULTS), encoding="latin-1") as file:
        return set(file.read().split())
    return set()
