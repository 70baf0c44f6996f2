"""The record of finished work that `--resume` continues from."""

from __future__ import annotations

import hashlib
import os
import re
import struct
import time
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from cepmd import __version__
from cepmd.errors import CepmdError, Place, from_os_error, log
from cepmd.io.atomic import remove_leftovers
from cepmd.io.lists import Entry

_MAGIC = b"cepmd-journal 1\n"
_RECORD = struct.Struct("<16sQI")  # the key, and the length and CRC of the payload


def digest(*parts: object) -> bytes:
    return hashlib.blake2b(repr((__version__, parts)).encode(), digest_size=16).digest()


def stamp(path: Place) -> tuple[str, int, int] | None:
    """What changes when a file does. `feats.ark:12` changes with its archive."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        archive = re.fullmatch(r"(.+):\d+(\[.*\])?", os.fspath(path))
        whole = stamp(archive[1]) if archive else None
        return whole and (os.fspath(path), *whole[1:])
    return os.fspath(path), status.st_size, status.st_mtime_ns


def entry_key(entry: Entry, *more: object) -> bytes:
    return digest(entry.id, entry.part, stamp(entry.path), more)


def settings_key(settings: object, files: Iterable[Place]) -> bytes:
    return digest(settings, [stamp(path) for path in files])


class Journal:
    """Results under keys that cover their inputs, so that a changed input is simply not found.

    It is deleted when the work ends, and kept if the work is cut short.
    """

    def __init__(self, path: Path, settings: bytes, resume: bool) -> None:
        self.path, self._header = path, _MAGIC + settings
        self._index: dict[bytes, tuple[int, int]] = {}
        self._file: BinaryIO | None = None
        self._flush_at = 0.0
        if resume:
            remove_leftovers(path.parent)
        if resume and path.exists():
            self._file = path.open("r+b")
            self._read(self._file)

    def _read(self, file: BinaryIO) -> None:
        header = file.read(len(self._header))
        if len(header) == len(self._header) and header != self._header:
            file.close()
            cause = "the interrupted run had other settings, models or labels"
            raise CepmdError(self.path, cause, "repeat its command exactly, or leave out --resume to start afresh")
        end, size = len(self._header), self.path.stat().st_size
        while len(head := file.read(_RECORD.size)) == _RECORD.size:
            key, length, crc = _RECORD.unpack(head)
            if length > size or zlib.crc32(key + file.read(length)) != crc:
                break  # the record that was being written
            self._index[key] = (end + _RECORD.size, length)
            end = file.tell()
        file.seek(0)
        file.write(self._header)
        file.truncate(end)
        file.seek(end)
        log.info(f"resuming from {self.path}")

    def __len__(self) -> int:
        return len(self._index)

    def __contains__(self, key: bytes) -> bool:
        return key in self._index

    def __getitem__(self, key: bytes) -> bytes:
        assert self._file  # there is an index only with a file
        start, length = self._index[key]
        return os.pread(self._file.fileno(), length, start)

    def add(self, key: bytes, payload: bytes) -> None:
        try:
            if self._file is None:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                self._file = self.path.open("w+b")
                self._file.write(self._header)
            self._file.write(_RECORD.pack(key, len(payload), zlib.crc32(key + payload)) + payload)
            if len(payload) > 4096 or time.monotonic() > self._flush_at:  # A kill loses at most a moment's work.
                self._file.flush()
                self._flush_at = time.monotonic() + 0.1
        except OSError as error:
            raise from_os_error(error, self.path.parent) from None

    def __enter__(self) -> Journal:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if self._file:
            with suppress(OSError):
                self._file.close()
        if error_type is None:
            self.path.unlink(missing_ok=True)
