"""A table of methods that imports each one only when it is used, so that `--help` can list them without NumPy."""

import importlib
from collections.abc import Iterator, Mapping
from typing import TypeVar, cast

from cepmd.errors import UsageError

T = TypeVar("T")


class Table(Mapping[str, T]):
    """Names, each with the `module:attribute` inside `package` that implements it."""

    def __init__(self, what: str, package: str, entries: dict[str, str]) -> None:
        self._what, self._package, self._entries = what, package, entries

    @property
    def modules(self) -> list[str]:
        return [f"{self._package}.{entry.partition(':')[0]}" for entry in self._entries.values()]

    def __getitem__(self, name: str) -> T:
        if name not in self._entries:
            raise UsageError(None, f"there is no {self._what} '{name}'", f"choose from {', '.join(self)}")
        module, attribute = self._entries[name].split(":")
        return cast(T, getattr(importlib.import_module(f"{self._package}.{module}"), attribute))

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)
