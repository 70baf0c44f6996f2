"""Outputs appear whole, by rename, or not at all."""

from __future__ import annotations

import os
import stat
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from cepmd.errors import Place, from_os_error
from cepmd.io import guard

if TYPE_CHECKING:
    from queue import Queue

BUFFER_BYTES = 2**17  # With Python's 8 KB, an archive of features takes twice as long to write.
_CLOSERS, _MOST_WAITING = 8, 64


def _descriptor(path: str) -> int | None:
    """The open file of this process that a name such as /dev/stdout or /dev/fd/3 stands for."""
    folder, name = os.path.split(path)
    if name.isdecimal() and os.path.realpath(folder) == os.path.realpath("/dev/fd"):
        return int(name)
    if os.path.islink(path) and os.path.exists(path):  # A loop of links does not exist.
        return _descriptor(os.path.join(folder, os.readlink(path)))
    return None


def is_stream(path: str) -> bool:
    """Whether it is a device, a pipe or an open file, which can be written to but not replaced."""
    return os.path.exists(path) and (not os.path.isfile(path) or _descriptor(path) is not None)


@contextmanager
def _opened(path: str) -> Iterator[int]:
    """`writing`, as a descriptor. This runs for every utterance, so it asks the system as little as it can."""
    try:
        target, old = path, guard.status_of(path, follow_links=False)
        if old and not stat.S_ISREG(old.st_mode):
            if is_stream(path):
                yield from _stream(path)
                return
            target, old = os.path.realpath(path), guard.status_of(path)
        yield from _replacement(path, target, old)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise from_os_error(error, path) from None


def _stream(path: str) -> Iterator[int]:
    descriptor = _descriptor(path)  # To open it anew would empty a file that the shell is appending to.
    file = os.open(path, os.O_WRONLY) if descriptor is None else os.dup(descriptor)
    try:
        yield file
    finally:
        os.close(file)


def _replacement(path: str, target: str, old: os.stat_result | None) -> Iterator[int]:
    """`target` is where `path` leads, and `old` the file that is there."""
    if old:
        guard.check_replacing(path, old)
    folder, slash, name = target.rpartition("/")
    temporary = f"{folder}{slash}.{name[-60:]}.{zlib.crc32(os.fsencode(name)):x}.cepmd-{os.getpid()}.tmp"
    flags, mode = os.O_RDWR | os.O_CREAT | os.O_TRUNC, stat.S_IMODE(old.st_mode) if old else 0o666
    try:
        file = os.open(temporary, flags, mode)
    except FileNotFoundError:
        os.makedirs(folder, exist_ok=True)
        file = os.open(temporary, flags, mode)
    try:
        try:
            if old:
                _keep_permissions(file, old)
            yield file
        finally:
            os.close(file)
        if old:
            guard.check_replacing(path, old)  # It may have been read meanwhile.
        os.replace(temporary, target)
    except BaseException:
        with suppress(OSError):
            os.unlink(temporary)
        raise
    guard.note_written(path)


def _keep_permissions(file: int, old: os.stat_result) -> None:
    """Gives the new file the old one's owner and mode, as far as this user and this file system may."""
    new = os.fstat(file)
    if (new.st_mode, new.st_uid, new.st_gid) != (old.st_mode, old.st_uid, old.st_gid):
        for owner, group in ((old.st_uid, -1), (-1, old.st_gid)):
            with suppress(OSError):
                os.fchown(file, owner, group)
        with suppress(OSError):
            os.fchmod(file, stat.S_IMODE(old.st_mode))


@contextmanager
def writing(path: Place) -> Iterator[BinaryIO]:
    """A hidden file beside `path`, which takes its place if the block ends well; or the stream that `path` is."""
    path = os.fspath(path)
    streams = is_stream(path)
    with (
        _opened(path) as descriptor,
        open(descriptor, "wb" if streams else "w+b", -1 if streams else BUFFER_BYTES, closefd=False) as file,
    ):
        yield file


def _write(file: int, content: bytes | str) -> None:
    left = memoryview(content.encode("utf-8", "surrogateescape") if isinstance(content, str) else content)
    while left:
        left = left[os.write(file, left) :]


def write_file(path: Place, content: bytes | str) -> None:
    with _opened(os.fspath(path)) as file:
        _write(file, content)


def write_files(contents: Mapping[Path, bytes | str]) -> None:
    """Write them all before any is renamed, so that a full disk cannot leave old and new files mixed."""
    with ExitStack() as stack:
        for path, content in contents.items():
            _write(stack.enter_context(_opened(os.fspath(path))), content)


@cache
def _closers(process: int) -> Queue[int]:
    """Threads that close what is put in the queue. A forked `process` has none of its parent's."""
    import threading
    from queue import Queue

    def close_all() -> None:
        while True:
            with suppress(OSError):
                os.close(waiting.get())

    waiting: Queue[int] = Queue(_MOST_WAITING)
    for _ in range(_CLOSERS):
        threading.Thread(target=close_all, daemon=True).start()
    return waiting


@contextmanager
def outliving(path: str) -> Iterator[None]:
    """For a block that replaces `path`. To free the old file waits for the disk, so another thread is left to do it.

    The old file is only held open meanwhile. The rename is not put off, so a kill loses nothing.
    """
    old = None
    if os.path.isfile(path):
        with suppress(OSError):
            old = os.open(path, os.O_RDONLY)
    try:
        yield
    finally:
        if old is not None:
            _closers(os.getpid()).put(old)


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)  # Signal 0 only asks whether the process exists.
    except ProcessLookupError:
        return False
    status = Path(f"/proc/{process}/stat")  # In a container, a dead process may wait long to be collected.
    return not status.exists() or status.read_bytes().rpartition(b")")[2].split()[0] != b"Z"


def remove_leftovers(folder: Place) -> None:
    """Delete the temporary files that killed writers left in `folder`."""
    for leftover in Path(folder).glob(".*.cepmd-[0-9]*.tmp"):
        with suppress(OSError, ValueError, OverflowError):
            if not _is_running(int(leftover.stem.rpartition("-")[2])):
                leftover.unlink()
