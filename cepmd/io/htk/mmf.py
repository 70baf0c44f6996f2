"""Reading HTK's model files and model lists."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from cepmd import limits
from cepmd.arrays import Floats, as_floats
from cepmd.errors import CepmdError, Place, about, log, some_of
from cepmd.io import formats, text
from cepmd.io.htk.mmf_tokens import Tokens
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
    """Adds one file's definitions to the pools. Each method reads one structure, or a reference to a macro for it."""

    def __init__(self, pools: ModelBuilder, defined: dict[tuple[str, str], int], data: bytes, path: str) -> None:
        self.pools, self.defined, self.tokens = pools, defined, Tokens(data, path)
        vectors = pools.means or pools.variances
        self.dimensions = len(vectors[0]) if vectors else 0

    def file(self, default_name: str) -> None:
        tokens = self.tokens
        readers: dict[str, Callable[[], int]] = {
            "~h": self.hmm, "~s": self.state, "~m": self.gaussian, "~u": self.mean, "~v": self.variance,
            "~t": self.transitions,
        }  # fmt: skip
        while tokens.token:
            if tokens.token == "~o":
                tokens.advance()
                self.options()
                self.pools.macros.append(Macro("o", "", 0, tokens.path))
                continue
            letter, name = "h", default_name
            if tokens.token != "<BEGINHMM>":
                self.need(*readers)
                letter, name = tokens.token[1], tokens.name()
                tokens.advance()
            if (letter, name) in self.defined:
                raise CepmdError(tokens.where, f'~{letter} "{name}" is defined twice', "load each definition once")
            self.defined[letter, name] = readers[f"~{letter}"]()
            self.pools.macros.append(Macro(letter, name, self.defined[letter, name], tokens.path))

    def need(self, *wanted: str) -> None:
        if self.tokens.token in _REFUSED:
            raise self.refusal(_REFUSED[self.tokens.token])
        if self.tokens.token not in wanted:
            raise self.tokens.unexpected(" or ".join(wanted))

    def refusal(self, what: str) -> CepmdError:
        cause = f"{what} ({self.tokens.token}) are not supported"
        return CepmdError(self.tokens.where, cause, "use models with one stream of diagonal Gaussians")

    def reference(self, letter: str) -> int | None:
        if self.tokens.token != f"~{letter}":
            return None
        name = self.tokens.name()
        if (letter, name) not in self.defined:
            raise CepmdError(self.tokens.where, f'~{letter} "{name}" is not defined', "give its file first, with -H")
        self.tokens.advance()
        return self.defined[letter, name]

    def size(self) -> int:
        self.dimensions = self.tokens.integer(self.dimensions or 1, self.dimensions or limits.DIMENSIONS)
        return self.dimensions

    def options(self) -> None:
        tokens = self.tokens
        while True:
            if tokens.token in _REFUSED:
                raise self.refusal(_REFUSED[tokens.token])
            if tokens.token == "<STREAMINFO>":
                if tokens.integer(1, 100) > 1:
                    raise self.refusal("several streams")
                self.size()
            elif tokens.token == "<VECSIZE>":
                self.size()
            elif tokens.token == "<HMMSETID>":
                self.pools.set_id = tokens.name()
            elif tokens.token[1:-1].split("_")[0] in BASES:
                with about(tokens.where):
                    kind = Kind.parse(tokens.token[1:-1]).plain
                if self.pools.kind not in (None, kind):
                    raise tokens.unexpected(f"<{self.pools.kind}>, as before")
                self.pools.kind = kind
            elif tokens.token not in ("<NULLD>", "<DIAGC>"):
                return
            tokens.advance()

    def vector(self, keyword: str) -> Floats:
        self.need(keyword)
        values = self.tokens.row(self.size())
        if keyword == "<VARIANCE>" and not (least := values[values.argmin()]) > 0:
            raise self.tokens.unexpected("variances above 0", f"{least:g}")
        self.tokens.advance()
        return values

    def mean(self) -> int:
        shared = self.reference("u")
        return self.pools.add_mean(self.vector("<MEAN>")) if shared is None else shared

    def variance(self) -> int:
        shared = self.reference("v")
        return self.pools.add_variance(self.vector("<VARIANCE>")) if shared is None else shared

    def gaussian(self) -> int:
        if (shared := self.reference("m")) is not None:
            return shared
        if self.tokens.token == "<RCLASS>":
            self.tokens.integer(0, 2**15)
            self.tokens.advance()
        index = self.pools.add_gaussian(self.mean(), self.variance())
        if self.tokens.token == "<GCONST>":
            self.pools.constants[index] = self.tokens.number()
            self.tokens.advance()
        return index

    def state(self) -> int:
        if (shared := self.reference("s")) is not None:
            return shared
        tokens, count = self.tokens, 1
        if tokens.token == "<NUMMIXES>":
            count = tokens.integer(1, limits.MIXTURES)
            tokens.advance()
        for keyword in ("<SWEIGHTS>", "<STREAM>"):
            if tokens.token == keyword:
                if tokens.integer(1, 100) > 1 or (keyword == "<SWEIGHTS>" and tokens.number() != 1):
                    raise self.refusal("several streams, or stream weights")
                tokens.advance()
        if count == 1 and tokens.token != "<MIXTURE>":
            return self.pools.add_state([(self.gaussian(), 1.0)])
        self.need("<MIXTURE>")
        slots = [(-1, 0.0)] * count
        while tokens.token == "<MIXTURE>":
            place, weight = tokens.integer(1, count) - 1, tokens.number()
            if not 0 <= weight <= 1.001 or slots[place][0] >= 0:
                raise tokens.unexpected("a new component with a weight from 0 to 1", f"{place + 1} {weight:g}")
            tokens.advance()
            slots[place] = (self.gaussian(), weight)
        if max(weight for _, weight in slots) <= 2 * LEAST_WEIGHT:
            raise tokens.unexpected("mixture weights that sum to 1", "0")
        return self.pools.add_state(slots)

    def transitions(self) -> int:
        if (shared := self.reference("t")) is not None:
            return shared
        self.need("<TRANSP>")
        size = self.tokens.integer(3, limits.MODEL_STATES)
        matrix = self.tokens.row(size * size).reshape(size, size)
        sums = matrix[:-1].sum(1)
        if matrix.min() < 0 or np.abs(sums - 1).max() > 0.011 or matrix[:, 0].any():
            row = int(np.argmax(np.abs(sums - 1) + (matrix[:-1].min(1) < 0) + matrix[:-1, 0]))
            expected = f"probabilities that sum to 1, and none into state 1, in row {row + 1}"
            raise self.tokens.unexpected(expected, f"a sum of {sums[row]:g}")
        self.tokens.advance()
        return self.pools.add_transitions(matrix)

    def hmm(self) -> int:
        tokens = self.tokens
        self.need("<BEGINHMM>")
        tokens.advance()
        self.options()
        self.need("<NUMSTATES>")
        size = tokens.integer(3, limits.MODEL_STATES)
        tokens.advance()
        self.options()
        states: dict[int, int] = {}
        while len(states) < size - 2:
            self.need("<STATE>")
            number = tokens.integer(2, size - 1)
            if number in states:
                raise tokens.unexpected("each state once", f"state {number} again")
            tokens.advance()
            states[number] = self.state()
        transitions = self.transitions()
        if len(self.pools.transitions[transitions]) != size:
            raise tokens.unexpected(f"transitions for {size} states", str(len(self.pools.transitions[transitions])))
        self.need("<ENDHMM>")
        tokens.advance()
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
    listed = read_model_list(model_list) if model_list else {name: name for letter, name in defined if letter == "h"}
    for name in listed.values():
        if ("h", name) not in defined:
            own = os.fspath(Path(folder or "", f"{name}.{extension}" if extension else name))
            if os.path.isfile(own):
                _Parser(pools, defined, _content(own), own).file(name)
    if missing := [name for name in dict.fromkeys(listed.values()) if ("h", name) not in defined]:
        cause = f"there is no model for {some_of(missing)} in {', '.join(map(str, files)) or folder or '.'}"
        raise CepmdError(model_list, cause, "give its file with -H, or take it off the list")
    if not listed:
        raise CepmdError(files[0] if files else None, "expected a model (~h), found none", "give the file of the HMMs")
    models = pools.build({logical: defined["h", physical] for logical, physical in listed.items()})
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
