"""The batch that every command runs: a task for each utterance, results in list order, and a journal to resume from."""

from __future__ import annotations

import os
import struct
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from cepmd.arrays import Array
from cepmd.batch.journal import Journal, digest, entry_key
from cepmd.batch.workers import Workers
from cepmd.errors import CepmdError
from cepmd.io.atomic import write_file
from cepmd.io.entries import Entry
from cepmd.io.htk.labels import Turn

_MATRIX = struct.Struct("<3sQQ")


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
        return entry_key(self.entry, self.target, self.words, *self.turns, *filter(None, [self.rescored, self.lattice]))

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


def run_batch(
    task: Task | GroupTask,
    items: Sequence[Item] | Iterator[Item],
    workers: Workers,
    tally: Tally,
    sink: Callable[[Item, bytes], object] | None = None,
    journal: Journal | None = None,
) -> None:
    results = (
        _in_groups(task, list(items), workers, journal)
        if isinstance(task, GroupTask)
        else _results(task, items, workers, journal)
    )
    for item, result in results:
        tally.total += 1
        if result is not None:
            if sink:
                sink(item, result)
            tally.done += 1
    if not tally.done:
        raise NothingDoneError(None, "there is no input", "see why the command before this one wrote nothing")


def _results(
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


def _in_groups(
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


def pack_array(values: Array) -> bytes:
    """A matrix, as a task's result."""
    return _MATRIX.pack(values.dtype.str.encode(), *values.shape) + values.tobytes()


def unpack_array(data: bytes) -> Array:
    element, *shape = _MATRIX.unpack_from(data)
    return np.frombuffer(data, element.decode(), offset=_MATRIX.size).reshape(shape)
