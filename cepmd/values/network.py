"""A network of words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from cepmd.errors import CepmdError

GARBAGE = "<GARBAGE>"  # the reserved word that stands for any speech

Slots = dict[str, Any]  # A slot has text; or over any speech, {"start": …, "end": …} in seconds.
Times = Sequence[tuple[float, float]]


class Meaning(NamedTuple):
    intent: str
    slots: Slots


class Meanings(Protocol):
    """What the sentences of a network mean."""

    def sentences(
        self, words: Sequence[str], outputs: Sequence[str] | None = None, times: Times | None = None
    ) -> list[tuple[slice, Meaning]]:
        """Each sentence's place in `words` and its meaning; nothing if the grammar does not allow them.

        Slots hold the words' `outputs`, or else their `times` if they cover any speech.
        """


@dataclass
class WordNetwork:
    """A word, or None, at each node; and arcs (from, to, log probability). It is built up in place."""

    words: list[str | None] = field(default_factory=list)
    arcs: list[tuple[int, int, float]] = field(default_factory=list)
    meanings: Meanings | None = field(default=None, compare=False)  # if its grammar has intents
    # If it is of a list: each phrase's words, with the threshold that PocketSphinx's keyword lists give, such as 1e-20.
    phrases: Mapping[tuple[str, ...], float | None] = field(default_factory=dict, compare=False)

    def add(self, word: str | None = None, after: int | None = None, score: float = 0.0) -> int:
        self.words.append(word)
        if after is not None:
            self.link(after, len(self.words) - 1, score)
        return len(self.words) - 1

    def link(self, source: int, target: int, score: float = 0.0) -> None:
        self.arcs.append((source, target, score))

    def ends(self) -> tuple[int, int]:
        """The one node that no arc enters, and the one that no arc leaves."""
        nodes = set(range(len(self.words)))
        starts, ends = nodes - {arc[1] for arc in self.arcs}, nodes - {arc[0] for arc in self.arcs}
        if len(starts) != 1 or len(ends) != 1:
            cause = f"expected one start node and one end node, found {len(starts)} and {len(ends)}"
            raise CepmdError(None, cause, "join them with !NULL nodes")
        return starts.pop(), ends.pop()
