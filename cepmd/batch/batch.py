"""The batch that every command runs: a task for each utterance, results in list order, and a journal to resume from."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol, TypeVar

from cepmd.batch.attempts import LastStep, attempt
from cepmd.batch.journal import Journal, digest, stamp
from cepmd.batch.workers import Workers
from cepmd.errors import CepmdError, UsageError
from cepmd.io import guard, inputs
from cepmd.io.atomic import is_stream, write_file
from cepmd.io.entries import Entry
from cepmd.io.htk.labels import Turn
from cepmd.io.lists import format_list

if TYPE_CHECKING:
    from cepmd.decode.decoder import Decoder

T = TypeVar("T")
R = TypeVar("R")


class Item(NamedTuple):
    """An utterance, the file of its own that its task writes, if any, and its words, if it is to be aligned."""

    entry: Entry
    target: str | None = None
    words: tuple[str, ...] | None = None
    turns: tuple[tuple[Turn, tuple[str, ...]], ...] = ()  # in place of `words`, for a TextGrid
    rescored: str | None = None  # the lattice to search, in place of a network
    lattice: str | None = None  # the file to write its own to

    @property
    def where(self) -> str:
        return self.entry.where

    @property
    def key(self) -> bytes:
        """The key of its result in a journal, which changes when the input does."""
        _, *work = self
        return digest(self.entry.id, self.entry.part, stamp(self.entry.path), work)

    def is_done(self, journal: Journal, key: bytes) -> bool:
        """Whether an interrupted run has left its result, and its target if it has one."""
        return key in journal and (not self.target or os.path.exists(self.target))

    def deliver(self, text: str) -> bytes:
        """Writes a task's text to the target; or, with none, returns it for the common output."""
        if self.target is None:
            return text.encode("utf-8", "surrogateescape")
        write_file(self.target, text)
        return b""


class Task(Protocol):
    """Does one item, on any worker, and returns its part of the common output."""

    def __call__(self, item: Item, /) -> bytes | LastStep[bytes]: ...


class SearchTask(Protocol):
    """A task that is given its decoder, which may differ from speaker to speaker."""

    def decode(self, decoder: Decoder, item: Item) -> object:
        """Only searches, as a pass of adaptation needs."""

    def run(self, decoder: Decoder, item: Item) -> bytes:
        """Does what a `Task` does."""


Results = Iterator[tuple[Item, bytes]]  # of the items that did not fail, in list order


class GroupTask(ABC):
    """A task whose items bear on each other, so that a worker does a whole group."""

    @abstractmethod
    def groups(self, items: Sequence[Item]) -> list[list[int]]:
        """The groups, as places in `items`. Each item is in one."""

    @abstractmethod
    def together(self, items: Sequence[Item]) -> list[bytes | None]:
        """The result of each item of a group, or None where it failed."""


@dataclass
class Tally:
    done: int = 0
    total: int = 0


class NothingDoneError(CepmdError):
    """Raised so that an empty result does not take the place of an earlier output."""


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
        self.lists, self.jobs, self.scheduler, self.resume = tuple(lists), jobs, scheduler, resume
        self.options, self.progress, self.write = options, progress, write
        self.tally = Tally()

    def place(self, path: str) -> str:
        """A path as the workers need it: those of a cluster have another current folder."""
        return str(Path(path).absolute()) if self.scheduler else path

    def placed(self, entry: Entry) -> Entry:
        return entry._replace(path=self.place(entry.path)) if self.scheduler and entry.data is None else entry

    def listed(self, files: Sequence[str]) -> list[Entry]:
        if self.resume and inputs.is_piped(files, self.lists):
            raise _cannot_resume()
        entries = inputs.gather(files, self.lists)
        guard.note_input(*self.lists, *(entry.path for entry in entries if entry.data is None))
        return [self.placed(entry) for entry in entries]

    def entries(self, files: Sequence[str]) -> list[Entry] | Iterator[Entry]:
        """The entries that are listed; or for a FILE of `-`, those of a stream as they arrive."""
        return inputs.stream() if inputs.is_piped(files, self.lists) else self.listed(files)

    def attempted(self, make: Callable[[T], R], sources: Iterable[T]) -> list[R] | Iterator[R]:
        """What `make` gives for each source, lazily for a stream. One that it refuses is reported, and has failed."""

        def each() -> Iterator[R]:
            for source in sources:
                if made := attempt(make, source):
                    yield made
                else:
                    self.tally.total += 1

        return each() if isinstance(sources, Iterator) else list(each())

    def workers(self) -> AbstractContextManager[Workers]:
        return closing(Workers(self.jobs, self.scheduler, self.progress))

    def journal(
        self, path: Path | None, files: Iterable[str | Path], *more: object
    ) -> AbstractContextManager[Journal | None]:
        """A resumed run must also share `files` and `more` with the interrupted one. With no `path`, there is none."""
        if path is None:
            if self.resume:
                raise _cannot_resume()
            return nullcontext()
        return Journal(path, digest(self.options, more, [stamp(file) for file in files]), self.resume)

    @contextmanager
    def running(
        self,
        task: Task | GroupTask,
        items: list[Item] | Iterator[Item],
        output: str | None = None,
        files: Iterable[str | Path] = (),
        settings: object = None,
        content: guard.Holding = "other",
    ) -> Iterator[Results]:
        """Gives the results, which the block writes to `output`. If there are none, the block is cut short.

        `files` are the inputs that all the items share, and `content` is what the items' own targets hold.
        """

        def checked(item: Item) -> Item:
            guard.check_outputs([item.target], content)
            return item

        guard.note_input(*(files := list(files)))
        guard.check_outputs([output])
        if isinstance(items, list):
            guard.check_outputs((item.target for item in items), content)
        else:
            items = self.attempted(checked, items)
        try:
            with self.journal(self._journal_path(items, output), files, settings) as journal, self.workers() as workers:
                if isinstance(task, GroupTask):
                    yield self._counted(in_groups(task, list(items), workers, journal))
                else:
                    yield self._counted(_one_by_one(task, items, workers, journal))
        except NothingDoneError:
            if not self.tally.total:
                raise
        except BaseException:
            self.tally.total = 0  # It would be of the utterances reached, not of the batch.
            raise

    def _journal_path(self, items: list[Item] | Iterator[Item], output: str | None) -> Path | None:
        if not isinstance(items, list) or not items:
            return None
        if output:
            return journal_beside(output)
        if (target := items[0].target) and (len(items) > 1 or self.resume):
            # Named after the lists and the first target, so that batches can share a folder.
            return Path(target).with_name(f".cepmd-{digest(self.lists, target).hex()[:8]}.journal")
        return None

    def _counted(self, results: Iterable[tuple[Item, bytes | None]]) -> Results:
        for item, result in results:
            self.tally.total += 1
            if result is not None:
                yield item, result
                self.tally.done += 1
        if not self.tally.done:
            raise NothingDoneError(None, "there is no input", "see why the command before this one wrote nothing")


def _one_by_one(
    task: Task, items: Sequence[Item] | Iterator[Item], workers: Workers, journal: Journal | None
) -> Iterator[tuple[Item, bytes | None]]:
    if journal is None or not isinstance(items, Sequence):
        yield from workers.each(task, items, "utterances")
        return
    keys = [item.key for item in items]
    kept = [item.is_done(journal, key) for item, key in zip(items, keys, strict=True)]
    fresh = workers.each(task, [item for item, old in zip(items, kept, strict=True) if not old], "utterances")
    for item, key, old in zip(items, keys, kept, strict=True):
        _, result = (item, journal[key]) if old else next(fresh)
        if result is not None and not old:
            journal.add(key, result)
        yield item, result
    next(fresh, None)  # lets the workers end


def in_groups(
    task: GroupTask, items: Sequence[Item], workers: Workers, journal: Journal | None
) -> Iterator[tuple[Item, bytes | None]]:
    """Each item with its result, in list order.

    A result's key covers its whole group, which is done again unless the journal has all of it.
    """
    results: dict[int, bytes | None] = {}
    keys: dict[int, bytes] = {}
    left = []
    for group in sorted(task.groups(items), key=min):
        whole = digest([items[place].key for place in group])
        keys |= {place: digest(whole, number) for number, place in enumerate(group)}
        if journal and all(items[place].is_done(journal, keys[place]) for place in group):
            results |= {place: journal[keys[place]] for place in group}
        else:
            left.append(group)
    chunks = [[items[place] for place in group] for group in left]
    fresh = zip(left, workers.map(task.together, chunks, "utterances"), strict=True)
    for place, item in enumerate(items):
        if place not in results:
            for member, result in zip(*next(fresh), strict=True):
                results[member] = result
                if journal is not None and result is not None:
                    journal.add(keys[member], result)
        yield item, results.pop(place)
    next(fresh, None)  # lets the workers end


def write_list(path: str, results: Results) -> None:
    """A list of the targets that were written."""
    write_file(path, format_list(Entry(item.entry.id, "", os.path.abspath(item.target or "")) for item, _ in results))


def journal_beside(output: str) -> Path | None:
    """Where the journal of an output file goes. A device or a pipe has none."""
    return None if is_stream(output) else Path(output).with_name(f".{Path(output).name}.journal")


def _cannot_resume() -> UsageError:
    return UsageError(None, "--resume needs files for both input and output, not streams", "leave it out")
