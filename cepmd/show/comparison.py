"""Two masks of one utterance, and where they differ."""

from __future__ import annotations

from typing import NamedTuple

from cepmd.arrays import Floats
from cepmd.errors import UsageError
from cepmd.scoring.masks import Measures, check_comparable, format_table, read_pair, reliable, tally
from cepmd.show.contents import Content, Masks
from cepmd.show.contents import read as read_content

OUTCOMES = ("both unreliable", "false alarm", "miss", "hit")
_MARKS = ".+-#"


class Comparison(NamedTuple):
    name: str
    reference: Masks
    estimate: Masks
    values: tuple[Floats, Floats]

    @classmethod
    def of(cls, first: Content, path: str) -> Comparison:
        """`first` is the reference, and chooses the utterance."""
        second = read_content(path, first.chosen(), None) if isinstance(first.value, Masks) else first
        if not isinstance(first.value, Masks) or not isinstance(second.value, Masks):
            raise UsageError(second.path, "only masks can be compared", "give one file, or two from mdmask")
        files = first.value.file, second.value.file
        check_comparable(*files)
        name = first.chosen()
        return cls(name, first.value, second.value, read_pair(*files, name, name))

    @property
    def outcomes(self) -> Floats:
        """Each cell's place in OUTCOMES."""
        right, found = map(reliable, self.values)
        return (2 * right + found).astype("f4")

    @property
    def measures(self) -> Measures:
        return Measures.of(tally(*self.values).sum(1))

    def describe(self, part: slice) -> str:
        key = ", ".join(f"{mark} {outcome}" for mark, outcome in zip(_MARKS, OUTCOMES, strict=True))
        rows = enumerate("".join(_MARKS[int(cell)] for cell in row) for row in self.outcomes)
        lines = [f"{number:5d}: {row}\n" for number, row in [*rows][part]]
        table = format_table("Utterance", [(self.name, self.measures)])
        return f"{table}{key}\n{''.join(lines)}" if lines else table
