"""HTK's parameter kinds, such as MFCC_0_D_A."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

from cepmd.errors import CepmdError

BASES = (
    "WAVEFORM", "LPC", "LPREFC", "LPCEPSTRA", "LPDELCEP", "IREFC", "MFCC", "FBANK", "MELSPEC", "USER", "DISCRETE",
    "PLP", "ANON",
)  # fmt: skip
_BITS = {letter: 64 << place for place, letter in enumerate("ENDACZK0VT")}


@dataclass(frozen=True)
class Kind:
    base: str
    qualifiers: frozenset[str] = frozenset()

    @classmethod
    def parse(cls, name: str) -> Kind:
        base, *letters = name.upper().split("_")
        if base not in BASES or not set(letters) <= set(_BITS):
            raise CepmdError(None, f"expected a parameter kind, found {name[:40]!r}", "write it like MFCC_0_D_A")
        kind = cls(base, frozenset(letters))
        for letter, needs in (("A", "D"), ("T", "A"), ("N", "D")):
            if letter in kind and needs not in kind:
                raise CepmdError(None, f"{name} has _{letter} without _{needs}", f"add _{needs}")
        if "N" in kind and not kind.qualifiers & {"E", "0"}:
            raise CepmdError(None, f"{name} has _N, but no energy to leave out", "add _E or _0")
        return kind

    @classmethod
    @lru_cache
    def from_code(cls, code: int) -> Kind | None:
        if code & 63 >= len(BASES):
            return None
        return cls(BASES[code & 63], frozenset(letter for letter, bit in _BITS.items() if code & bit))

    @cached_property
    def code(self) -> int:
        return BASES.index(self.base) + sum(_BITS[letter] for letter in self.qualifiers)

    def __contains__(self, letter: str) -> bool:
        return letter in self.qualifiers

    def __str__(self) -> str:
        return "_".join([self.base, *(letter for letter in "E0NDATZCKV" if letter in self)])

    @lru_cache  # noqa: B019  There are few kinds.
    def plus(self, letters: str) -> Kind:
        return Kind(self.base, self.qualifiers.union(letters))

    @cached_property
    def plain(self) -> Kind:
        """The kind without the letters that only say how a file is stored."""
        return Kind(self.base, self.qualifiers.difference("CK"))

    @cached_property
    def blocks(self) -> int:
        """The statics, and each order of differences."""
        return 1 + self.count("DAT")

    def statics(self, dimensions: int) -> int:
        """The width of a block, c0 and energy included."""
        return (dimensions + self.count("N")) // self.blocks

    def dimensions(self, statics: int) -> int:
        """The width of a frame whose blocks have so many statics."""
        return statics * self.blocks - self.count("N")

    def can_have(self, dimensions: int) -> bool:
        return (dimensions + self.count("N")) % self.blocks == 0

    def count(self, letters: str) -> int:
        """How many of these qualifiers it has. E and 0 each add a column, and N takes one away."""
        return len(self.qualifiers.intersection(letters))
