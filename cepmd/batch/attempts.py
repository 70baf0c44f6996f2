"""Tasks whose failures and notices are kept apart, item by item."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Generic, TypeVar

from cepmd.errors import CepmdError, DiskFullError, UsageError, from_os_error, log

T = TypeVar("T")
R = TypeVar("R")
Notices = list[tuple[int, str]]  # each with its level
Submit = Callable[[Any], Any]  # from an item to the future of its `with_notices`


class _Holder(logging.Filter):
    """Holds back what a task logs, so that the parent can log it in list order wherever the task ran."""

    local = threading.local()

    def filter(self, record: logging.LogRecord) -> bool:
        held = getattr(self.local, "held", None)
        if held is not None:
            held.append((record.levelno, record.getMessage()))
        return held is None


log.addFilter(_Holder())


def with_notices(task: Callable[[T], R], item: T) -> tuple[R, Notices]:
    held: Notices = []
    outer, _Holder.local.held = getattr(_Holder.local, "held", None), held
    try:
        return task(item), held
    finally:
        _Holder.local.held = outer


class Attempts(Generic[T, R]):
    """A task over a chunk of items. An item that fails logs its one line and gives None; the others go on."""

    def __init__(self, task: Callable[[T], R]) -> None:
        self.task = task

    def __call__(self, items: Iterable[T]) -> list[R | None]:
        return [self.one(item) for item in items]

    def one(self, item: T) -> R | None:
        return _attempt(self.task, item)


def each_that_works(task: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """The results of the items that do not fail. If all fail, the last one's error is raised, not logged."""
    results = [result for result in Attempts(task)(items[:-1]) if result is not None]
    last = Attempts(task).one(items[-1]) if results else task(items[-1])
    return results if last is None else [*results, last]


def _attempt(task: Callable[[T], R], item: T) -> R | None:
    try:
        return task(item)
    except (DiskFullError, UsageError):
        raise
    except CepmdError as error:
        fault = error
    except OSError as error:
        fault = from_os_error(error)
    except MemoryError:
        fault = CepmdError(None, "there is not enough memory for it", "cut it into shorter parts")
    log.error(str(CepmdError(fault.where or getattr(item, "where", None), fault.cause, fault.remedy)))
    return None
