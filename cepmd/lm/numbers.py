"""Numbers and signs as they are said in English. Most can be said in several ways, and the speech chooses."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple


class Currency(NamedTuple):
    unit: str
    cent: str
    cents: str


DIGITS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
_TEENS = ["ten", "eleven", "twelve", "thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen", "nineteen"]
_TENS = ["twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety"]
_POWERS = {10**12: "trillion", 10**9: "billion", 10**6: "million", 1000: "thousand", 100: "hundred"}
_ORDINALS = {"one": "first", "two": "second", "three": "third", "five": "fifth", "eight": "eighth", "nine": "ninth"}
_ORDINALS |= {"twelve": "twelfth"}
MONEY = {"$": Currency("dollar", "cent", "cents"), "£": Currency("pound", "penny", "pence")}
MONEY |= {"€": Currency("euro", "cent", "cents")}
_SIGNS = {"%": ["percent"], "&": ["and"], "+": ["plus"], "=": ["equals"], "@": ["at"], "°": ["degrees", "degree"]}
_SIGNS |= {"#": ["number", "hash", "pound"], "×": ["times", "by"], "½": ["a half", "and a half", "one half", "half"]}
_SIGNS |= {"1/2": ["a half", "one half", "half"], "1/4": ["a quarter", "one quarter"], "3/4": ["three quarters"]}
_SIGNS |= {sign: [f"{money.unit}s", money.unit] for sign, money in MONEY.items()}

_WHOLE = r"(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+)"
_SUFFIX = r"(?:st|nd|rd|th|'?s)(?![a-z])"
# What `readings` takes, in lower case.
PATTERN = (
    rf"\d\d?:[0-5]\d(?!\d)|(?<![\d/])(?:1/2|1/4|3/4)(?![\d/])|{_WHOLE}{_SUFFIX}"
    rf"|(?:(?<![\w%-])[-−])?[$£€]?(?:{_WHOLE}(?:\.\d+)?|(?<![\w.])\.\d+)|[%&+=@°#×½$£€]"
)


def are_in(is_listed: Callable[[str], bool]) -> bool:
    """Whether a dictionary is English, as far as numbers go: it has most of the digits' names."""
    return 2 * sum(map(is_listed, DIGITS)) > len(DIGITS)


def _cardinal(number: int, joiner: str = " ") -> str:
    """`joiner` comes before the tens and units."""
    if number < 20:
        return [*DIGITS, *_TEENS][number]
    if number < 100:
        tens, units = divmod(number, 10)
        return f"{_TENS[tens - 2]} {DIGITS[units]}" if units else _TENS[tens - 2]
    power = next(power for power in _POWERS if number >= power)
    count, rest = divmod(number, power)
    said = f"{_cardinal(count, joiner)} {_POWERS[power]}"
    if rest:
        said += (joiner if rest < 100 else " ") + _cardinal(rest, joiner)
    return said


def cardinals(number: int) -> list[str]:
    """The ways to say a whole number as an amount, the most usual first."""
    if number < 0:
        return [f"{sign} {said}" for said in cardinals(-number) for sign in ("minus", "negative")]
    found = [_cardinal(number), _cardinal(number, " and ")]
    found += [f"a {said[4:]}" for said in found if number >= 100 and said.startswith("one ")]
    return list(dict.fromkeys(found))


def one_by_one(digits: str) -> list[str]:
    said = " ".join(DIGITS[int(digit)] for digit in digits)
    return [said, said.replace("zero", "oh")]


def _in_pairs(first: int, second: int, round_one: str) -> str:
    """Two numbers as years and times are said: "nineteen oh five"."""
    if not second:
        return f"{_cardinal(first)} {round_one}".strip()
    return f"{_cardinal(first)} {'oh ' if second < 10 else ''}{_cardinal(second)}"


def _amount(written: str) -> list[str]:
    whole, _, decimals = written.replace(",", "").partition(".")
    if decimals:
        starts = ["zero ", "", "oh "] if whole in ("", "0") else [f"{start} " for start in _amount(whole)[:2]]
        return [f"{start}point {end}" for start in starts for end in one_by_one(decimals)]
    if len(whole) > 15 or int(whole[0]) == 0:
        return [*one_by_one(whole), DIGITS[int(whole[1])]] if len(whole) == 2 else one_by_one(whole)
    found = [_cardinal(number := int(whole)), _cardinal(number, " and ")]
    found += [f"a {said[4:]}" for said in found if number >= 100 and said.startswith("one ")]
    if 100 < number < 10_000 and number % 1000:
        is_year = 1100 <= number < 2100 and "," not in written
        found.insert(0 if is_year else 1, _in_pairs(number // 100, number % 100, "hundred"))
    return found + (one_by_one(whole) if number >= 100 and "," not in written else [])


def _money(sign: str, written: str) -> list[str]:
    money = MONEY[sign]
    whole, _, cents = written.partition(".")
    unit = money.unit if whole == "1" else f"{money.unit}s"
    if len(cents) != 2 or not int(cents):
        return [f"{said} {unit}" for said in _amount(whole or "0" if len(cents) == 2 else written)]
    part = _cardinal(int(cents))
    named = f"{part} {money.cent if int(cents) == 1 else money.cents}"
    if whole in ("", "0"):
        return [named]
    ends = f"{unit} and {named}", f"{unit} {named}", f"{unit} {part}", part
    return [f"{said} {end}" for said in _amount(whole)[:2] for end in ends]


def _with_suffix(said: str, suffix: str) -> str:
    start, space, last = said.rpartition(" ")
    stem = last[:-1] + "ie" if last.endswith("y") else last
    plural = "sixes" if last == "six" else f"{stem}s"
    return start + space + (plural if suffix in ("s", "'s") else _ORDINALS.get(last, stem + "th"))


def readings(written: str) -> list[str]:
    """The ways to say what `PATTERN` matches, the most usual first."""
    if written in _SIGNS:
        found = _SIGNS[written]
    elif written[0] in "-−":
        found = [f"{sign} {said}" for said in readings(written[1:]) for sign in ("minus", "negative")]
    elif written[0] in MONEY:
        found = _money(written[0], written[1:])
    elif ":" in written:
        hours, minutes = map(int, written.split(":"))
        found = [_in_pairs(hours, minutes, ending) for ending in ("o'clock", "", "hundred")]
    elif match := re.fullmatch(r"([\d,]+)(\D+)", written):
        found = [_with_suffix(said, match[2]) for said in _amount(match[1])]
    else:
        found = _amount(written)
    return list(dict.fromkeys(found))
