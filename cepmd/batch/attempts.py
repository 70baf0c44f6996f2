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


def attempt(task: Callable[[T], R], item: T) -> R | None:
    """If the item fails, it logs its one line and gives None, so that others can go on."""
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


class LastStep(Generic[R]):
    """A task may return this in place of its result, to have `finish` called once the items beside it are done."""

    def __init__(self, finish: Callable[[], R]) -> None:
        self.finish = finish


def attempt_each(task: Callable[[T], R | LastStep[R]], items: Iterable[T]) -> list[R | None]:
    results = [attempt(task, item) for item in items]
    return [attempt(lambda last: last.finish(), one) if isinstance(one, LastStep) else one for one in results]


def each_that_works(task: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """The results of the items that do not fail. If all fail, the last one's error is raised, not logged."""
    results = [result for result in attempt_each(task, items[:-1]) if result is not None]
    last = attempt(task, items[-1]) if results else task(items[-1])
    return results if last is None else [*results, last]
