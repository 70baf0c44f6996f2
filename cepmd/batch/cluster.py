"""Workers on a Dask cluster."""

from __future__ import annotations

import functools
import pkgutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from cepmd import __version__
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
        try:
            self._check_versions()
            if not self.client.nthreads():
                log.warning(f"{address}: the cluster has no workers yet; waiting for some")
                self.client.wait_for_workers(1)  # One without cepmd would die of its first task, and say nothing.
                self._check_versions()
        except CepmdError:
            self.client.close()
            raise

    def _check_versions(self) -> None:
        """Refuses another cepmd.

        It asks through the standard library, which a process without cepmd can still unpickle.
        """
        question = pkgutil.resolve_name, "cepmd:__version__"
        try:
            answers = {"the scheduler": self.client.run_on_scheduler(*question)}
        except (ImportError, AttributeError) as error:
            answers = {"the scheduler": error}
        workers = self.client.run(*question, on_error="return")
        for who, answer in (answers | {f"the worker {name}": workers[name] for name in sorted(workers)}).items():
            if answer != __version__ and not isinstance(answer, OSError):  # A worker may have just left.
                raise _mismatch(self.address, who, answer, __version__) from None

    @contextmanager
    def running(self, task: Callable[[T], R]) -> Iterator[tuple[Submit, int]]:
        """How to submit an item, and how many to keep submitted."""
        # As a task's result, the models reach each worker once, and are made again if the worker that held them dies.
        shared = self.client.submit(_identity, task, pure=False)
        ahead = 4 * sum(self.client.nthreads().values()) + 64
        try:
            yield lambda item: self.client.submit(_run_remotely, shared, _Opaque(item), __version__, pure=False), ahead
        except (ImportError, AttributeError, TypeError):  # as from a worker that joined late, and cannot load the task
            self._check_versions()
            raise
        except (distributed.KilledWorker, distributed.CancelledError, distributed.comm.CommClosedError):
            remedy = "see in the workers' logs whether each has cepmd and enough memory, then run again with --resume"
            raise CepmdError(self.address, "the cluster lost a task for good", remedy) from None


def _mismatch(where: str | None, who: str, found: object, wanted: str) -> CepmdError:
    cause = f"{who} has cepmd {found}" if isinstance(found, str) else f"{who} cannot import cepmd"
    return CepmdError(where, cause, f"install cepmd {wanted}, which runs here, in its Python, and start it again")


def _run_remotely(task: Callable[[T], R], item: T, version: str) -> tuple[R, Notices]:
    if version != __version__:
        raise _mismatch(None, f"the worker {distributed.get_worker().address}", __version__, version)
    _use_one_thread()
    return with_notices(task, item)


@functools.cache
def _use_one_thread() -> None:
    """Keeps NumPy to one thread, as the commands do.

    With more threads, NumPy adds in another order and the last digits differ.
    """
    threadpool_limits(1)


def _identity(value: T) -> T:
    return value


class _Opaque:
    """Keeps Dask from searching an item for tasks. It unpickles as the item."""

    def __init__(self, item: object) -> None:
        self.item = item

    def __reduce__(self) -> tuple[Callable[[Any], Any], tuple[object]]:
        return _identity, (self.item,)
