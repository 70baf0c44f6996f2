"""The batch that every command runs: a task for each utterance, results in list order, and a journal to resume from."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeVar

from cepmd.batch.attempts import attempt
from cepmd.batch.journal import Journal, digest, stamp
from cepmd.batch.workers import Workers
from cepmd.errors import CepmdError, UsageError
from cepmd.io import guard, inputs
from cepmd.io.atomic import is_stream, write_file, writing
from cepmd.io.entries import Entry
from cepmd.io.htk.labels import Turn
from cepmd.io.lists import format_list

Sink = Callable[["Item", bytes], object]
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
        """Of its result in a journal. It changes when the input does."""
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
    """Does one item, on any worker, and gives what the parent is to add to the common output."""

    def __call__(self, item: Item, /) -> bytes: ...


class GroupTask(ABC):
    """A task whose items bear on each other, so that a worker does a whole group."""

    @abstractmethod
    def groups(self, items: Sequence[Item]) -> list[list[int]]:
        """Each item's place, in one of them."""

    @abstractmethod
    def together(self, items: Sequence[Item]) -> list[bytes | None]:
        """None for an item that failed."""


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

    def items(
        self,
        files: Sequence[str] | Iterator[Entry],
        make: Callable[[Any], Item],
        split: Callable[[Entry], Sequence[Any]] | None = None,
    ) -> Sequence[Item] | Iterator[Item]:
        """An item for each input, where a FILE of `-` is a stream. What `make` or `split` refuses counts as failed.

        `make` is given each entry, or else each of the utterances that `split` finds in it.
        """
        entries: Iterable[Entry]
        if isinstance(files, Iterator):
            entries = files
        else:
            entries = inputs.stream() if inputs.is_piped(files, self.lists) else self.listed(files)
        items = self.attempted(make, chain.from_iterable(self.attempted(split, entries)) if split else entries)
        return items if isinstance(entries, Iterator) else list(items)

    def attempted(self, make: Callable[[T], R], sources: Iterable[T]) -> Iterator[R]:
        """What `make` gives for each source. One that it refuses is reported, and counts as failed."""
        for source in sources:
            if made := attempt(make, source):
                yield made
            else:
                self.tally.total += 1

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
    def text_sink(self, path: str | None, header: str = "") -> Iterator[Sink]:
        """Takes the results one after another, for the file at `path`, or with none for `write`."""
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
        content: guard.Content = "other",
    ) -> None:
        """`output` is the file that `sink` writes. Else results go to the items' targets, or to `write`.

        `files` are the inputs that all the items share, and `content` is what the targets hold.
        """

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
                if isinstance(task, GroupTask):
                    self._deliver(in_groups(task, list(items), workers, journal), write)
                else:
                    self._deliver(_one_by_one(task, items, workers, journal), write)
        except NothingDoneError:
            if not self.tally.total:
                raise
        except BaseException:
            self.tally.total = 0  # It would be of the utterances reached, not of the batch.
            raise

    def _deliver(self, results: Iterable[tuple[Item, bytes | None]], write: Sink) -> None:
        for item, result in results:
            self.tally.total += 1
            if result is not None:
                write(item, result)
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
        result = journal[key] if old else next(fresh)[1]
        if result is not None and not old:
            journal.add(key, result)
        yield item, result
    next(fresh, None)  # lets the workers end


def in_groups(
    task: GroupTask, items: Sequence[Item], workers: Workers, journal: Journal | None
) -> Iterator[tuple[Item, bytes | None]]:
    """In list order. A result's key covers its whole group, which is done again unless the journal has all of it."""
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


@contextmanager
def listing(path: str) -> Iterator[Sink]:
    """Takes the items that were done, and at the end writes a list of their targets."""
    written: list[Entry] = []
    yield lambda item, result: written.append(Entry(item.entry.id, "", str(Path(item.target or "").absolute())))
    write_file(path, format_list(written))


def journal_beside(output: str) -> Path | None:
    """Where the journal of an output file goes. A device or a pipe has none."""

    return None if is_stream(output) else Path(output).with_name(f".{Path(output).name}.journal")


def _cannot_resume() -> UsageError:
    return UsageError(None, "--resume needs files for both input and output, not streams", "leave it out")
