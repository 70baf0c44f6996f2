"""HTK's files of transforms (`~a`), base classes (`~b`) and regression trees (`~r`), as text or binary."""

from __future__ import annotations

import os
import re
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from cepmd.arrays import Array, as_floats, as_ints
from cepmd.errors import CepmdError
from cepmd.io import text
from cepmd.io.entries import Entry
from cepmd.io.guard import head_of
from cepmd.io.htk.labels import wildcard
from cepmd.io.htk.mmf_tokens import CODES, Tokens
from cepmd.io.htk.mmf_writer import text_rows
from cepmd.values.models import ModelSet
from cepmd.values.transforms import (
    CMLLR,
    KINDS,
    BaseClasses,
    Linear,
    RegressionNode,
    RegressionTree,
    Transform,
    block_slices,
)
from cepmd.values.trees import any_of

GLOBAL = "global"
_MOST = 2**20  # classes, nodes or transforms
_WHAT = {"a": "transform", "b": "base classes", "r": "regression tree"}
_NUMBERS = {name: code for code, name in CODES.items()}
_NAME = r"""(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|(?:[^\s.,()\\]|\\.)+)"""
_RANGES = r"\s*\[\s*(\d{1,9}(?:\s*[-,]\s*\d{1,9})*)\s*\]"
_ITEM = re.compile(
    rf"\s*({_NAME}|\(\s*{_NAME}(?:\s*,\s*{_NAME})*\s*\))\s*\.\s*state{_RANGES}"
    rf"(?:\s*\.\s*stream\s*\[[-,\d\s]+\])?\s*\.\s*mix{_RANGES}\s*(?:,|\Z)",
    re.IGNORECASE,
)


def speaker_of(entry: Entry, mask: str) -> str:
    if not (match := wildcard(mask).fullmatch(entry.name)) or not match.groups():
        cause = f"the speaker mask {mask} finds no speaker in the name {entry.name}"
        raise CepmdError(entry.where, cause, "give -h a pattern for the whole path, with % for the speaker's letters")
    return "".join(match.groups())


def file_name(speaker: str, extension: str | None) -> str:
    return f"{speaker}.{extension}" if extension else speaker


def models_and_transforms(paths: Sequence[str]) -> tuple[list[str], list[str]]:
    """The files of -H that hold models, and those that hold transforms, base classes or regression trees."""
    transforms = []
    for path in paths:
        with suppress(OSError):  # The reader of models reports a file that cannot be read.
            if re.match(rb"\s*~[abr]\b", head_of(path)):
                transforms.append(path)
    return [path for path in paths if path not in transforms], transforms


class TransformFiles:
    """As in HTK, a macro is in one of the `loaded` files, or in the file of its own name in one of `folders`."""

    def __init__(self, models: ModelSet, folders: Sequence[str], loaded: Sequence[str] = ()) -> None:
        self.models, self.folders = models, folders
        self.macros: dict[tuple[str, str], Any] = {}
        for path in loaded:
            _Parser(self, Path(path)).file("a", Path(path).name)
        self._loaded = set(self.macros)

    def path_of(self, name: str, as_path: bool = False) -> Path | None:
        places = [Path(folder, Path(name).name) for folder in self.folders]
        if as_path:
            places.insert(0, Path(name))
        return next((path for path in places if path.is_file()), None)

    def has_classes(self, name: str) -> bool:
        return ("b", name) in self.macros or self.path_of(name, as_path=True) is not None

    def _macro(self, letter: str, name: str, as_path: bool = False) -> Any:
        key = letter, Path(name).name
        if key not in self.macros:
            if not (path := self.path_of(name, as_path)):
                cause = f"there is no file of the {_WHAT[letter]} '{name}' in {', '.join(self.folders) or '.'}"
                raise CepmdError(None, cause, "give its folder with -J, and a transform's extension after the first")
            _Parser(self, path).file(*key)
            if key not in self.macros:
                raise CepmdError(path, f'it does not define ~{letter} "{key[1]}"', "name the file after its macro")
        return self.macros[key]

    def transform(self, name: str) -> Transform:
        found: Transform = self._macro("a", name)
        if ("a", Path(name).name) not in self._loaded:
            del self.macros["a", Path(name).name]  # There may be very many.
        return found

    def base_classes(self, name: str, as_path: bool = False) -> BaseClasses:
        found: BaseClasses = self._macro("b", name, as_path)
        return found

    def regression_tree(self, name: str) -> RegressionTree:
        found: RegressionTree = self._macro("r", name, as_path=True)
        return found


def _in_ranges(ranges: str, first: int, last: int) -> Iterator[int]:
    for part in ranges.split(","):
        ends = part.split("-")
        yield from range(max(int(ends[0]), first), min(int(ends[-1]), last) + 1)


def gaussians_in(items: str, models: ModelSet, where: str) -> set[int]:
    """The Gaussians of an item list, such as `*.state[2-4].mix[1-12], (sil,sp).state[2].mix[1,3]`, without its braces.

    Its patterns match the names of physical models.
    """
    physical = {name: hmm for hmm, name in models.physical_names.items()}
    found, place = set(), 0
    while place < len(items):
        item = _ITEM.match(items, place)
        if not item:
            raise text.unexpected(where, "Gaussians, as in *.state[2-4].mix[1-12]", items[place:].strip())
        place = item.end()
        for written in re.findall(_NAME, item[1]):
            pattern = text.split(written)[0]
            names = [pattern] if pattern in physical else filter(any_of(pattern).fullmatch, physical)
            for states in (models.hmms[physical[name]].states for name in names):
                for number in _in_ranges(item[2], 2, len(states) + 1):
                    members = models.members[slice(*models.offsets[states[number - 2] :][:2])]
                    found |= {int(members[mix - 1]) for mix in _in_ranges(item[3], 1, len(members))}
    return found - {-1}


class _Parser:
    def __init__(self, files: TransformFiles, path: Path) -> None:
        self.files, self.models = files, files.models
        self.tokens = Tokens(text.read_bytes(path), os.fspath(path))

    def file(self, letter: str, name: str) -> None:
        """Reads its macros. A definition with no heading is the one of this letter and name."""
        tokens, macros = self.tokens, self.files.macros
        readers: dict[str, Callable[[str], object]] = {"a": self.transform, "b": self.base_classes, "r": self.tree}
        while tokens.token:
            key = letter, name
            if tokens.token[0] == "~":
                self.need("~a", "~b", "~r")
                key = tokens.token[1], tokens.name()
                tokens.advance()
            macros[key] = readers[key[0]](key[1])

    def need(self, *wanted: str) -> None:
        if self.tokens.token == "<PARENTXFORM>":
            raise self.refusal("parent transforms")
        if self.tokens.token not in wanted:
            raise self.tokens.unexpected(" or ".join(wanted))

    def refusal(self, what: str) -> CepmdError:
        return CepmdError(self.tokens.where, f"{what} are not supported", "use one MLLRMEAN or CMLLR transform")

    def passing(self, keyword: str) -> None:
        self.need(keyword)
        self.tokens.advance()

    def word(self, keyword: str) -> str:
        self.need(keyword)
        found = self.tokens.name()
        self.tokens.advance()
        return found

    def number(self, keyword: str, low: int, high: int, more: bool = False) -> int:
        """With `more`, other things follow it before the next keyword."""
        self.need(keyword)
        found = self.tokens.integer(low, high, size=4)
        if not more:
            self.tokens.advance()
        return found

    def used_classes(self) -> BaseClasses:
        self.passing("<BASECLASS>")
        return self.files.base_classes(self.word("~b")) if self.tokens.token == "~b" else self.base_classes(GLOBAL)

    def base_classes(self, name: str) -> BaseClasses:
        tokens, models = self.tokens, self.models
        mask = self.word("<MMFIDMASK>")
        if models.set_id and not wildcard(mask).fullmatch(models.set_id):
            cause = f"these classes are for the models {mask}, and not for {models.set_id}"
            raise CepmdError(tokens.path, cause, "use the classes that were made for these models")
        if (kind := self.word("<PARAMETERS>").upper()) != "MIXBASE":
            raise self.refusal(f"classes of the kind {kind}")
        if tokens.token == "<STREAMINFO>":
            self.number("<STREAMINFO>", 1, 1, more=True)
            self.number("<STREAMINFO>", models.dimensions, models.dimensions)
        size, classes = self.number("<NUMCLASSES>", 1, _MOST), np.full(len(models.gaussians), -1)
        for place in range(size):
            self.number("<CLASS>", place + 1, place + 1, more=True)
            members = list(gaussians_in(tokens.braced(), models, tokens.where))
            if (classes[members] >= 0).any():
                raise tokens.unexpected("each Gaussian in one class", f"one again in class {place + 1}")
            classes[members] = place
            tokens.advance()
        members_of_live = as_ints(classes[models.members[models.live]])
        if missing := np.count_nonzero(members_of_live < 0):
            cause = f"{missing} of the models' {len(models.live)} Gaussians are in no class"
            raise CepmdError(tokens.path, cause, "list them all, as in {*.state[2-99].mix[1-99]}")
        return BaseClasses(name, size, members_of_live)

    def tree(self, name: str) -> RegressionTree:
        tokens, base = self.tokens, self.used_classes()
        rows: dict[int, tuple[bool, list[int]]] = {}
        while (keyword := tokens.token) in ("<NODE>", "<TNODE>"):
            number, count = (self.number(keyword, 1, _MOST, more=True) for _ in range(2))
            most = base.size if keyword == "<TNODE>" else _MOST
            rows[number] = keyword == "<TNODE>", [self.number(keyword, 1, most, more=True) for _ in range(count)]
            tokens.advance()
        nodes: dict[int, RegressionNode] = {}
        for number, (terminal, items) in reversed(rows.items()):  # A node comes before its children.
            children = () if terminal else tuple(nodes.pop(item) for item in items if item in nodes)
            classes = [item - 1 for item in items] if terminal else [c for child in children for c in child.classes]
            nodes[number] = RegressionNode(tuple(classes), children)
        if list(nodes) != [1] or sorted(nodes[1].classes) != list(range(base.size)):
            raise CepmdError(tokens.path, "its nodes are not one tree over all the classes", "make it again with RC")
        return RegressionTree(base, nodes[1])

    def transform(self, name: str) -> Transform:
        by_tree, base = self.word("<ADAPTKIND>").upper() == "TREE", self.used_classes()
        self.passing("<XFORMSET>")
        if (kind := self.word("<XFORMKIND>").upper()) not in KINDS:
            raise self.refusal(f"{kind} transforms")
        linears = tuple(self.linear(place + 1, kind) for place in range(self.number("<NUMXFORMS>", 0, _MOST)))
        self.passing("<XFORMWGTSET>")
        assignment = []
        for place in range(1, base.size + 1):
            self.number("<CLASSXFORM>", place, place, more=True)
            assignment.append(self.number("<CLASSXFORM>", 0, len(linears)))
        return Transform(kind, base, linears, tuple(assignment), by_tree)

    def array(self, keyword: str, *shape: int) -> Array:
        self.need(keyword)
        values = self.tokens.row(int(np.prod([self.tokens.integer(size, size) for size in shape])))
        self.tokens.advance()
        return values.astype(np.float64).reshape(shape)

    def linear(self, number: int, kind: str) -> Linear:
        tokens, size, bias = self.tokens, self.models.dimensions, None
        self.number("<LINXFORM>", number, number)
        self.number("<VECSIZE>", size, size)
        if tokens.token == "<OFFSET>":
            tokens.advance()
            bias = self.array("<BIAS>", size)
        if tokens.token == "<LOGDET>":  # It follows from the matrix.
            tokens.number()
            tokens.advance()
        blocks = [tokens.integer(1, size, size=4) for _ in range(self.number("<BLOCKINFO>", 1, size, more=True))]
        if sum(blocks) != size:
            raise tokens.unexpected(f"blocks that add up to {size}", str(sum(blocks)))
        tokens.advance()
        matrix = np.zeros((size, size))
        for place, part in enumerate(block_slices(blocks), 1):
            self.number("<BLOCK>", place, place)
            matrix[part, part] = self.array("<XFORM>", blocks[place - 1], blocks[place - 1])
        if kind == CMLLR and not np.linalg.slogdet(matrix)[0]:
            raise CepmdError(tokens.path, f"transform {number} has no inverse", "estimate it again, from more speech")
        return Linear(matrix, bias, tuple(blocks))


def format_global_class(models: ModelSet) -> str:
    states, mixtures = max(len(hmm.states) for hmm in models.hmms) + 1, np.diff(models.offsets).max()
    head = f'~b "{GLOBAL}"\n<MMFIDMASK> *\n<PARAMETERS> MIXBASE\n<NUMCLASSES> 1\n'
    return head + f"<CLASS> 1 {{*.state[2-{states}].mix[1-{mixtures}]}}\n"


def format_transform(transform: Transform, name: str, binary: bool = False) -> bytes:
    parts = [f"~a {text.quoted(name)}\n".encode()]

    def put(keyword: str, *integers: int, word: str = "", values: Array | None = None) -> None:
        if binary:
            width = "i" if values is None else "h"  # An array's sizes are short.
            parts.append(b":" + struct.pack(f">B{len(integers)}{width}", _NUMBERS[keyword], *integers))
            parts.append(f"{word}\n".encode() if word else b"" if values is None else values.astype(">f4").tobytes())
        else:
            parts.append(" ".join([f"<{keyword}>", *map(str, integers), *filter(None, [word])]).encode())
            parts.extend([] if values is None else text_rows(as_floats(values)))
            parts.append(b"\n")

    put("ADAPTKIND", word="TREE" if transform.by_tree else "BASE")
    put("BASECLASS", word=f"~b {text.quoted(transform.base.name)}")
    put("XFORMSET")
    put("XFORMKIND", word=transform.kind)
    put("NUMXFORMS", len(transform.linears))
    for number, (matrix, bias, blocks) in enumerate(transform.linears, 1):
        put("LINXFORM", number)
        put("VECSIZE", len(matrix))
        if bias is not None:
            put("OFFSET")
            put("BIAS", len(bias), values=bias)
        if transform.kind == CMLLR:
            put("LOGDET", values=np.array([2 * np.linalg.slogdet(matrix)[1]]))
        put("BLOCKINFO", len(blocks), *blocks)
        for place, part in enumerate(block_slices(blocks), 1):
            put("BLOCK", place)
            put("XFORM", blocks[place - 1], blocks[place - 1], values=matrix[part, part])
    put("XFORMWGTSET")
    for place, number in enumerate(transform.assignment, 1):
        put("CLASSXFORM", place, number)
    return b"".join(parts)
