"""What a typed word may stand for, going by the words round it. The speech chooses among a token's readings."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from cepmd.lm.spelling import HTK_WORDS, Speller, bare, folded, is_sound
from cepmd.values.network import GARBAGE

LONGEST_ACRONYM = 6  # letters
LONGEST_LABEL, LONGEST_NOTE = 4, 30  # words
_TIME_STAMP = re.compile(r"\d+:\d\d(:\d\d)?([.,]\d+)?")
_CUT_OFF = re.compile(r"(?<=\w)(?:[-‐‑–—]+|…|\.\.\.)\W*$")
_TITLE = re.compile(r"(\w|Mrs?|Ms|Dra?|Prof|Rev|Sen|Sra?|Mme)\.", re.IGNORECASE)  # or an initial
_SENTENCE_END = re.compile(r"[.!?…。！？\])—-]\W*$")


class Reading(NamedTuple):
    """What a token may stand for: these `words`, or with a `share` under 1, about that much of their start."""

    words: str
    share: float = 1.0


SILENT, ANY_SOUND = Reading(""), Reading(GARBAGE)


class Token(str):
    """A word with `readings` besides its own. It equals only the same word with the same readings."""

    readings: tuple[Reading, ...] = ()

    def __eq__(self, other: object) -> bool:
        return str.__eq__(self, other) is True and self.readings == getattr(other, "readings", ())

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


def token(word: str, readings: Iterable[Reading]) -> str:
    """The word itself if there are no readings."""
    found = Token(word)
    found.readings = tuple(dict.fromkeys(readings))
    return found if found.readings else str(word)


def readings_of(word: str) -> tuple[Reading, ...]:
    return word.readings if isinstance(word, Token) else ()


def respelt(words: Iterable[str], spell: Speller) -> list[str]:
    """The words as `spell` writes them, with the same readings. Sounds stay as they are."""
    found = []
    for word in words:
        found += [word] if is_sound(word) else [token(spelt, readings_of(word)) for spelt in spell([str(word)])]
    return found


def with_capitals_spelt(words: Sequence[str]) -> list[str]:
    """Among words in lower case, one in capitals may also be said letter by letter."""
    return _as_tokens(words, _spelt(words))


def with_readings(words: Sequence[str], is_english: bool) -> list[str]:
    """The words of a transcript, each with all that it may stand for there."""
    found = [*_spelt(words), *_false_starts(words), *_labels(words), *_notes(words)]
    if is_english:
        from cepmd.lm import shorthand

        found += [(place, Reading(said)) for place, said in shorthand.readings(words)]
    return _as_tokens(words, found)


_Found = Iterator[tuple[int, Reading]]  # Each reading comes with its word's place.


def _as_tokens(words: Sequence[str], found: Iterable[tuple[int, Reading]]) -> list[str]:
    readings: dict[int, list[Reading]] = {}
    for place, reading in found:
        if not is_sound(words[place]) or (reading == SILENT and ":" in words[place]):  # as [00:01:15] is
            readings.setdefault(place, []).append(reading)
    return [token(word, readings[place]) if place in readings else word for place, word in enumerate(words)]


def _spelt(words: Sequence[str]) -> _Found:
    if not any(word != word.upper() and not is_sound(word) for word in words):
        return
    for place, word in enumerate(words):
        if word == word.lower() or word in HTK_WORDS:
            continue
        core = bare(word)
        letters = core.removesuffix("s").rstrip("'’")
        if letters.isalpha() and letters.isupper() and 2 <= len(letters) <= LONGEST_ACRONYM:
            plural = "" if letters == core else "'s"
            yield place, Reading(" ".join(f"{letter}." for letter in letters.lower()) + plural)


def _false_starts(words: Sequence[str]) -> _Found:
    """`s-` is the start of a word that follows it, or else any sound. `so…` may be the start of one too."""
    for place, word in enumerate(words):
        if mark := _CUT_OFF.search(word):
            start = folded(bare(word))
            later = (bare(other) for other in words[place + 1 : place + 4] if not _CUT_OFF.search(other))
            if whole := next((other for other in later if folded(other).startswith(start)), None):
                yield place, Reading(whole, len(start) / len(whole))
            elif mark[0].count("-") == 1 or len(start) <= 2:
                yield place, ANY_SOUND


def _labels(words: Sequence[str]) -> _Found:
    """`Ann:`, `Speaker 2:`, `>>` and `00:01:15` say who speaks and when, and may not be said themselves."""
    counts = Counter(word for word in words if word.rstrip("]").endswith((":", "：")))

    def may_be_a_name(word: str) -> bool:
        return word == "speaker" or not bare(word)[:1].islower()

    def ends_sentence(place: int) -> bool:
        return bool(_SENTENCE_END.search(words[place])) and not _TITLE.fullmatch(words[place])

    def name_before(place: int) -> range:
        start = place
        while start > max(place - LONGEST_LABEL + 1, 0) and may_be_a_name(words[start - 1]):
            if ends_sentence(start - 1) or ":" in words[start - 1]:
                break
            start -= 1
        return range(start, place)

    for place, word in enumerate(words):
        is_first = place == 0 or ends_sentence(place - 1)
        if not any(map(str.isalnum, word)):
            is_label, name = True, range(0)
        elif word in counts:
            is_label, name = is_first or may_be_a_name(word) or counts[word] > 1, name_before(place)
        elif _TIME_STAMP.fullmatch(bare(word)):  # "at 9:30" is none, but "Speaker 1 0:03" is.
            name = name_before(place)
            is_label = is_first or is_sound(word) or word.count(":") > 1 or len(name) > 1
        else:
            continue
        if is_label:
            yield from ((own, SILENT) for own in (*name, place))


def _notes(words: Sequence[str]) -> _Found:
    """What stands in round brackets or between asterisks may be said, be a note of a sound, or be nothing."""
    for place, word in enumerate(words):
        if closers := {"(": ")", "（": "）", "*": "*"}.get(word.lstrip("\"'“‘")[:1]):
            rest = [word[1:], *words[place + 1 : place + LONGEST_NOTE]]
            if length := next((count for count, other in enumerate(rest, 1) if closers in other), 0):
                yield place, ANY_SOUND
                yield from ((inner, SILENT) for inner in range(place, place + length))
