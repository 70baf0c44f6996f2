"""The record of finished work that `--resume` continues from."""

from __future__ import annotations

import errno
import fcntl
import os
import struct
import time
import zlib
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from cepmd import __version__
from cepmd.errors import CepmdError, Place, from_os_error, log
from cepmd.io.atomic import BUFFER_BYTES, remove_leftovers
from cepmd.io.guard import input_status

_MAGIC = b"cepmd-journal 1\n"
_RECORD = struct.Struct("<16sQI")  # the key, and the length and CRC of the payload


def digest(*parts: object) -> bytes:
    import hashlib  # It loads OpenSSL, which a run with no journal can do without.

    return hashlib.blake2b(repr((__version__, parts)).encode(), digest_size=16).digest()


def stamp(path: Place) -> tuple[str, int, int] | None:
    """What changes when a file does. `feats.ark:12` changes with its archive."""
    status = input_status(path)
    return (os.fspath(path), status.st_size, status.st_mtime_ns) if status else None


class Journal:
    """Results under keys that cover their inputs, so that a changed input is simply not found.

    It is deleted when the work ends, and kept if the work is cut short. Its lock keeps a second run off the output.
    """

    def __init__(self, path: Path, settings: bytes, resume: bool) -> None:
        self.path, self._header = path, _MAGIC + settings
        self._index: dict[bytes, tuple[int, int]] = {}
        self._file: BinaryIO | None = None
        self._made = [folder for folder in path.absolute().parents if not folder.exists()]
        self._begun, self._flush_at = False, 0.0
        with suppress(OSError):  # That matters only once there is something to keep.
            self._file = self._locked()
        if self._file and not _MAGIC.startswith(os.pread(self._file.fileno(), len(_MAGIC), 0)):
            self._file.close()
            raise CepmdError(path, "the run's journal would overwrite this file", "move it, or name another output")
        if resume:
            remove_leftovers(path.parent)
        if resume and self._file and os.fstat(self._file.fileno()).st_size:
            self._read(self._file)

    def _locked(self) -> BinaryIO:
        """The lock is this process's alone, so it ends with a kill even if forked workers linger."""
        while True:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            file = os.fdopen(os.open(self.path, os.O_RDWR | os.O_CREAT, 0o600), "r+b", BUFFER_BYTES)
            try:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno in (errno.EACCES, errno.EAGAIN):  # Any other is a file system with no locks.
                    file.close()
                    cause = "another run is writing the same output"
                    raise CepmdError(self.path, cause, "wait for it to end, or write somewhere else") from None
            if self._is_in_place(file):  # or else the run that held it has just ended, and deleted it
                return file
            file.close()

    def _is_in_place(self, file: BinaryIO) -> bool:
        with suppress(FileNotFoundError):
            return os.path.samestat(os.fstat(file.fileno()), self.path.stat())
        return False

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
            self._index[key] = (end, length)
            end = file.tell()
        self._begin(file, end)
        log.info(f"resuming from {self.path}")

    def _begin(self, file: BinaryIO, end: int) -> None:
        file.truncate(end)
        file.seek(0)
        file.write(self._header)
        file.seek(max(end, len(self._header)))
        self._begun = True

    def __len__(self) -> int:
        return len(self._index)

    def __contains__(self, key: bytes) -> bool:
        return key in self._index

    def __getitem__(self, key: bytes) -> bytes:
        assert self._file  # there is an index only with a file
        start, length = self._index[key]
        record = os.pread(self._file.fileno(), _RECORD.size + length, start)
        payload = record[_RECORD.size :]
        if record[: _RECORD.size] != _RECORD.pack(key, length, zlib.crc32(key + payload)):
            cause = "it changed while this run was reading it, so the output is not written"
            raise CepmdError(self.path, cause, "see that no other run has the same output, and run again")
        return payload

    def add(self, key: bytes, payload: bytes) -> None:
        try:
            self._file = self._file or self._locked()
            if not self._begun:  # Until now, an earlier run's work could still be resumed.
                self._begin(self._file, 0)
            self._file.write(_RECORD.pack(key, len(payload), zlib.crc32(key + payload)) + payload)
            if time.monotonic() > self._flush_at:  # A kill loses at most a moment's work.
                self._file.flush()
                self._flush_at = time.monotonic() + 0.1
        except OSError as error:
            raise from_os_error(error, self.path.parent) from None

    def __enter__(self) -> Journal:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if self._file is None:
            return
        with suppress(OSError), self._file as file:
            is_unused = not self._begun and not os.fstat(file.fileno()).st_size
            if (error_type is None or is_unused) and self._is_in_place(file):
                self.path.unlink()  # while it is still locked
                for folder in self._made if is_unused else ():
                    folder.rmdir()
