"""Errors and notices. The library never prints: it raises, or logs to the `cepmd` logger."""

from __future__ import annotations

import errno
import logging
import os

log = logging.getLogger("cepmd")

Place = str | os.PathLike[str]


class CepmdError(Exception):
    """Bad input. As text it is one line: where, the cause, and the remedy. An `example` may be shown under it."""

    def __init__(self, where: Place | None, cause: str, remedy: str, example: str = "") -> None:
        super().__init__(where, cause, remedy, example)
        self.example = example
        self.where = None if where is None else os.fspath(where)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.where + ': ' if self.where else ''}{self.cause}; {self.remedy}"


class UsageError(CepmdError):
    """Options that cannot work together, whatever the files hold."""


class NoPathError(CepmdError):
    """An utterance that is too short for anything that the network allows."""


class DiskFullError(CepmdError):
    """A full disk. It would fail every other utterance too, so it ends the batch."""


_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_REMEDIES = {
    errno.ENOENT: "check the path (a relative one starts from the current folder)",
    errno.EACCES: "check the permissions",
    errno.EISDIR: "name a file, not a folder",
}


def from_os_error(error: OSError, where: Place | None = None) -> CepmdError:
    cause = os.strerror(error.errno).lower() if error.errno else " ".join(str(error).split())
    where = where or (error.filename if isinstance(error.filename, str) else None)
    if error.errno in _FULL:
        return DiskFullError(where, cause, "make room, then run again with --resume")
    return CepmdError(where, cause, _REMEDIES.get(error.errno or 0, "check the path and the disk"))


class about:
    """A context that names `where` in errors from code that sees only arrays."""

    def __init__(self, where: Place) -> None:
        self.where = where

    def __enter__(self) -> None:
        pass

    def __exit__(self, error_type: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, CepmdError) and error.where is None:
            raise type(error)(self.where, error.cause, error.remedy, error.example) from None


def missing_extra(what: str, extra: str) -> CepmdError:
    return CepmdError(None, f"{what} needs the '{extra}' extra", f'run pip install ".[{extra}]" in the cepmd checkout')


def some_of(names: list[str], most: int = 5) -> str:
    """A list short enough for a message."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
