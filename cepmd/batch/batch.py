"""How one run is carried out: its inputs, workers and journal. It imports NumPy late, so that `--help` is quick."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from cepmd.errors import UsageError

if TYPE_CHECKING:
    from cepmd.batch.journal import Journal
    from cepmd.batch.run import GroupTask, Item, Task
    from cepmd.batch.workers import Workers
    from cepmd.io.entries import Entry
    from cepmd.io.guard import Content

Sink = Callable[["Item", bytes], object]
T = TypeVar("T")
R = TypeVar("R")


class ScoreFiles(NamedTuple):
    """State scores that are `given` in place of audio, with their `priors`; and where they and their `names` go."""

    given: str | None = None
    priors: str | None = None
    written: str | None = None
    names: str | None = None

    @property
    def are_printed(self) -> bool:
        """Whether they take standard output, so that no results can."""
        return self.written in ("-", "ark:-")


class Batch:
    """`options` are those that a resumed run must share with the interrupted one.

    `progress` is as for `Workers`, and `write` takes the results that go to no file. `tally` counts what was done.
    """

    def __init__(
        self,
        lists: Sequence[str] = (),
        jobs: int | None = 1,
        scheduler: str | None = None,
        resume: bool = False,
        options: object = (),
        progress: Callable[[str, int, int], None] | None = None,
        write: Callable[[bytes], object] = lambda result: None,
    ) -> None:
        from cepmd.batch.run import Tally

        self.lists, self.jobs, self.scheduler, self.resume = tuple(lists), jobs, scheduler, resume
        self.options, self.progress, self.write = options, progress, write
        self.tally = Tally()

    def place(self, path: str) -> str:
        """A path as the workers need it: those of a cluster have another current folder."""
        return str(Path(path).absolute()) if self.scheduler else path

    def placed(self, entry: Entry) -> Entry:
        return entry._replace(path=self.place(entry.path)) if self.scheduler and entry.data is None else entry

    def listed(self, files: Sequence[str]) -> list[Entry]:
        from cepmd.io import guard, inputs

        if self.resume and inputs.is_stream(files, self.lists):
            raise _cannot_resume()
        entries = inputs.gather(files, self.lists)
        guard.note_input(*self.lists, *(entry.path for entry in entries if entry.data is None))
        return [self.placed(entry) for entry in entries]

    def items(
        self,
        files: Sequence[str] | Iterator[Entry],
        make: Callable[[Any], Item],
        split: Callable[[Entry], Sequence[Any]] | None = None,
    ) -> Sequence[Item] | Iterator[Item]:
        """An item for each input, where a FILE of `-` is a stream. What `make` or `split` refuses counts as failed.

        `make` is given each entry, or else each of the utterances that `split` finds in it.
        """
        from cepmd.io import inputs

        entries: Iterable[Entry]
        if isinstance(files, Iterator):
            entries = files
        else:
            entries = inputs.stream() if inputs.is_stream(files, self.lists) else self.listed(files)
        items = self.attempted(make, chain.from_iterable(self.attempted(split, entries)) if split else entries)
        return items if isinstance(entries, Iterator) else list(items)

    def attempted(self, make: Callable[[T], R], sources: Iterable[T]) -> Iterator[R]:
        """What `make` gives for each source. One that it refuses is reported, and counts as failed."""
        from cepmd.batch.attempts import attempt

        for source in sources:
            if made := attempt(make, source):
                yield made
            else:
                self.tally.total += 1

    def workers(self) -> AbstractContextManager[Workers]:
        from cepmd.batch.workers import Workers

        return closing(Workers(self.jobs, self.scheduler, self.progress))

    def journal(
        self, path: Path | None, files: Iterable[str | Path], *more: object
    ) -> AbstractContextManager[Journal | None]:
        """A resumed run must also share `files` and `more` with the interrupted one. With no `path`, there is none."""
        from cepmd.batch.journal import Journal, settings_key

        if path is None:
            if self.resume:
                raise _cannot_resume()
            return nullcontext()
        return Journal(path, settings_key((self.options, more), files), self.resume)

    @contextmanager
    def text_sink(self, path: str | None, header: str = "") -> Iterator[Sink]:
        """Takes the results one after another, for the file at `path`, or with none for `write`."""
        from cepmd.io.atomic import writing

        with writing(path) if path else nullcontext() as file:
            write = file.write if file else self.write
            write(header.encode())
            yield lambda item, result: write(result)

    def run(
        self,
        task: Task | GroupTask,
        items: Sequence[Item] | Iterator[Item],
        output: str | None = None,
        sink: AbstractContextManager[Sink] | None = None,
        files: Iterable[str | Path] = (),
        settings: object = None,
        content: Content = "other",
    ) -> None:
        """`output` is the file that `sink` writes. Else results go to the items' targets, or to `write`.

        `files` are the inputs that all the items share, and `content` is what the targets hold.
        """
        from cepmd.batch.journal import digest
        from cepmd.batch.run import NothingDoneError, run_batch
        from cepmd.io import guard

        def checked(item: Item) -> Item:
            guard.check_outputs([item.target], content)
            return item

        guard.note_input(*(files := list(files)))
        guard.check_outputs([output])
        if isinstance(items, Sequence):
            guard.check_outputs((item.target for item in items), content)
        else:
            items = self.attempted(checked, items)
        path = None
        if isinstance(items, Sequence) and items:
            if output:
                path = journal_beside(output)
            elif items[0].target and (len(items) > 1 or self.resume):
                # Named after the lists and the first target, so that batches can share a folder.
                name = digest(self.lists, items[0].target).hex()[:8]
                path = Path(items[0].target).with_name(f".cepmd-{name}.journal")
        sink = sink or self.text_sink(None)
        try:
            with self.journal(path, files, settings) as journal, sink as write, self.workers() as workers:
                run_batch(task, items, workers, self.tally, write, journal)
        except NothingDoneError:
            if not self.tally.total:
                raise
        except BaseException:
            self.tally.total = 0  # It would be of the utterances reached, not of the batch.
            raise


def journal_beside(output: str) -> Path | None:
    """Where the journal of an output file goes. A device or a pipe has none."""
    from cepmd.io.atomic import is_stream

    return None if is_stream(output) else Path(output).with_name(f".{Path(output).name}.journal")


def _cannot_resume() -> UsageError:
    return UsageError(None, "--resume needs files for both input and output, not streams", "leave it out")
