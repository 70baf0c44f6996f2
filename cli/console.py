"""Standard error: notices and errors once each, progress on a terminal, and the closing count."""

from __future__ import annotations

import logging
import sys
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from cepmd.errors import log

if TYPE_CHECKING:
    from cepmd.batch.batch import Tally

PROGRESS_DELAY = 1.0  # seconds


def _new_bar(label: str, done: int, total: int) -> Any:
    from tqdm import tqdm

    class Bar(tqdm):  # type: ignore[type-arg,misc,unused-ignore]
        monitor_interval = 0  # Its thread would be in the way of forking workers.

        def __del__(self) -> None:
            with suppress(AttributeError):  # Ctrl-C may have left it half made.
                self.close()

    return Bar(desc=label, total=total, initial=done, unit=" files", leave=False)


class Console(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.start("cepmd")
        log.addHandler(self)

    def start(self, program: str) -> None:
        self.program, self.failed = program, False
        self.tally: Tally | None = None
        self._said: set[str] = set()
        self._bar: Any = None
        self._label, self._started = "", time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        self.failed |= record.levelno >= logging.ERROR
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            level = {logging.ERROR: "error: ", logging.WARNING: "warning: "}.get(record.levelno, "")
            self.say(f"{self.program}: {level}{message}")

    def say(self, line: str) -> None:
        if self._bar is not None:
            self._bar.clear()
        print("".join(c if c.isprintable() else repr(c)[1:-1] for c in line), file=sys.stderr, flush=True)

    def progress(self, label: str, done: int, total: int) -> None:
        if not sys.stderr.isatty() or time.monotonic() - self._started < PROGRESS_DELAY:
            return
        if self._bar is None or label != self._label:
            self._close_bar()
            self._bar, self._label = _new_bar(label, done, total), label
        self._bar.update(done - self._bar.n)

    def _close_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar = None

    def finish(self) -> None:
        self._close_bar()
        if self.tally and self.tally.total:
            self.say(f"done {self.tally.done} of {self.tally.total}")
            self.failed |= self.tally.done < self.tally.total


CONSOLE = Console()
