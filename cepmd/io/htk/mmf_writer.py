"""Writing HTK's model files, as text or binary."""

from __future__ import annotations

import struct
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.errors import CepmdError
from cepmd.io import text
from cepmd.io.htk.mmf_tokens import KEYWORDS
from cepmd.values.models import ModelSet

_NUMBER = b" %.8e"  # Nine digits, where HTK writes seven, bring every float32 back exactly.


@lru_cache(maxsize=1024)
def _head(name: str, integers: tuple[int, ...], binary: bool) -> bytes:
    if binary:
        return b":" + struct.pack(f">B{len(integers)}H", KEYWORDS.index(name), *integers)
    return " ".join([f"<{name}>", *map(str, integers)]).encode()


def text_rows(values: Floats) -> list[bytes]:
    """Each row as text, after a new line."""
    form = b"\n" + _NUMBER * values.shape[-1]
    return [form % tuple(row) for row in np.atleast_2d(as_floats(values)).tolist()]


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
        head = _head(name, (values.shape[1],), self.binary)
        if self.binary:
            return [head + row.tobytes() for row in values.astype(">f4")]
        return [b"%s%s\n" % (head, line) for line in text_rows(values)]

    def mean(self, index: int) -> None:
        self.parts.append(self.means[index])

    def variance(self, index: int) -> None:
        self.parts.append(self.variances[index])

    def line(self, content: str) -> None:
        self.parts.append(content.encode() + self.line_end)

    def keyword(self, name: str, *integers: int, values: Floats | float | None = None) -> None:
        head = _head(name, integers, self.binary)
        if values is None:
            body = b""
        elif isinstance(values, float):
            body = struct.pack(">f", values) if self.binary else _NUMBER % values
        elif self.binary:
            body = values.astype(">f4").tobytes()
        else:
            body = b"".join(text_rows(values))
        self.parts.append(head + body + self.line_end)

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
        self.keyword("GCONST", values=self.constants.item(index))

    def state(self, index: int) -> None:
        first, stop = self.models.offsets[index : index + 2].tolist()
        numbered = stop - first > 1 or self.models.weights[first] != 1
        if numbered:
            self.keyword("NUMMIXES", stop - first)
        for slot in range(first, stop):
            if (member := self.members[slot]) >= 0:
                if numbered:
                    self.keyword("MIXTURE", slot - first + 1, values=self.models.weights.item(slot))
                self.part("m", member)

    def transitions(self, index: int) -> None:
        self.keyword("TRANSP", len(self.models.transitions[index]), values=self.models.transitions[index])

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
