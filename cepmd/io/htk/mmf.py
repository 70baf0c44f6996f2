"""Reading HTK's model files and model lists."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from cepmd import limits
from cepmd.arrays import as_floats
from cepmd.errors import CepmdError, Place, about, log, some_of
from cepmd.io import formats, text
from cepmd.io.htk.mmf_tokens import Keywords
from cepmd.values.kinds import BASES, Kind
from cepmd.values.models import LEAST_WEIGHT, Macro, ModelBuilder, ModelSet

_UNSUPPORTED = {
    "full covariances": "<FULLC> <LLTC> <INVCOVAR> <LLTCOVAR> ~i ~c",
    "transforms": "<XFORMC> <XFORM> <INPUTXFORM> <PARENTXFORM> <PROJSIZE> ~x ~a ~j ~f ~b ~r ~y ~g",
    "duration models": "<POISSOND> <GAMMAD> <GEND> <RELD> <DURATION> ~d",
    "tied-mixture and discrete systems": "<TMIX> <DPROB> <DISCRETE>",
    "inverse variances": "<INVDIAGC>",
    "several streams": "~w <MSDINFO>",
}
_REFUSED = {token: what for what, tokens in _UNSUPPORTED.items() for token in tokens.split()}


class _Parser:
    """Adds one file's definitions to the pools. Each of `bodies` reads one kind of macro, and returns its number."""

    def __init__(self, pools: ModelBuilder, defined: dict[tuple[str, str], int], data: bytes, path: str) -> None:
        self.pools, self.defined = pools, defined
        self.tokens = Keywords(data, path, _REFUSED, "use models with one stream of diagonal Gaussians")
        vectors = pools.means or pools.variances
        self.dimensions = len(vectors[0]) if vectors else 0
        self.bodies: dict[str, Callable[[], int]] = {
            "~h": self.hmm, "~s": self.state, "~m": self.gaussian, "~u": self.mean, "~v": self.variance,
            "~t": self.transitions,
        }  # fmt: skip

    def file(self, default_name: str) -> None:
        tokens = self.tokens
        while kind := tokens.peek():
            if tokens.accept("~o"):
                self.options()
                self.pools.macros.append(Macro("o", "", 0, tokens.path))
                continue
            kind, name = ("~h", default_name) if kind == "<BEGINHMM>" else (kind, tokens.take(*self.bodies).name())
            if (kind, name) in self.defined:
                raise CepmdError(tokens.where, f'{kind} "{name}" is defined twice', "load each definition once")
            self.defined[kind, name] = self.bodies[kind]()
            self.pools.macros.append(Macro(kind[1], name, self.defined[kind, name], tokens.path))

    def part(self, kind: str) -> int:
        """A reference to a macro of this kind, or the body of one."""
        if not self.tokens.accept(kind):
            return self.bodies[kind]()
        if (kind, name := self.tokens.name()) not in self.defined:
            raise CepmdError(self.tokens.where, f'{kind} "{name}" is not defined', "give its file first, with -H")
        return self.defined[kind, name]

    def size(self) -> int:
        self.dimensions = self.tokens.integer(self.dimensions or 1, self.dimensions or limits.DIMENSIONS)
        return self.dimensions

    def one_stream(self) -> None:
        if self.tokens.integer(1, 100) > 1:
            raise self.tokens.refusal("several streams")

    def options(self) -> None:
        tokens = self.tokens
        while True:
            if tokens.accept("<STREAMINFO>"):
                self.one_stream()
                self.size()
            elif tokens.accept("<VECSIZE>"):
                self.size()
            elif tokens.accept("<HMMSETID>"):
                self.pools.set_id = tokens.name()
            elif (written := tokens.peek())[1:-1].split("_")[0] in BASES:
                with about(tokens.where):
                    self.pools.kind = self.pools.kind or Kind.parse(written[1:-1]).plain
                    if self.pools.kind != Kind.parse(written[1:-1]).plain:
                        raise tokens.unexpected(f"<{self.pools.kind}>, as before", written)
                tokens.take(written)
            elif not tokens.accept("<NULLD>", "<DIAGC>"):
                return

    def mean(self) -> int:
        return self.pools.add_mean(self.tokens.take("<MEAN>").row(self.size()))

    def variance(self) -> int:
        values = self.tokens.take("<VARIANCE>").row(self.size())
        if not (least := values[values.argmin()]) > 0:
            raise self.tokens.unexpected("variances above 0", f"{least:g}")
        return self.pools.add_variance(values)

    def gaussian(self) -> int:
        if self.tokens.accept("<RCLASS>"):
            self.tokens.integer(0, 2**15)
        index = self.pools.add_gaussian(self.part("~u"), self.part("~v"))
        if self.tokens.accept("<GCONST>"):
            self.pools.constants[index] = self.tokens.number()
        return index

    def state(self) -> int:
        tokens = self.tokens
        count = tokens.integer(1, limits.MIXTURES) if tokens.accept("<NUMMIXES>") else 1
        if tokens.accept("<SWEIGHTS>"):
            self.one_stream()
            if tokens.number() != 1:
                raise tokens.refusal("stream weights")
        if tokens.accept("<STREAM>"):
            self.one_stream()
        if count == 1 and tokens.peek() != "<MIXTURE>":
            return self.pools.add_state([(self.part("~m"), 1.0)])
        slots: dict[int, tuple[int, float]] = {}
        while not slots or tokens.peek() == "<MIXTURE>":
            number, weight = tokens.take("<MIXTURE>").integer(1, count), tokens.number()
            if not 0 <= weight <= 1.001 or number in slots:
                raise tokens.unexpected("a new component with a weight from 0 to 1", f"{number} {weight:g}")
            slots[number] = self.part("~m"), weight
        if max(weight for _, weight in slots.values()) <= 2 * LEAST_WEIGHT:
            raise tokens.unexpected("mixture weights that sum to 1", "0")
        return self.pools.add_state([slots.get(number, (-1, 0.0)) for number in range(1, count + 1)])

    def transitions(self) -> int:
        size = self.tokens.take("<TRANSP>").integer(3, limits.MODEL_STATES)
        matrix = self.tokens.row(size * size).reshape(size, size)
        sums = matrix[:-1].sum(1)
        is_wrong = (matrix[:-1] < 0).any(1) | (np.abs(sums - 1) > 0.011) | (matrix[:-1, 0] != 0)
        if is_wrong.any() or matrix[-1].min() < 0 or matrix[-1, 0]:
            row = int(is_wrong.argmax())
            expected = f"probabilities that sum to 1, and none into state 1, in row {row + 1}"
            raise self.tokens.unexpected(expected, f"a sum of {sums[row]:g}")
        return self.pools.add_transitions(matrix)

    def hmm(self) -> int:
        tokens = self.tokens.take("<BEGINHMM>")
        self.options()
        size = tokens.take("<NUMSTATES>").integer(3, limits.MODEL_STATES)
        self.options()
        states: dict[int, int] = {}
        while len(states) < size - 2:
            number = tokens.take("<STATE>").integer(2, size - 1)
            if number in states:
                raise tokens.unexpected("each state once", f"state {number} again")
            states[number] = self.part("~s")
        transitions = self.part("~t")
        if len(self.pools.transitions[transitions]) != size:
            raise tokens.unexpected(f"transitions for {size} states", str(len(self.pools.transitions[transitions])))
        tokens.take("<ENDHMM>")
        return self.pools.add_hmm([states[number] for number in sorted(states)], transitions)


def read_model_list(path: Place) -> dict[str, str]:
    """The physical model of each logical name."""
    names = {}
    for number, line in text.numbered(formats.read(path, "a list of models", any_bytes=True)[0]):
        columns = text.split(line)
        if not 1 <= len(columns) <= 2:
            raise text.unexpected(f"{path}:{number}", "a model's name, or a logical and a physical name", line)
        names[str(columns[0])] = str(columns[-1])
    if not names:
        raise CepmdError(path, "the model list is empty", "list one model a line")
    return names


def format_model_list(models: ModelSet) -> str:
    rows = (dict.fromkeys([name, models.physical_names[hmm]]) for name, hmm in models.names.items())
    return "".join(" ".join(map(text.escaped, row)) + "\n" for row in rows)


def _content(path: Place) -> bytes:
    formats.expect(data := text.read_unpacked(path), path, "HTK's models", formats.HTK_MODELS)
    return data


def read_models(
    files: Sequence[Place], model_list: Place | None = None, folder: Place | None = None, extension: str = ""
) -> ModelSet:
    """The models of `files`. Listed models that these lack are read from files of their own names in `folder`."""
    pools = ModelBuilder()
    defined: dict[tuple[str, str], int] = {}
    for path in files:
        _Parser(pools, defined, _content(path), os.fspath(path)).file(Path(path).name)
    listed = read_model_list(model_list) if model_list else {name: name for kind, name in defined if kind == "~h"}
    for name in listed.values():
        if ("~h", name) not in defined:
            own = os.fspath(Path(folder or "", f"{name}.{extension}" if extension else name))
            if os.path.isfile(own):
                _Parser(pools, defined, _content(own), own).file(name)
    if missing := [name for name in dict.fromkeys(listed.values()) if ("~h", name) not in defined]:
        cause = f"there is no model for {some_of(missing)} in {', '.join(map(str, files)) or folder or '.'}"
        raise CepmdError(model_list, cause, "give its file with -H, or take it off the list")
    if not listed:
        raise CepmdError(files[0] if files else None, "expected a model (~h), found none", "give the file of the HMMs")
    models = pools.build({logical: defined["~h", physical] for logical, physical in listed.items()})
    constants = models.exact_constants.copy()
    constants[list(pools.constants)] = as_floats(list(pools.constants.values()))
    if (stale := np.abs(constants - models.exact_constants) > 0.01).any():
        log.warning(
            f"{models.source}: {stale.sum()} GCONST values do not fit their variances, and are worked out afresh"
        )
    return dataclasses.replace(models, constants=np.where(stale, models.exact_constants, constants))


def parse_models(data: bytes, where: str) -> ModelSet:
    pools = ModelBuilder()
    _Parser(pools, {}, data, where).file(where)
    return pools.build()
