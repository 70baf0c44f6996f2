"""The configuration keys of HTK's modules HAdapt and HMap, which only `mdtrain -u a` and `-u p` read."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from cepmd.errors import CepmdError
from cepmd.io import text
from cepmd.io.htk.config import Setting
from cepmd.values.transforms import KINDS

ModuleKeys = Mapping[str, Setting]
_TRUE, _FALSE = ("T", "TRUE"), ("F", "FALSE")
_ONCE_BY_KIND = "ADAPTKIND", "BASECLASS", "BLOCKSIZE", "REGTREE", "SPLITTHRESH"
# What cepmd lacks, with the values that do not ask for it.
_REFUSED = {
    "MLLRDIAGCOV": _FALSE,
    "SWAPXFORMS": _FALSE,
    "SAVESPKRMODELS": _FALSE,
    "MLLRCOV2CMLLR": _FALSE,
    "KEEPXFORMDISTINCT": _TRUE,
    "MINOCCTHRESH": ("0", "0.0"),
    "INXFORMMASK": ("",),
}


def _number(settings: ModuleKeys, key: str, default: float, low: float = 0.0) -> float:
    if key not in settings:
        return default
    where, written = settings[key]
    if (value := text.as_number(written)) is None or value < low:
        raise text.unexpected(where, f"a number from 0 up for {key}" if low == 0 else f"a number for {key}", written)
    return value


def _choice(settings: ModuleKeys, key: str, *choices: str) -> str:
    """The key's value, which must be one of `choices`. The first is the default."""
    where, written = settings.get(key, ("", choices[0]))
    if written.upper() not in choices:
        remedy = f"use {' or '.join(choices)}" if choices[0] else "remove it"
        raise CepmdError(where, f"{key} = {written} is not supported", f"{remedy}; see docs/htk.md")
    return written.upper()


class MapKeys(NamedTuple):
    """HMap's keys. Under MAP, HERest takes the last three in place of -m, -v and -w."""

    prior_frames: float
    least_examples: int
    least_variance: float
    weight_floor: float

    @classmethod
    def of(cls, settings: ModuleKeys) -> MapKeys:
        examples, variance, weight = (_number(settings, key, 0) for key in ("MINEGS", "MINVAR", "MIXWEIGHTFLOOR"))
        return cls(_number(settings, "MAPTAU", 20), int(examples), variance, weight)


class AdaptationKeys(NamedTuple):
    """HAdapt's keys. `tree` names a regression tree. With none, each of the base `classes` is on its own."""

    kind: str
    bias: bool
    blocks: tuple[int, ...]
    classes: str
    tree: str | None
    threshold: float  # frames
    iterations: int

    @classmethod
    def of(cls, settings: ModuleKeys, dimensions: int) -> AdaptationKeys:
        for key, neutral in _REFUSED.items():
            _choice(settings, key, *neutral)
        kind = _choice(settings, "TRANSKIND", *KINDS)
        # An older key such as CMLLRBLOCKSIZE counts where BLOCKSIZE is not set.
        older = {key: settings[kind + key] for key in _ONCE_BY_KIND if kind + key in settings}
        settings = older | dict(settings)
        if "ADAPTKIND" in older and _choice(settings, "ADAPTKIND", "BASE", "TREE") == "BASE":  # HTK takes it for unset.
            settings["ADAPTKIND"] = older["ADAPTKIND"]
        where, written = settings.get("BLOCKSIZE", ("", f"IntVec 1 {dimensions}"))
        label, *numbers = written.split() or [""]
        count, *blocks = [int(number) if number.isdecimal() else 0 for number in numbers] or [0]
        if label.upper() != "INTVEC" or count != len(blocks) or sum(blocks) != dimensions or not all(blocks):
            raise text.unexpected(where, f'blocks that add up to {dimensions}, as in "IntVec 3 13 13 13"', written)
        tree = None
        if _choice(settings, "ADAPTKIND", "BASE", "TREE") == "TREE":
            if "REGTREE" not in settings:
                raise CepmdError(settings["ADAPTKIND"].where, "ADAPTKIND = TREE needs a tree", "name it with REGTREE")
            tree = settings["REGTREE"].value
        threshold = _number(settings, "SPLITTHRESH", 0, -math.inf)
        return cls(
            kind,
            _choice(settings, "USEBIAS", *_TRUE, *_FALSE) in _TRUE,
            tuple(blocks),
            settings["BASECLASS"].value if "BASECLASS" in settings else "global",
            tree,
            threshold if threshold > 0 else _number(settings, f"{kind}SPLITTHRESH", 1000),
            int(_number(settings, "MAXXFORMITER", 10)),
        )
