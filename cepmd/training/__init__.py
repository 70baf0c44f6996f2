"""Training models, codebooks and networks. This file has `mdtrain`'s options, and needs no NumPy."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from cepmd.errors import UsageError
from cepmd.options import Option, flag, refuse_unknown

AUTO = "auto"  # as a noise: generated ones, and a babble of the corpus's own voices

SHAPE: tuple[Option[Any], ...] = (
    Option("states", None, "States a model.  [default: from each word's length]", kind=int, low=1, high=500),
    Option("mixtures", None, "Gaussians a state.  [default: from the recordings]", kind=int, low=1, high=4096),
    Option("iterations", None, "Passes for each mixture size.  [default: 4; with -H, 1]", kind=int, low=1),
    Option("tied_states", None, "The trees' leaves.  [default: from the recordings]", kind=int, low=1),
    Option("variance_floor", None, "As a share of the data's variance.  [default: 0.01]", kind=float, low=1e-6, high=1),
    Option("penalty", None, "The insertion penalty that wdnet keeps.  [default: from the recordings]", kind=float),
    Option("seed", 0, "The same seed gives the same noisy copies.", low=0),
)
UPDATING: tuple[Option[Any], ...] = (
    Option("update", "tmvw", "Transitions, means, variances, weights; with p, by MAP; or a: transforms.", short="-u"),
    Option("min_examples", 3, "Fewer leave a model as it is.", low=0, short="-m"),
    Option("min_variance", 0.0, "The floor, where there is no varFloor1.", low=0, short="-v"),
    Option("weight_floor", 0.0, "In units of 0.00001.", low=0, short="-w"),
)


class TrainOptions(NamedTuple):
    """`mdtrain`'s options, under their names in Python. None is chosen from the data."""

    # For every way of training
    out: str | None = None
    dictionary: tuple[str, ...] = ()
    language: str | None = None
    normalise: bool = False
    iterations: int | None = None
    beam: tuple[float, ...] = ()
    binary: bool = False
    stats: str | None = None
    # From nothing
    states: int | None = None
    mixtures: int | None = None
    silence: bool = True
    variance_floor: float | None = None
    penalty: float | None = None
    noise: tuple[str, ...] = ()
    room: tuple[str | float, ...] = ()
    seed: int = 0
    encoder: str | None = None
    triphones: bool = False
    cross_word: bool = False
    questions: str | None = None
    tied_states: int | None = None
    # From a model directory
    start: str | None = None
    # As HERest
    hmmlist: str | None = None
    mmf: tuple[str, ...] = ()
    hmm_dir: str | None = None
    hmm_ext: str = ""
    out_ext: str | None = None
    update: str = "tmvw"
    min_examples: int = 3
    min_variance: float = 0.0
    weight_floor: float = 0.0
    retrain: bool = False
    use_transforms: bool = False
    transforms: tuple[str, ...] = ()
    transform_ext: str | None = None
    speaker_mask: str = "*.%%%"
    transform_out: str = "."
    transform_out_ext: str | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> TrainOptions:
        """The options that a user gave, checked singly and together. None counts as not given."""
        refuse_unknown(given, cls._fields)
        values = {name: _value(name, value) for name, value in given.items() if value is not None}
        options = cls(**values)
        options._check(values.keys())
        return options

    @property
    def as_herest(self) -> bool:
        return bool(self.mmf or self.hmm_dir)

    @property
    def of_phones(self) -> bool:
        return bool(self.dictionary or self.language)

    @property
    def augmented(self) -> bool:
        return bool(self.noise or self.room)

    def _check(self, given: Collection[str]) -> None:
        def refuse(way: str, *names: str) -> None:
            for name in names:
                if name in given:
                    raise UsageError(None, f"{_FLAGS.get(name, flag(name))} has no meaning {way}", "leave it out")

        if not re.fullmatch("[tmvw]+|a|[mvw]*p[mvw]+|[mvw]+p", self.update):
            remedy = "use letters from tmvw; p with letters from mvw; or a alone"
            raise UsageError(None, f"-u {self.update} is not supported", remedy)
        if self.as_herest:
            refuse("with -H", "start", "language", *_FROM_NOTHING)
        elif self.start:
            refuse("with --from", "mixtures", *_FROM_NOTHING, *_AS_HEREST)
        else:
            refuse("without -H", *_AS_HEREST)
        if self.update == "a":
            refuse("with -u a", "mixtures", "iterations", "stats", "out_ext", "retrain", *_FLOORS)
        else:
            refuse("without -u a", "transform_out", "transform_out_ext")
            if self.use_transforms:
                refuse("with -a", "mixtures", "iterations", "retrain")
            else:
                refuse("without -a or -u a", *_INPUT_TRANSFORMS)
        if "p" in self.update:
            refuse("with -u p, which reads MINEGS, MINVAR and MIXWEIGHTFLOOR", "retrain", *_FLOORS)

        if self.as_herest and not self.hmmlist:
            raise UsageError(None, "-H needs the model list", "give HMMLIST after the options")
        if not self.as_herest and not self.out:
            raise UsageError(None, "there is nowhere to write the models", "give -M DIR")
        if self.triphones and not self.of_phones:
            raise UsageError(None, "triphones need the words' phones", "give a dictionary with --dict, or --language")
        if not self.triphones and (self.cross_word or self.questions or self.tied_states):
            raise UsageError(None, "--cross-word, --questions and --tied-states are for triphones", "add --triphones")


_FROM_NOTHING = (
    "states", "silence", "variance_floor", "penalty", "noise", "room", "seed", "encoder", "triphones", "questions",
    "cross_word", "tied_states",
)  # fmt: skip
_FLOORS = "min_examples", "min_variance", "weight_floor"
_INPUT_TRANSFORMS = "use_transforms", "transforms", "transform_ext", "speaker_mask"
_AS_HEREST = "hmmlist", "hmm_ext", "out_ext", "update", "retrain", "transform_out", *_FLOORS, *_INPUT_TRANSFORMS
_FLAGS = {option.name: option.short for option in UPDATING} | {
    "start": "--from", "hmm_ext": "-x", "out_ext": "-o", "retrain": "-r", "stats": "-s", "use_transforms": "-a",
    "transforms": "-J", "speaker_mask": "-h", "transform_out": "-K",
}  # fmt: skip
_DECLARED = {option.name: option for option in (*SHAPE, *UPDATING)}


def _value(name: str, value: Any) -> Any:
    """An option's value as `TrainOptions` holds it. Paths become text, and one item may stand for several."""
    if name in _DECLARED:
        return _DECLARED[name].checked(value)
    if isinstance(TrainOptions._field_defaults[name], tuple):
        items = value if isinstance(value, Sequence) and not isinstance(value, str) else [value]
        return tuple(os.fspath(item) if isinstance(item, os.PathLike) else item for item in items)
    return os.fspath(value) if isinstance(value, os.PathLike) else value
