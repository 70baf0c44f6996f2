"""Runs commands and measures them."""

from __future__ import annotations

import shlex
import statistics
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).absolute().parent


def run(command: str) -> tuple[float, float]:
    """Seconds from start to exit, and the peak memory of its largest process in MB."""
    done = subprocess.run([sys.executable, "-IS", HERE / "stopwatch.py", *shlex.split(command)], capture_output=True)
    if done.returncode:
        raise SystemExit(f"{command} failed:\n{done.stderr.decode(errors='replace')[-2000:]}")
    seconds, memory = map(float, done.stdout.split())
    return seconds, memory


@dataclass
class Timing:
    command: str
    seconds: dict[int, float] = field(default_factory=dict)  # by round
    memory: float = 0.0

    @property
    def times(self) -> list[float]:
        return list(self.seconds.values())

    def repeat(self, number: int) -> None:
        self.seconds[number], memory = run(self.command)
        self.memory = max(self.memory, memory)


def spread(values: list[float], digits: int = 1) -> str:
    """The median, with the range."""
    return f"{statistics.median(values):.{digits}f} ({min(values):.{digits}f} to {max(values):.{digits}f})"


def ratios(slower: Timing, faster: Timing) -> list[float]:
    """Round by round, so that a machine whose speed drifts affects both alike."""
    return [slower.seconds[number] / faster.seconds[number] for number in slower.seconds.keys() & faster.seconds.keys()]
