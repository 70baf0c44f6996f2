"""Writing HTK's model files, as text or binary."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.errors import CepmdError
from cepmd.io import text
from cepmd.io.htk.mmf_tokens import format_keyword, format_number, format_rows
from cepmd.values.models import ModelSet


class _Writer:
    def __init__(self, models: ModelSet, binary: bool) -> None:
        self.models, self.binary = models, binary
        self.line_end = b"" if binary else b"\n"
        self.parts: list[bytes] = []
        self.constants = as_floats(models.exact_constants if models.constants is None else models.constants)
        self.names = {(macro.type, macro.item): macro.name for macro in reversed(models.macros)}
        self.bodies: dict[str, Callable[[int], None]] = {
            "h": self.hmm, "s": self.state, "m": self.gaussian, "t": self.transitions,
            "u": self.mean, "v": self.variance,
        }  # fmt: skip
        self.means, self.variances = self.rows("MEAN", models.means), self.rows("VARIANCE", models.variances)
        self.gaussians, self.members = models.gaussians.tolist(), models.members.tolist()

    def rows(self, name: str, values: Floats) -> list[bytes]:
        """Each row with its keyword. They are made together, since training saves its models after every pass."""
        head = format_keyword(name, (values.shape[1],), self.binary)
        return [head + row + self.line_end for row in format_rows(values, self.binary)]

    def mean(self, index: int) -> None:
        self.parts.append(self.means[index])

    def variance(self, index: int) -> None:
        self.parts.append(self.variances[index])

    def line(self, content: str) -> None:
        self.parts.append(content.encode() + self.line_end)

    def keyword(self, name: str, *integers: int, then: bytes = b"") -> None:
        self.parts.append(format_keyword(name, integers, self.binary) + then + self.line_end)

    def options(self) -> None:
        self.parts.append(b"~o\n")
        if self.models.set_id:
            self.parts.append(f"<HMMSETID> {text.escaped(self.models.set_id)}\n".encode())
        self.keyword("STREAMINFO", 1, self.models.dimensions)
        self.keyword("VECSIZE", self.models.dimensions)
        self.line(f"<NULLD>{f'<{self.models.kind}>' if self.models.kind else ''}<DIAGC>")

    def part(self, letter: str, index: int) -> None:
        if (letter, index) in self.names:
            self.line(f"~{letter} {text.quoted(self.names[letter, index])}")
        else:
            self.bodies[letter](index)

    def gaussian(self, index: int) -> None:
        mean, variance = self.gaussians[index]
        self.part("u", mean)
        self.part("v", variance)
        self.keyword("GCONST", then=format_number(self.constants.item(index), self.binary))

    def state(self, index: int) -> None:
        first, stop = self.models.offsets[index : index + 2].tolist()
        numbered = stop - first > 1 or self.models.weights[first] != 1
        if numbered:
            self.keyword("NUMMIXES", stop - first)
        for slot in range(first, stop):
            if (member := self.members[slot]) >= 0:
                if numbered:
                    weight = format_number(self.models.weights.item(slot), self.binary)
                    self.keyword("MIXTURE", slot - first + 1, then=weight)
                self.part("m", member)

    def transitions(self, index: int) -> None:
        matrix = self.models.transitions[index]
        self.keyword("TRANSP", len(matrix), then=b"".join(format_rows(matrix, self.binary)))

    def hmm(self, index: int) -> None:
        hmm = self.models.hmms[index]
        self.keyword("BEGINHMM")
        self.keyword("NUMSTATES", len(hmm.states) + 2)
        for number, state in enumerate(hmm.states, 2):
            self.keyword("STATE", number)
            self.part("s", state)
        self.part("t", hmm.transitions)
        self.keyword("ENDHMM")


def format_models(models: ModelSet, binary: bool = False, file: str | None = None) -> bytes:
    """All the definitions, or those that came from `file`."""
    arrays = (models.means, models.variances, models.weights, *models.transitions)
    if not all(np.isfinite(array).all() for array in arrays) or models.variances.min() <= 0:
        raise CepmdError(file, "the models hold NaN or a variance of 0, and were not saved", "set a floor with -v")
    writer = _Writer(models, binary)
    writer.options()
    for macro in models.macros:
        if macro.type != "o" and file in (None, macro.file):
            writer.line(f"~{macro.type} {text.quoted(macro.name)}")
            writer.bodies[macro.type](macro.item)
    return b"".join(writer.parts)
