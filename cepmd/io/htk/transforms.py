"""HTK's files of transforms (`~a`), base classes (`~b`) and regression trees (`~r`), as text or binary."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import numpy as np

from cepmd.arrays import Array, as_ints
from cepmd.errors import CepmdError
from cepmd.io import text
from cepmd.io.entries import Entry
from cepmd.io.guard import head_of
from cepmd.io.htk.labels import wildcard
from cepmd.io.htk.mmf_tokens import Keywords, format_keyword, format_rows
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
_WHAT = {"~a": "transform", "~b": "base classes", "~r": "regression tree"}
_UNSUPPORTED = {"<PARENTXFORM>": "parent transforms"}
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
            _Parser(self, Path(path)).file("~a", Path(path).name)

    def path_of(self, name: str, as_path: bool = False) -> Path | None:
        places = [Path(folder, Path(name).name) for folder in self.folders]
        if as_path:
            places.insert(0, Path(name))
        return next((path for path in places if path.is_file()), None)

    def has_classes(self, name: str) -> bool:
        return ("~b", name) in self.macros or self.path_of(name, as_path=True) is not None

    def _macro(self, kind: str, name: str, as_path: bool = False) -> Any:
        key = kind, Path(name).name
        if key not in self.macros:
            if not (path := self.path_of(name, as_path)):
                cause = f"there is no file of the {_WHAT[kind]} '{name}' in {', '.join(self.folders) or '.'}"
                raise CepmdError(None, cause, "give its folder with -J, and a transform's extension after the first")
            _Parser(self, path).file(*key)
            if key not in self.macros:
                raise CepmdError(path, f'it does not define {kind} "{path.name}"', "name the file after its macro")
            if kind == "~a":
                return self.macros.pop(key)  # There may be very many.
        return self.macros[key]

    def transform(self, name: str) -> Transform:
        return cast(Transform, self._macro("~a", name))

    def base_classes(self, name: str, as_path: bool = False) -> BaseClasses:
        return cast(BaseClasses, self._macro("~b", name, as_path))

    def regression_tree(self, name: str) -> RegressionTree:
        return cast(RegressionTree, self._macro("~r", name, as_path=True))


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
        self.tokens = Keywords(text.read_bytes(path), str(path), _UNSUPPORTED, "use one MLLRMEAN or CMLLR transform")

    def file(self, kind: str, name: str) -> None:
        """Reads its macros. A definition with no heading is the one of this kind and name."""
        bodies: dict[str, Callable[[str], object]] = {"~a": self.transform, "~b": self.base_classes, "~r": self.tree}
        while token := self.tokens.peek():
            if token.startswith("~"):
                kind, name = token, self.tokens.take(*bodies).name()
            self.files.macros[kind, name] = bodies[kind](name)

    def word(self, keyword: str) -> str:
        return self.tokens.take(keyword).name()

    def number(self, low: int, high: int, after: str = "") -> int:
        return (self.tokens.take(after) if after else self.tokens).integer(low, high, size=4)

    def used_classes(self) -> BaseClasses:
        if self.tokens.take("<BASECLASS>").accept("~b"):
            return self.files.base_classes(self.tokens.name())
        return self.base_classes(GLOBAL)

    def base_classes(self, name: str) -> BaseClasses:
        tokens, models = self.tokens, self.models
        mask = self.word("<MMFIDMASK>")
        if models.set_id and not wildcard(mask).fullmatch(models.set_id):
            cause = f"these classes are for the models {mask}, and not for {models.set_id}"
            raise CepmdError(tokens.path, cause, "use the classes that were made for these models")
        if (kind := self.word("<PARAMETERS>").upper()) != "MIXBASE":
            raise tokens.refusal(f"classes of the kind {kind}")
        if tokens.accept("<STREAMINFO>"):
            self.number(1, 1)
            self.number(models.dimensions, models.dimensions)
        size, classes = self.number(1, _MOST, "<NUMCLASSES>"), np.full(len(models.gaussians), -1)
        for place in range(size):
            self.number(place + 1, place + 1, "<CLASS>")
            members = list(gaussians_in(tokens.braced(), models, tokens.where))
            if (classes[members] >= 0).any():
                raise tokens.unexpected("each Gaussian in one class", f"one again in class {place + 1}")
            classes[members] = place
        members_of_live = as_ints(classes[models.members[models.live]])
        if missing := np.count_nonzero(members_of_live < 0):
            cause = f"{missing} of the models' {len(models.live)} Gaussians are in no class"
            raise CepmdError(tokens.path, cause, "list them all, as in {*.state[2-99].mix[1-99]}")
        return BaseClasses(name, size, members_of_live)

    def tree(self, name: str) -> RegressionTree:
        base = self.used_classes()
        rows: dict[int, tuple[bool, list[int]]] = {}
        while keyword := self.tokens.accept("<NODE>", "<TNODE>"):
            number, count = self.number(1, _MOST), self.number(1, _MOST)
            terminal = keyword == "<TNODE>"
            rows[number] = terminal, [self.number(1, base.size if terminal else _MOST) for _ in range(count)]
        nodes: dict[int, RegressionNode] = {}
        for number, (terminal, items) in reversed(rows.items()):  # A node comes before its children.
            children = () if terminal else tuple(nodes.pop(item) for item in items if item in nodes)
            classes = [item - 1 for item in items] if terminal else [c for child in children for c in child.classes]
            nodes[number] = RegressionNode(tuple(classes), children)
        if list(nodes) != [1] or sorted(nodes[1].classes) != list(range(base.size)):
            cause = "its nodes are not one tree over all the classes"
            raise CepmdError(self.tokens.path, cause, "make it again with RC")
        return RegressionTree(base, nodes[1])

    def transform(self, name: str) -> Transform:
        by_tree, base = self.word("<ADAPTKIND>").upper() == "TREE", self.used_classes()
        self.tokens.take("<XFORMSET>")
        if (kind := self.word("<XFORMKIND>").upper()) not in KINDS:
            raise self.tokens.refusal(f"{kind} transforms")
        linears = tuple(self.linear(place + 1, kind) for place in range(self.number(0, _MOST, "<NUMXFORMS>")))
        self.tokens.take("<XFORMWGTSET>")
        assignment = []
        for place in range(1, base.size + 1):
            self.number(place, place, "<CLASSXFORM>")
            assignment.append(self.number(0, len(linears)))
        return Transform(kind, base, linears, tuple(assignment), by_tree)

    def array(self, keyword: str, *shape: int) -> Array:
        tokens = self.tokens.take(keyword)
        return tokens.row(math.prod(tokens.integer(size, size) for size in shape)).astype(np.float64).reshape(shape)

    def linear(self, number: int, kind: str) -> Linear:
        tokens, size = self.tokens, self.models.dimensions
        self.number(number, number, "<LINXFORM>")
        self.number(size, size, "<VECSIZE>")
        bias = self.array("<BIAS>", size) if tokens.accept("<OFFSET>") else None
        if tokens.accept("<LOGDET>"):  # It follows from the matrix.
            tokens.number()
        blocks = [self.number(1, size) for _ in range(self.number(1, size, "<BLOCKINFO>"))]
        if sum(blocks) != size:
            raise tokens.unexpected(f"blocks that add up to {size}", str(sum(blocks)))
        matrix = np.zeros((size, size))
        for place, part in enumerate(block_slices(blocks), 1):
            self.number(place, place, "<BLOCK>")
            matrix[part, part] = self.array("<XFORM>", *matrix[part, part].shape)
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
        parts.append(format_keyword(keyword, integers, binary, 4 if values is None else 2))
        if values is not None:
            parts.extend(format_rows(values, binary))
        if word:
            parts.append(f"{word}\n".encode() if binary else f" {word}".encode())
        if not binary:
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
            _, log_determinant = np.linalg.slogdet(matrix)
            put("LOGDET", values=np.array([2 * log_determinant]))
        put("BLOCKINFO", len(blocks), *blocks)
        for place, part in enumerate(block_slices(blocks), 1):
            put("BLOCK", place)
            put("XFORM", *matrix[part, part].shape, values=matrix[part, part])
    put("XFORMWGTSET")
    for place, number in enumerate(transform.assignment, 1):
        put("CLASSXFORM", place, number)
    return b"".join(parts)
