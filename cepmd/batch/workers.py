"""Runs one task over many items, in order: in this process, on several cores, or on a Dask cluster."""

from __future__ import annotations

import itertools
import os
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import TYPE_CHECKING

from cepmd.batch.attempts import LastStep, Notices, R, Submit, T, attempt_each, with_notices
from cepmd.errors import log

if TYPE_CHECKING:
    from cepmd.batch.cluster import Cluster
    from cepmd.batch.processes import Processes

CHUNK = 32  # utterances a task: enough to hide the cost of sending it


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """`progress`, if given, is called with a label, the utterances done and their total."""

    def __init__(
        self,
        jobs: int | None = 1,
        scheduler: str | None = None,
        progress: Callable[[str, int, int], None] | None = None,
    ) -> None:
        self.jobs, self.scheduler, self.progress = jobs or usable_cores(), scheduler, progress
        self._cluster: Cluster | None = None
        self._kept: Processes | None = None
        self._shared: object = None

    def inherit(self, part: object) -> bool:
        """Whether they get this part of a task by a fork, and so have even what it would not pickle."""
        return not self.scheduler and sys.platform == "linux" and (self._shared is None or self._shared is part)

    def close(self) -> None:
        if self._cluster:
            self._cluster.client.close()

    @contextmanager
    def sharing(self, shared: object) -> Iterator[None]:
        """Keeps the same processes for a series of tasks that hold `shared`. They do not see changes to it."""
        self._shared = shared
        try:
            yield
        finally:
            if self._kept:
                self._kept.close()
            self._kept = self._shared = None

    def each(
        self, task: Callable[[T], R | LastStep[R]], items: Sequence[T] | Iterator[T], label: str
    ) -> Iterator[tuple[T, R | None]]:
        """Each item with its result, or None where it failed. A stream is taken here, one item as each arrives."""
        if not isinstance(items, Sequence):
            yield from ((item, attempt_each(task, [item])[0]) for item in items)
            return
        size = max(1, min(CHUNK, len(items) // (4 * self.jobs)))
        chunks = [items[start : start + size] for start in range(0, len(items), size)]
        for chunk, results in zip(chunks, self.map(partial(attempt_each, task), chunks, label), strict=True):
            yield from zip(chunk, results, strict=True)

    def map(self, task: Callable[[Sequence[T]], R], chunks: Sequence[Sequence[T]], label: str) -> Iterator[R]:
        done, total = 0, sum(map(len, chunks))
        for chunk, (result, notices) in zip(chunks, self._results(task, chunks), strict=True):
            for level, message in notices:
                log.log(level, message)
            done += len(chunk)
            if self.progress:
                self.progress(label, done, total)
            yield result

    def _results(self, task: Callable[[T], R], items: Sequence[T]) -> Iterator[tuple[R, Notices]]:
        if not self.scheduler and (self.jobs == 1 or len(items) < 2):
            yield from (with_notices(task, item) for item in items)
            return
        with self._running(task, len(items)) as (submit, ahead):
            futures = map(submit, items)
            pending = deque(itertools.islice(futures, ahead))  # Bounded, so that memory does not follow the corpus.
            while pending:
                result = pending.popleft().result()
                pending.extend(itertools.islice(futures, 1))
                yield result

    @contextmanager
    def _running(self, task: Callable[[T], R], count: int) -> Iterator[tuple[Submit, int]]:
        runner: Cluster | Processes
        with ExitStack() as own:
            if self.scheduler:
                from cepmd.batch import cluster

                runner = self._cluster = self._cluster or cluster.Cluster(self.scheduler)
            else:
                from cepmd.batch import processes

                if self._shared is None:
                    runner = own.enter_context(closing(processes.Processes(min(self.jobs, count), task)))
                else:
                    runner = self._kept = self._kept or processes.Processes(min(self.jobs, count), self._shared)
            yield own.enter_context(runner.running(task))
