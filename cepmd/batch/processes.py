"""Workers on this machine's cores."""

from __future__ import annotations

import io
import itertools
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from functools import lru_cache
from multiprocessing.context import SpawnContext, SpawnProcess
from types import ModuleType
from typing import Any, NamedTuple

from cepmd.batch.attempts import R, Submit, T, with_notices
from cepmd.errors import CepmdError

_shared: object = None
_busy = _stopping = False
_SLOT_BYTES = 2**32  # Only what is written takes memory.


class _Slot(NamedTuple):
    """A part of a file in memory that forked workers share. `serial` tells its successive contents apart."""

    file: int | None
    start: int
    serial: int = 0
    length: int = 0

    def post(self, data: bytes) -> bytes | _Slot:
        """What to send in place of `data`."""
        fitting = memoryview(data)[:_SLOT_BYTES]
        with suppress(OSError):  # A limit on the size of files holds for this one too.
            if self.file is not None and os.pwrite(self.file, fitting, self.start) == len(data):
                return self._replace(length=len(data))
        return data


def _fetch(sent: bytes | _Slot) -> bytes:
    if isinstance(sent, bytes):
        return sent
    assert sent.file is not None  # or nothing would have been posted
    return os.pread(sent.file, sent.length, sent.start)


class _Reply(NamedTuple):
    future: Future[bytes | _Slot]

    def result(self) -> Any:
        return pickle.loads(_fetch(self.future.result()))


def _stop(*_: object) -> None:
    """Ends the task in hand, and all later ones. To kill a worker as it sends a result would hang the pool."""
    global _stopping
    _stopping = True
    if _busy:
        raise KeyboardInterrupt


def _start_worker(shared: object, parent: int) -> None:
    global _shared
    _shared = shared
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent hears Ctrl-C, and stops the workers itself.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGUSR1, _stop)

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


class _Packer(pickle.Pickler):
    """Writes a mere mark for the object that the workers have already."""

    shared: object

    def persistent_id(self, item: object) -> bool | None:
        return item is self.shared or None


class _Unpacker(pickle.Unpickler):
    def persistent_load(self, mark: object) -> object:
        return _shared


@lru_cache(maxsize=1)
def _unpacked(task: bytes | _Slot) -> Any:
    return _Unpacker(io.BytesIO(_fetch(task))).load()


def _run_in_worker(task: bytes | _Slot, item: object, reply: _Slot) -> bytes | _Slot:
    global _busy
    try:
        _busy = True
        if _stopping:
            raise KeyboardInterrupt
        return reply.post(pickle.dumps(with_notices(_unpacked(task), item), pickle.HIGHEST_PROTOCOL))
    finally:
        _busy = False


class _Spawned(SpawnProcess):
    """Starts without running the user's script again, which therefore needs no `__main__` guard. No task is in it."""

    _starting = threading.Lock()

    def start(self) -> None:
        with self._starting:
            script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
            try:
                super().start()
            finally:
                sys.modules["__main__"] = script


class _Spawning(SpawnContext):
    Process = _Spawned


class Processes:
    """`shared` reaches each worker once, as it is when the first task runs. It may be a task, or a part of many."""

    def __init__(self, count: int, shared: object) -> None:
        # A fork shares the models and the feature cache without copying them, but is safe only on Linux.
        context = multiprocessing.get_context("fork") if sys.platform == "linux" else _Spawning()
        self._count, self._shared, self._others = count, shared, set(multiprocessing.active_children())
        self._pool = ProcessPoolExecutor(count, context, _start_worker, (shared, os.getpid()))
        self._numbers = itertools.count()
        # Tasks and results go through this file, and only their places through the pool's pipes. A long message would
        # hold a worker up, and would hang the pool if the worker were killed in the middle of it.
        # It is also faster: by a third of the CPU time where results are features, as in mdfeat -j 2 -o -.
        self._board = os.memfd_create("tasks") if hasattr(os, "memfd_create") and sys.platform == "linux" else None

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
        if self._board is not None:
            os.close(self._board)

    @contextmanager
    def running(self, task: Callable[[T], R]) -> Iterator[tuple[Submit, int]]:
        """How to submit an item, and how many at most to keep submitted. Results are to be taken in order."""
        packer = _Packer(buffer := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
        packer.shared = self._shared
        packer.dump(task)
        packed, ahead = _Slot(self._board, 0, next(self._numbers)).post(buffer.getvalue()), 3 * self._count
        replies = itertools.cycle(_Slot(self._board, place * _SLOT_BYTES) for place in range(1, ahead + 1))
        try:
            yield lambda item: _Reply(self._pool.submit(_run_in_worker, packed, item, next(replies))), ahead
        except BrokenProcessPool:
            cause = "a worker was killed, perhaps for lack of memory"
            raise CepmdError(None, cause, "run again with --resume and a smaller -j") from None
        except BaseException:
            for worker in set(multiprocessing.active_children()) - self._others:
                assert worker.pid  # It has started.
                with suppress(ProcessLookupError):
                    os.kill(worker.pid, signal.SIGUSR1)
            raise
