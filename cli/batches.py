"""The options of a batch."""

from __future__ import annotations

import click

from cepmd.batch.batch import Batch as Batch

from .base import write_out
from .console import CONSOLE
from .options import COUNT, PATH, group

# Options that change how the work is done, not its result; and the inputs, which each record's key covers.
_NOT_SETTINGS = {"jobs", "scheduler", "resume", "files", "lists", "arguments"}


def on_console(
    lists: tuple[str, ...] = (), jobs: int | None = None, scheduler: str | None = None, resume: bool = False
) -> Batch:
    """The running command's batch, which shows its progress and its closing count."""
    params = click.get_current_context().params
    options = sorted((name, value) for name, value in params.items() if name not in _NOT_SETTINGS)
    made = Batch(lists, jobs, scheduler, resume, options, CONSOLE.progress, write_out)
    CONSOLE.tally = made.tally
    return made


batch = group(
    "batch",
    on_console,
    click.option(
        "-S", "--list", "lists", type=PATH, multiple=True, help="A list, a manifest or a Kaldi data directory."
    ),
    click.option("-j", "--jobs", type=COUNT, help="Processes to use.  [default: every core]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, over a shared file system."),
    click.option("--resume", is_flag=True, help="Continue an interrupted run."),
)
