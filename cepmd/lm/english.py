"""English pronunciations: CMUdict's 39 phones, with no stress.

The dictionary is the one that CMU's own `pocketsphinx` package holds, under the BSD licence. That package is never
imported. The package called `cmudict` is not used, since it is under the GPL.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from cepmd.errors import missing_extra
from cepmd.io import text
from cepmd.io.dictionary import Phones, Pronunciation
from cepmd.lm.lexicon import SILENCE, SILENCE_WORD
from cepmd.lm.open_dictionary import OpenDictionary, Words
from cepmd.lm.spelling import folded

if TYPE_CHECKING:
    from cepmd.lm.g2p import Guesser

GUESSER = Path(__file__).parent / "g2p" / "english.npz"
LONGEST_ACRONYM = 5
_SIBILANTS, _VOICELESS = ("S", "Z", "SH", "ZH", "CH", "JH"), ("P", "T", "K", "F", "TH")
# A word's letters, what is listed, and what is also said. Many sound that L, and have one vowel in cot and caught.
_ACCENTS = ("alm", "AA M", "AA L M"), ("", "AA L", "AO L"), ("", "AO(?! R)", "AA")
_LINE = re.compile(rb"([^ (\n]*)\S* ?(.*)\n?")


@cache
def _content() -> bytes:
    package = find_spec("pocketsphinx")
    if not package or not package.origin:
        raise missing_extra("the English dictionary", "encoder")
    return text.read_bytes(Path(package.origin).parent / "model" / "en-us" / "cmudict-en-us.dict")


@cache
def _size() -> int:
    """The words of the file, and the one for silence. A further pronunciation has its number in brackets."""
    return _content().count(b"\n") - _content().count(b"(") + 1


class CmuDict(Words):
    """CMUdict's words, in lower case, and the word for silence.

    The file is sorted, so a word is found with no parsing.
    """

    source = "CMUdict"

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        if word == SILENCE_WORD:
            return (Pronunciation("", (SILENCE,)),)
        content, key = _content(), word.encode("utf-8", "replace")
        low, high = 0, len(content)
        while low < high:
            line = _line_at(content.rfind(b"\n", 0, (low + high) // 2) + 1)
            low, high = (line.end(), high) if line[1] < key else (low, line.start())
        found = []
        while key and (line := _line_at(low))[1] == key:
            found.append(Pronunciation(word, tuple(line[2].decode().split())))
            low = line.end()
        if not found:
            raise KeyError(word)
        return tuple(dict.fromkeys(found))

    def __iter__(self) -> Iterator[str]:
        yield SILENCE_WORD
        yield from (match[1].decode() for match in re.finditer(rb"(?m)^([^ (\n]+) ", _content()))

    def __len__(self) -> int:
        return _size()


class _WithAccents(CmuDict):
    """Adds the ways that CMUdict gives for only some words: "walk" and "calm" have both, but not "off" and "almond"."""

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        items = list(super().__getitem__(word))
        for letters, listed, said in _ACCENTS:
            ways = [re.sub(listed, said, " ".join(item.models)) for item in items if letters in word]
            items += [items[0]._replace(models=tuple(way.split())) for way in ways]
        return tuple(dict.fromkeys(items))


def _line_at(start: int) -> re.Match[bytes]:
    line = _LINE.match(_content(), start)
    assert line  # Every part of the pattern may be empty.
    return line


class English(OpenDictionary):
    """CMUdict, open to any word. `pause` is a model that can be skipped, which goes between the parts of "555-0123"."""

    def __init__(self, pause: str | None = None) -> None:
        super().__init__(_WithAccents(), in_lower_case=True)
        self.pause = (pause,) if pause else ()
        self.is_english = True
        _content()

    @cached_property
    def guesser(self) -> Guesser:
        from cepmd.lm.g2p import Guesser

        return Guesser.read(GUESSER)

    def guess(self, word: str) -> list[Phones]:
        """A known word with 's keeps its sound. Capitals may be spelt out, and a word with no vowel is."""
        key = folded(word)
        if key.endswith("'s") and (stems := self._find(key[:-2])):
            return [stem.models + _possessive(stem.models[-1]) for stem in stems]
        spelt = []
        if key.isascii() and key.isalpha() and len(key) <= LONGEST_ACRONYM:
            spelt = [tuple(phone for letter in key for phone in self.listed[f"{letter}."][0].models)]
        if spelt and not set(key) & set("aeiouy"):
            return spelt + super().guess(word)[:1]
        guessed = super().guess(word)
        return list(dict.fromkeys(guessed + spelt)) if word.isupper() else guessed


def _possessive(last: str) -> Phones:
    if last in _SIBILANTS:
        return "IH", "Z"
    return ("S",) if last in _VOICELESS else ("Z",)
