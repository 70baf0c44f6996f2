"""Options, the values that a user gives them, and tables of methods. None of it needs NumPy, so `--help` is quick."""

from __future__ import annotations

import importlib
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Generic, TypeVar, cast

from cepmd.errors import UsageError

T = TypeVar("T")


class Text(str):
    """A file's content, which was given in place of its path."""


def _path_or_text(value: Any) -> str:
    """A list is lines. A string is text if it names no file, and has a line break or the marks of a grammar."""
    if isinstance(value, list | tuple):
        import json

        return Text(json.dumps(value, ensure_ascii=False))
    if isinstance(value, str) and set(value) & set("\n;|<") and not os.path.exists(value):
        return Text(value)
    path: str = os.fspath(value)
    return path


class Option(Generic[T]):
    """`--snr-slope` on a command line is `snr_slope` in Python.

    Its `kind` is that of its default (a tuple is so many numbers from 0 up), or `os.PathLike` with `path`.
    With `or_text` too, its value may be a `Text`. If it `repeats`, its value is a tuple of paths.
    """

    def __init__(
        self, name: str, default: T, help: str, *, choices: tuple[str, ...] = (), low: float | None = None,
        high: float | None = None, kind: type | None = None, path: bool = False, short: str | None = None,
        or_text: bool = False, repeats: bool = False,
    ) -> None:  # fmt: skip
        self.name, self.default, self.help, self.short = name, default, help, short
        self.choices, self.low, self.high = choices, low, high
        self.or_text, self.repeats = or_text, repeats
        self.kind: type = os.PathLike if path else kind or type(default)

    def checked(self, value: Any) -> Any:
        low, high = -math.inf if self.low is None else self.low, math.inf if self.high is None else self.high
        try:
            if self.kind is tuple:
                wanted = f"{len(self.default)} numbers from 0 up"  # type: ignore[arg-type]
                taken: Any = tuple(map(float, value))
                fits = len(taken) == len(self.default) and all(0 <= x < math.inf for x in taken)  # type: ignore[arg-type]
            elif self.kind in (int, float):
                wanted = f"a {'whole' if self.kind is int else 'finite'} number from {low:g} to {high:g}"
                fits = (taken := self.kind(value)) == value and low <= taken <= high and math.isfinite(taken)
            elif self.repeats:
                wanted, fits = "a path, or a list of them", True
                taken = tuple(map(os.fspath, value if isinstance(value, list | tuple) else [value]))
            elif self.kind is os.PathLike:
                wanted, fits = "a path", True
                taken = _path_or_text(value) if self.or_text else os.fspath(value)
            else:
                wanted = " or ".join(self.choices) or f"a {self.kind.__name__}"
                taken = self.kind(value)
                fits = taken in self.choices if self.choices else taken == value
        except (TypeError, ValueError, OverflowError):
            fits = False
        if not fits:
            raise UsageError(None, f"{flag(self.name)} cannot be {value!r}", f"give {wanted}")
        return taken


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


class Choices:
    """The values that were given, by name. `choices[OPTION]` is the checked value, or else the option's default."""

    def __init__(self, **given: object) -> None:
        self.given = {name: value for name, value in given.items() if value is not None}

    def __getitem__(self, option: Option[T]) -> T:
        value: T = option.checked(self.given[option.name]) if option.name in self.given else option.default
        return value

    def check(self, used: Iterable[Option[Any]], methods: str) -> None:
        """Refuses a bad value before any work is done, and any option that `methods` would not look at."""
        idle = dict(self.given)
        for option in used:
            self[option]
            idle.pop(option.name, None)
        if idle:
            raise UsageError(None, f"{', '.join(map(flag, idle))} has no use with {methods}", "leave it out")

    def files(self, used: Iterable[Option[Any]]) -> list[str]:
        given = [option for option in used if option.kind is os.PathLike and option.name in self.given]
        values = [value for option in given for value in (self[option] if option.repeats else [self[option]])]
        return [value for value in values if not isinstance(value, Text)]


def refuse_unknown(given: Iterable[str], known: Sequence[str]) -> None:
    """Checks keywords from Python, where no parser has refused the unknown ones."""
    if unknown := set(given).difference(known):
        raise UsageError(None, f"there is no option '{min(unknown)}'", f"choose from {', '.join(known)}")


def choices_among(options: Iterable[Option[Any]], given: Mapping[str, object]) -> Choices:
    refuse_unknown(given, sorted({option.name for option in options}))
    return Choices(**given)


class Table(Mapping[str, T]):
    """Methods by name. An entry is the `module:attribute` in `package`, imported when used, and then its options."""

    def __init__(self, what: str, package: str, entries: Mapping[str, tuple[Any, ...]]) -> None:
        self._what, self._package, self._entries = what, package, entries

    def options(self, *names: str) -> list[Option[Any]]:
        """The options of the methods that are named, or of them all."""
        return list(dict.fromkeys(option for name in names or self for option in self._entry(name)[1:]))

    def _entry(self, name: str) -> tuple[Any, ...]:
        if name not in self._entries:
            raise UsageError(None, f"there is no {self._what} '{name}'", f"choose from {', '.join(self)}")
        return self._entries[name]

    def __getitem__(self, name: str) -> T:
        module, attribute = self._entry(name)[0].split(":")
        return cast(T, getattr(importlib.import_module(f"{self._package}.{module}"), attribute))

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)
