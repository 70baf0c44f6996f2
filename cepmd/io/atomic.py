"""Outputs appear whole, by rename, or not at all."""

from __future__ import annotations

import os
import stat
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from cepmd.errors import Place, from_os_error

if TYPE_CHECKING:
    from queue import Queue

_CLOSERS, _MOST_WAITING = 8, 64


def _places(path: str) -> tuple[str, str]:
    """Where to write, and where that is to end up. Paths stay strings here: this runs for every utterance."""
    try:
        regular = stat.S_ISREG(os.lstat(path).st_mode)
    except FileNotFoundError:
        regular = True
    if not regular:
        if os.path.exists(path) and not os.path.isfile(path):
            return path, path  # a device or a pipe, such as /dev/stdout, cannot be replaced
        path = os.path.realpath(path)
    folder, slash, name = path.rpartition("/")
    if folder and not os.path.isdir(folder):
        os.makedirs(folder, exist_ok=True)
    return f"{folder}{slash}.{name[-60:]}.{zlib.crc32(os.fsencode(name)):x}.cepmd-{os.getpid()}.tmp", path


@contextmanager
def replacing(path: Place) -> Iterator[str]:
    """A hidden path beside `path` to write to. It takes the place of `path` if the block ends well."""
    try:
        temporary, target = _places(os.fspath(path))
        try:
            yield temporary
            if temporary != target:
                os.replace(temporary, target)
        except BaseException:
            if temporary != target:
                with suppress(OSError):
                    os.unlink(temporary)
            raise
    except BrokenPipeError:
        raise
    except OSError as error:
        raise from_os_error(error, path) from None


def _write(path: str, content: bytes | str) -> None:
    left = memoryview(content.encode("utf-8", "surrogateescape") if isinstance(content, str) else content)
    file = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
    try:
        while left:
            left = left[os.write(file, left) :]
    finally:
        os.close(file)


def write_file(path: Place, content: bytes | str) -> None:
    with replacing(path) as temporary:
        _write(temporary, content)


def write_files(contents: Mapping[Path, bytes | str]) -> None:
    """Write them all before any is renamed, so that a full disk cannot leave old and new files mixed."""
    with ExitStack() as stack:
        for path, content in contents.items():
            _write(stack.enter_context(replacing(path)), content)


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
