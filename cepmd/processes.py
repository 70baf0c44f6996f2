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
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

from cepmd.attempts import Notices, R, Submit, T, with_notices
from cepmd.errors import CepmdError

_shared: object = None
_busy = _stopping = False
_Posted = tuple[int, int, int]  # a file, the length of the task that it holds, and that task's number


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
def _unpacked(task: bytes | _Posted) -> Any:
    return _Unpacker(io.BytesIO(task if isinstance(task, bytes) else os.pread(task[0], task[1], 0))).load()


def _run_in_worker(task: bytes | _Posted, item: object) -> tuple[Any, Notices]:
    global _busy
    try:
        _busy = True
        if _stopping:
            raise KeyboardInterrupt
        return with_notices(_unpacked(task), item)
    finally:
        _busy = False


class Processes:
    """`shared` reaches each worker once, as it is when the first task runs. It may be a task, or a part of many."""

    def __init__(self, count: int, shared: object) -> None:
        # A fork shares the models and the feature cache without copying them, but is safe only on Linux.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self._count, self._shared, self._others = count, shared, set(multiprocessing.active_children())
        self._pool = ProcessPoolExecutor(count, context, _start_worker, (shared, os.getpid()))
        self._numbers = itertools.count()
        # Forked workers read each task from this file, which saves sending it with every item.
        self._board = os.memfd_create("tasks") if hasattr(os, "memfd_create") and sys.platform == "linux" else None

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
        if self._board is not None:
            os.close(self._board)

    def _post(self, task: bytes) -> bytes | _Posted:
        with suppress(OSError):  # A limit on the size of files holds for this one too.
            if self._board is not None and os.pwrite(self._board, task, 0) == len(task):
                return self._board, len(task), next(self._numbers)
        return task

    @contextmanager
    def running(self, task: Callable[[T], R]) -> Iterator[tuple[Submit, int]]:
        """How to submit an item, and how many to keep submitted."""
        packer = _Packer(buffer := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
        packer.shared = self._shared
        packer.dump(task)
        packed = self._post(buffer.getvalue())
        try:
            yield lambda item: self._pool.submit(_run_in_worker, packed, item), 3 * self._count
        except BrokenProcessPool:
            cause = "a worker was killed, perhaps for lack of memory"
            raise CepmdError(None, cause, "run again with --resume and a smaller -j") from None
        except BaseException:
            for worker in set(multiprocessing.active_children()) - self._others:
                assert worker.pid  # It has started.
                with suppress(ProcessLookupError):
                    os.kill(worker.pid, signal.SIGUSR1)
            raise
