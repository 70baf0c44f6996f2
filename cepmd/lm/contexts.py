"""How phones are named with their neighbours, as in `k-a+t`: inside words, or across them too."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

EDGE = ""  # the neighbour of a phone that has none
_ANY = "any neighbour"  # No phone has a space in its name.


class Contexts(NamedTuple):
    """The `dependent` phones are named with the `neighbours` that they have on the `left` and on the `right`.

    A `free` model, such as `sp`, is passed over. Any other model counts as `silence`.
    """

    dependent: frozenset[str] = frozenset()
    neighbours: frozenset[str] = frozenset()
    left: bool = True
    right: bool = True
    cross_word: bool = False
    free: frozenset[str] = frozenset()
    silence: str = EDGE

    def name(self, before: str, phone: str, after: str) -> str:
        if phone not in self.dependent:
            return phone
        prefix = f"{before}-" if self.left and before else ""
        suffix = f"+{after}" if self.right and after else ""
        return prefix + phone + suffix

    def as_neighbour(self, phone: str) -> str:
        return phone if phone in self.neighbours else self.silence

    def triples(self, phones: Sequence[str], before: str = EDGE, after: str = EDGE) -> Iterator[tuple[str, str, str]]:
        """Each phone between its neighbours, where `before` and `after` are those of the whole row."""
        row = [before, *(self.as_neighbour(phone) for phone in phones if phone not in self.free), after]
        place = 0
        for phone in phones:
            if phone in self.free:
                yield EDGE, phone, EDGE
            else:
                yield row[place], phone, row[place + 2]
                place += 1

    def all_names(self, pronunciations: Iterable[Sequence[str]]) -> list[str]:
        """The names that the dependent phones have in any sentence of these pronunciations."""
        outside = _ANY if self.cross_word else EDGE
        triples = {triple for phones in pronunciations for triple in self.triples(phones, outside, outside)}
        lasts = {EDGE, self.silence, *(self.as_neighbour(phone) for _, phone, after in triples if after == _ANY)}
        firsts = {EDGE, self.silence, *(self.as_neighbour(phone) for before, phone, _ in triples if before == _ANY)}
        names = {
            self.name(left, phone, right)
            for before, phone, after in triples
            if phone in self.dependent
            for left, right in product(lasts if before == _ANY else [before], firsts if after == _ANY else [after])
        }
        return sorted(names)
