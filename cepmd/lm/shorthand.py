"""Dates, amounts and abbreviations as English writes them, in the words that may be said for them.

A reading may still have numbers in it, such as `the 3rd of March`, which `numbers` reads in turn.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from cepmd.lm import numbers
from cepmd.lm.numbers import MONEY
from cepmd.lm.spelling import bare, folded


def _table(entries: str) -> dict[str, list[str]]:
    rows = (entry.split("=") for entry in entries.replace("\n", ";").split(";") if entry.strip())
    return {short.strip(): [way.strip() for way in ways.split(",")] for short, ways in rows}


_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTH_NAMES = {name: month for month in _MONTHS for name in (month, month[:3])} | {"sept": "september"}
# These are abbreviations wherever they have a capital or a full stop.
_SHORT = {name: [month] for name, month in _MONTH_NAMES.items() if name != month} | _table("""
    mon = monday; tue = tuesday; tues = tuesday; wed = wednesday; thu = thursday; thur = thursday; thurs = thursday
    fri = friday; sat = saturday; sun = sunday; st = street, saint; ave = avenue; rd = road; blvd = boulevard
    mt = mount; apt = apartment; prof = professor; gen = general; gov = governor; sen = senator; rep = representative
    capt = captain; lt = lieutenant; sgt = sergeant; col = colonel; rev = reverend; dept = department; co = company
    corp = corporation; inc = incorporated; approx = approximately; vol = volume; fig = figure; ch = chapter
    e.g = for example; i.e = that is; v = versus
""")
# These are abbreviations after a number, and may then be plural.
_UNITS = _table("""
    km = kilometer; m = meter; cm = centimeter; mm = millimeter; mi = mile; yd = yard; in = inch; ft = foot
    kg = kilogram; g = gram; mg = milligram; lb = pound; lbs = pound; oz = ounce; l = liter; ml = milliliter
    tsp = teaspoon; tbsp = tablespoon; h = hour; hr = hour; hrs = hour; min = minute; mins = minute
    sec = second; secs = second; ms = millisecond; yr = year; yrs = year; kb = kilobyte; mb = megabyte
    gb = gigabyte; tb = terabyte; w = watt; kw = kilowatt; v = volt; db = decibel
    usd = dollar; eur = euro; gbp = pound; p = penny; c = cent; ¢ = cent
""")
_PLURALS = {"inch": "inches", "foot": "feet", "penny": "pence"}
_OTHER_UNITS = _table("""
    mph = miles per hour, miles an hour; km/h = kilometers per hour, kilometers an hour; kg = kilos, kilo; hz = hertz
    khz = kilohertz; °c = degrees celsius, degrees centigrade, degrees; °f = degrees fahrenheit, degrees
""")
_SCALES = {name: name for name in ("hundred", "thousand", "million", "billion", "trillion")}
_SCALES |= {"k": "thousand", "m": "million", "mn": "million", "b": "billion", "bn": "billion", "tn": "trillion"}
_ROMAN = {"I": 1, "V": 5, "X": 10, "L": 50}

_DAY = re.compile(r"0?([1-9]|[12][0-9]|3[01])(?:st|nd|rd|th)?")
_DATE = re.compile(r"([0-9]{1,4})([-/.])([0-9]{1,2})(?:\2([0-9]{1,4}))?")
_RANGE = re.compile(r"([$£€]?[0-9][0-9,.:]*%?)[-–]([$£€]?[0-9][0-9,.:]*%?)")
_AMOUNT = re.compile(r"(?:(?:us|a|c)?([$£€]))?([0-9][0-9,]*(?:\.[0-9]+)?)(\D*)")


def _alone(word: str) -> Iterator[str]:
    """What a word may stand for, whatever is round it."""
    core = folded(bare(word))
    if core in _SHORT and (f"{core}." in folded(word) or bare(word).istitle()):
        yield from _SHORT[core]
    if not any(map(str.isdigit, core)):
        return
    if date := _DATE.fullmatch(core):
        yield from _dates(date[1], date[3], date[4], date[2])
    if fraction := re.fullmatch(r"([1-9])/([3-9]|10)", core):
        count, part = fraction[1], numbers.readings(f"{fraction[2]}th")[0]
        yield from (f"1 {part}", f"a {part}", f"and a {part}") if count == "1" else (f"{count} {part}s",)
    if ends := _RANGE.fullmatch(core):
        yield f"{ends[1]} to {ends[2]}"
    if amount := _AMOUNT.fullmatch(core):
        sign, number, suffix = amount.groups()
        if suffix in _SCALES:
            yield from (f"{said} {scale}" for said in _amounts(number) for scale in _scaled(_SCALES[suffix], sign))
        if not sign:
            yield from (f"{number} {unit}" for unit in _units(suffix))


def readings(words: Sequence[str]) -> Iterator[tuple[int, str]]:
    """What else a transcript's words may stand for, each reading with its word's place."""
    cores = ["", *(folded(bare(word)) for word in words), "", ""]
    for place, word in enumerate(words):
        before, core, after = cores[place : place + 3]
        yield from ((place, said) for said in _alone(word))
        if day := _DAY.fullmatch(core):
            if before in _MONTH_NAMES:
                yield from ((place, form.format(day[1])) for form in ("{}th", "the {}th"))
            if after in _MONTH_NAMES or (after == "of" and cores[place + 3] in _MONTH_NAMES):
                yield from ((place, form.format(day[1])) for form in ("{}th", "the {}th", "{}th of", "the {}th of"))
        if (ends := _RANGE.fullmatch(core)) and core[0] in MONEY and after in _SCALES:
            yield place, f"{ends[1][1:]} to {ends[2].lstrip(core[0])}"
            yield from ((place + 1, said) for said in _scaled(_SCALES[after], core[0]))
        if amount := _AMOUNT.fullmatch(core):
            sign, number, suffix = amount.groups()
            if after in _SCALES and not suffix:  # "$2.5 million" has its dollars last.
                yield from ((place, said) for said in _amounts(number))
                yield from ((place + 1, said) for said in _scaled(_SCALES[after], sign))
            elif sign and not suffix:  # "a $5 bill"
                yield place, f"{number} {MONEY[sign].unit}"
        if before[-1:].isdigit():
            yield from ((place, unit) for unit in _units(core))
        if core == "no" and "." in word and after[:1].isdigit():
            yield place, "number"
        if place and words[place - 1].istitle() and (value := _roman(bare(word))):  # Henry VIII, World War II
            yield from ((place, said) for said in (f"{value}", f"the {value}th"))


def _dates(first: str, second: str, third: str | None, mark: str) -> Iterator[str]:
    """The year comes first or last, and the month before or after the day. Only a slash makes a date with no year."""
    if third is None and mark != "/":
        return
    if len(first) == 4:
        year, orders = first, [(second, third or "0")]
    else:
        year, orders = third or "", [(first, second), (second, first)]
    for month, day in ((int(month), int(day)) for month, day in orders):
        if 1 <= month <= 12 and 1 <= day <= 31:
            for form in ("{month} {day}th", "the {day}th of {month}", "{month} the {day}th", "{day}th of {month}"):
                yield f"{form.format(month=_MONTHS[month - 1], day=day)} {year}"


def _amounts(number: str) -> list[str]:
    """The ways to say a number before a word such as million."""
    whole, _, decimals = number.partition(".")
    if decimals == "5":
        return [number, "half a" if whole == "0" else f"{whole} and a half"]
    return [number, "a"] if number == "1" else [number]


def _scaled(scale: str, sign: str | None) -> list[str]:
    return [f"{scale} {MONEY[sign].unit}s", f"{scale} {MONEY[sign].unit}", scale] if sign else [scale]


def _units(short: str) -> list[str]:
    names = [name for unit in _UNITS.get(short, ()) for name in (_PLURALS.get(unit, f"{unit}s"), unit)]
    return [*names, *_OTHER_UNITS.get(short, ())]


def _roman(letters: str) -> int:
    """A Roman numeral's value, or 0 for other letters. I alone is far more often a word."""
    if letters == "I" or not re.fullmatch("L?(XL|X{0,3})(IX|IV|V?I{0,3})", letters):
        return 0
    values = [_ROMAN[letter] for letter in letters]
    return sum(-value if value < after else value for value, after in zip(values, [*values[1:], 0], strict=False))
