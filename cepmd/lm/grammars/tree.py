"""What a grammar says, whatever format it was written in."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from cepmd import limits
from cepmd.errors import CepmdError, Place
from cepmd.values.network import GARBAGE

_RANGE = re.compile(r"(-?[0-9]{1,12})\.\.(-?[0-9]{1,12})(?:,([0-9]{1,12}))?")


class Series(NamedTuple):
    """Parts that are said one after another."""

    parts: tuple[Expansion, ...]


class Choice(NamedTuple):
    """Parts of which any one is said. `scores` are their log weights, if they have any."""

    parts: tuple[Expansion, ...]
    scores: tuple[float, ...] = ()


class Maybe(NamedTuple):
    """A part that may be left out."""

    part: Expansion


class Repeat(NamedTuple):
    """A part that is said once or more."""

    part: Expansion


class Reference(NamedTuple):
    """A reference to the rule of that name."""

    name: str
    where: Place


class Tag(NamedTuple):
    """A part that fills `slot`, with its own words or else with `value`.

    With no slot it is a substitution: in any slot round it, `value` stands for the part's words.
    """

    part: Expansion
    slot: str | None
    value: str | None = None


class NumberRange(NamedTuple):
    """Any one of these whole numbers."""

    values: range


class Transition(NamedTuple):
    source: int
    target: int
    word: str | None
    score: float


class Automaton(NamedTuple):
    """Any path through numbered states, from one of `starts` to one of `finals`."""

    transitions: tuple[Transition, ...]
    starts: tuple[int, ...]
    finals: tuple[int, ...]


Expansion: TypeAlias = (
    str | Series | Choice | Maybe | Repeat | Reference | Tag | NumberRange | Automaton
)  # A str is a word.
NULL, VOID = Series(()), Choice(())
ANYTHING = Maybe(GARBAGE)  # any speech, or none


class Grammar(NamedTuple):
    """An utterance is `root`. In a format that has intents, that is a choice among the rules that name them."""

    source: Place
    root: Expansion
    rules: Mapping[str, Expansion] = {}
    language: str | None = None  # as its header names it
    phrases: Mapping[tuple[str, ...], float | None] = {}  # of a list, each with its threshold if it has one
    is_hparse: bool = False


def series_of(parts: list[Expansion]) -> Expansion:
    parts = [part for part in parts if part is not NULL]
    if not parts:
        return NULL
    return parts[0] if len(parts) == 1 else Series(tuple(parts))


def choice_of(parts: list[Expansion]) -> Expansion:
    return parts[0] if len(parts) == 1 else Choice(tuple(parts))


def weighted_choice_of(parts: list[Expansion], weights: list[float], where: Place) -> Expansion:
    """Weights count relative to the largest, so that equal ones are the same as none."""
    if len(weights) < len(parts) or not any(weights):
        raise CepmdError(where, "some of these alternatives lack a weight, or all are 0", "give each one, or none")
    top = math.log(max(weights))
    scores = tuple(math.log(weight) - top if weight else -math.inf for weight in weights)
    return parts[0] if len(parts) == 1 else Choice(tuple(parts), scores)


def word_or_range(token: str, where: Place) -> Expansion:
    """`0..100` is a range of numbers with both its ends, and `0..100,5` one with a step."""
    if not (match := _RANGE.fullmatch(token)):
        return token
    first, last, step = int(match[1]), int(match[2]), int(match[3] or 1)
    if first > last or not step:
        raise CepmdError(where, f"the range {token} has no number in it", "write it like 0..100, or 0..100,5")
    values = range(first, last + 1, step)
    limits.check(where, "numbers in a range", len(values), limits.RANGE_NUMBERS)
    return NumberRange(values)
