"""The ways to say which words may follow which. A new one is an `Option`, a reader, and a line in `READERS`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from cepmd.errors import UsageError
from cepmd.formats import slf
from cepmd.hmm.directory import ModelDirectory
from cepmd.options import Choices, Option, flag

NETWORK = Option("network", None, "A word network in SLF.  [default: the model's]", path=True, short="-w")
GRAMMAR = Option("grammar", None, "An HParse grammar, in place of a network.", path=True)


class Reader(NamedTuple):
    """`read` gets the path, the models with their dictionary, and the values of any `options` of its own."""

    read: Callable[[str, ModelDirectory, Choices], slf.Network]
    options: tuple[Option[Any], ...] = ()


def _network(path: str, stored: ModelDirectory, choices: Choices) -> slf.Network:
    return slf.read_network(path)


def _grammar(path: str, stored: ModelDirectory, choices: Choices) -> slf.Network:
    from cepmd.formats.grammar import read_grammar

    return read_grammar(path)


READERS: dict[Option[Any], Reader] = {NETWORK: Reader(_network), GRAMMAR: Reader(_grammar)}


def named(choices: Choices) -> list[str]:
    """The files that the user has given as networks."""
    return choices.files(READERS)


def read_chosen(stored: ModelDirectory, choices: Choices) -> tuple[slf.Network | None, list[Option[Any]]]:
    """The network that `choices` name, if any, and the options that went into it."""
    given = [option for option in READERS if choices[option]]
    if len(given) > 1:
        raise UsageError(None, f"{flag(given[0].name)} and {flag(given[1].name)} both give a network", "leave one out")
    if not given:
        return None, []
    reader = READERS[given[0]]
    return reader.read(choices[given[0]], stored, choices), [*given, *reader.options]
