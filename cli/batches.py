"""How a command's inputs, workers and journal are put together."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from cepmd.errors import UsageError

from .base import write_out
from .console import CONSOLE
from .options import COUNT, PATH, group

if TYPE_CHECKING:
    from cepmd.batch.journal import Journal
    from cepmd.batch.run import GroupTask, Item, Tally, Task
    from cepmd.batch.workers import Workers
    from cepmd.io.entries import Entry

    Sink = Callable[[Item, bytes], object]

# Options that change how the work is done, not its result; and the inputs, which each record's key covers.
_NOT_SETTINGS = {"jobs", "scheduler", "resume", "files", "lists", "arguments"}


class Batch(NamedTuple):
    lists: tuple[str, ...] = ()
    jobs: int | None = None
    scheduler: str | None = None
    resume: bool = False

    def place(self, path: str) -> str:
        """A path as the workers need it: those of a cluster have another current folder."""
        return str(Path(path).absolute()) if self.scheduler else path

    def placed(self, entry: Entry) -> Entry:
        return entry._replace(path=self.place(entry.path)) if self.scheduler and entry.data is None else entry

    def listed(self, files: Sequence[str]) -> list[Entry]:
        from cepmd.io import inputs

        if self.resume and inputs.is_stream(files, self.lists):
            raise _cannot_resume()
        return [self.placed(entry) for entry in inputs.gather(files, self.lists)]

    def items(
        self,
        files: Sequence[str],
        make: Callable[[Entry], Item | None],
        split: Callable[[list[Entry]], list[Entry]] = list,
    ) -> Sequence[Item] | Iterator[Item]:
        """An item for each input, where a FILE of `-` is a stream. An entry that `make` refuses counts as failed.

        `split` may turn listed recordings into their utterances first.
        """
        from cepmd.batch.attempts import Attempts
        from cepmd.io import inputs

        tally = self.tally()

        def made(entries: Iterable[Entry]) -> Iterator[Item]:
            for entry in entries:
                if item := Attempts(make).one(entry):
                    yield item
                else:
                    tally.total += 1

        return made(inputs.stream()) if inputs.is_stream(files, self.lists) else list(made(split(self.listed(files))))

    def tally(self) -> Tally:
        from cepmd.batch.run import Tally

        CONSOLE.tally = CONSOLE.tally or Tally()
        return CONSOLE.tally

    def workers(self) -> AbstractContextManager[Workers]:
        from cepmd.batch.workers import Workers

        return closing(Workers(self.jobs, self.scheduler, CONSOLE.progress))

    def journal(
        self, path: Path | None, files: Iterable[str | Path], *more: object
    ) -> AbstractContextManager[Journal | None]:
        """`files`, `more` and the command's options are what a resumed run must share with the interrupted one."""
        from cepmd.batch.journal import Journal, settings_key

        if path is None:
            if self.resume:
                raise _cannot_resume()
            return nullcontext()
        params = click.get_current_context().params
        settings = sorted((name, value) for name, value in params.items() if name not in _NOT_SETTINGS)
        return Journal(path, settings_key((settings, more), files), self.resume)

    def run(
        self,
        task: Task | GroupTask,
        items: Sequence[Item] | Iterator[Item],
        output: str | None = None,
        sink: AbstractContextManager[Sink] | None = None,
        files: Iterable[str | Path] = (),
        settings: object = None,
    ) -> None:
        """`output` is the file that `sink` writes. Else results go to the items' targets or standard output."""
        from cepmd.batch.journal import digest
        from cepmd.batch.run import NothingDoneError, run_batch

        path = None
        if isinstance(items, Sequence) and items:
            if output:
                path = journal_beside(output)
            elif items[0].target and (len(items) > 1 or self.resume):
                # Named after the lists and the first target, so that batches can share a folder.
                name = digest(self.lists, items[0].target).hex()[:8]
                path = Path(items[0].target).with_name(f".cepmd-{name}.journal")
        tally, printing = self.tally(), text_sink(None)
        try:
            with self.journal(path, files, settings) as journal, sink or printing as write, self.workers() as workers:
                run_batch(task, items, workers, tally, write, journal)
        except NothingDoneError:
            if not tally.total:
                raise
        except BaseException:
            CONSOLE.tally = None  # Its total would be of the utterances reached, not of the batch.
            raise


def journal_beside(output: str) -> Path | None:
    """A device or a pipe has none."""
    is_file = os.path.isfile(output) or not os.path.exists(output)
    return Path(output).with_name(f".{Path(output).name}.journal") if is_file else None


def _cannot_resume() -> UsageError:
    return UsageError(None, "--resume needs files for both input and output, not streams", "leave it out")


@contextmanager
def text_sink(path: str | None, header: str = "") -> Iterator[Sink]:
    from cepmd.io.atomic import replacing

    if path is None:
        write_out(header)
        yield lambda item, result: write_out(result)
        return
    with replacing(path) as temporary, open(temporary, "wb") as file:
        file.write(header.encode())
        yield lambda item, result: file.write(result)


batch = group(
    "batch",
    Batch,
    click.option(
        "-S", "--list", "lists", type=PATH, multiple=True, help="A list, a manifest or a Kaldi data directory."
    ),
    click.option("-j", "--jobs", type=COUNT, help="Processes to use.  [default: every core]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, over a shared file system."),
    click.option("--resume", is_flag=True, help="Continue an interrupted run."),
)
