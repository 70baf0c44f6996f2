"""Workers on a Dask cluster."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from cepmd.batch.attempts import Notices, R, Submit, T, with_notices
from cepmd.errors import CepmdError, log, missing_extra

try:
    import distributed
    from threadpoolctl import threadpool_limits
except ImportError:
    raise missing_extra("--scheduler", "cluster") from None


class Cluster:
    def __init__(self, address: str) -> None:
        self.address = address
        try:
            self.client = distributed.Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError):
            raise CepmdError(address, "no Dask scheduler answers there", "start one with dask scheduler") from None
        if not self.client.nthreads():
            log.warning(f"{address}: the cluster has no workers yet; waiting for some")

    @contextmanager
    def running(self, task: Callable[[T], R]) -> Iterator[tuple[Submit, int]]:
        """How to submit an item, and how many to keep submitted."""
        # As a task's result, the models reach each worker once, and are made again if the worker that held them dies.
        shared = self.client.submit(_identity, task, pure=False)
        ahead = 4 * sum(self.client.nthreads().values()) + 64
        try:
            yield lambda item: self.client.submit(_run_remotely, shared, _Opaque(item), pure=False), ahead
        except (distributed.KilledWorker, distributed.CancelledError, distributed.comm.CommClosedError):
            remedy = "see the workers' logs, then run again with --resume"
            raise CepmdError(self.address, "the cluster lost a task for good", remedy) from None


def _run_remotely(task: Callable[[T], R], item: T) -> tuple[R, Notices]:
    _use_one_thread()
    return with_notices(task, item)


@functools.cache
def _use_one_thread() -> None:
    """As the commands do. With more threads, NumPy adds in another order and the last digits differ."""
    threadpool_limits(1)


def _identity(value: T) -> T:
    return value


class _Opaque:
    """Keeps Dask from searching an item for tasks. It unpickles as the item."""

    def __init__(self, item: object) -> None:
        self.item = item

    def __reduce__(self) -> tuple[Callable[[Any], Any], tuple[object]]:
        return _identity, (self.item,)
