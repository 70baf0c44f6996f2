"""Words as people type them: one spelling for those that differ only in case or in the punctuation round them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection, Container, Iterable
from functools import cached_property, lru_cache

from cepmd.errors import log
from cepmd.io import text

HTK_WORDS = ("!SIL", "!NULL", "!ENTER", "!EXIT")
_SPOKEN = "#%&@‰"  # Unicode calls them punctuation, but they stand for words.
_ALIKE = str.maketrans(dict.fromkeys("’‘ʼ`´′＇", "'") | dict.fromkeys("‐‑", "-") | dict.fromkeys("\xad\u200e\u200f"))
# Marks that part words with no space to help them. A comma between digits is part of a number.
_BREAKS = re.compile(r"[，。、！？；：「」『』（）《》—…،؛؟]|--+|\.\.+|(?<!\d),|,(?!\d)")
_SOUNDS = r"\[[^\[\]]{0,80}\]|<[^<>\s][^<>]{0,80}>|\{[^{}]{0,80}\}|\(\([^()]{0,80}\)\)|\+\+\w+\+\+"
_SOUND = re.compile(rf"\W*?(?:{_SOUNDS})\W*")
_TYPED = re.compile(
    rf"{_SOUNDS}|(?:(?!{_SOUNDS})\S)+?(?:(?:[—…，。、！？；]|--+|\.\.\.+)[^\w\s\[<{{(]*|(?=\s|$|{_SOUNDS}))"
)


def _is_mark(letter: str) -> bool:
    return unicodedata.category(letter)[0] == "P" and letter not in _SPOKEN


def bare(word: str) -> str:
    """The word with no punctuation round it."""
    start, stop = 0, len(word)
    while (
        start < stop and _is_mark(word[start]) and not (word[start] in "-." and word[start + 1 : start + 2].isdigit())
    ):
        start += 1
    while start < stop and _is_mark(word[stop - 1]):
        stop -= 1
    return word[start:stop]


def folded(word: str) -> str:
    """The word in lower case, with one kind of apostrophe and of hyphen. Turkish İ would fold to i and a second dot."""
    return text.composed(word.translate(_ALIKE).casefold().replace("i\u0307", "i"))


def is_sound(word: str) -> bool:
    """Whether it marks a sound that is no word, as [noise], <unk>, {LG}, ((mumbles)) and ++UM++ do."""
    return bool(_SOUND.fullmatch(word))


@lru_cache(maxsize=2**16)
def normal_forms(word: str) -> tuple[str, ...]:
    """The word in lower case with no punctuation round it; nothing for a lone mark, and two words for `one,two`."""
    if word in HTK_WORDS:
        return (word,)
    if word.isascii() and word.isalnum():
        return (word.lower(),)
    return tuple(filter(None, map(bare, _BREAKS.split(folded(word)))))


def _dotless(word: str) -> str:
    """The word with each I taken for the capital of the Turkish ı."""
    return word.replace("I", "ı")


def turkish_capitals(words: Iterable[str]) -> dict[str, str]:
    """Those of `words` whose I is the capital of a dotless ı, each with that letter in its place.

    The same word in lower case tells. Failing that, it is whether İ and ı are common among them all.
    """
    distinct = set(words)
    is_turkish = 20 * sum("ı" in word or "İ" in word for word in distinct) > len(distinct)
    if not is_turkish and not any("ı" in word for word in distinct):
        return {}
    lower = {normal_forms(word) for word in distinct if "I" not in word}
    dotless = {word: _dotless(word) for word in distinct if "I" in word and word not in HTK_WORDS}
    return {
        word: other
        for word, other in dotless.items()
        if normal_forms(other) in lower or (is_turkish and normal_forms(word) not in lower)
    }


def typed_words(sentence: str, is_listed: Callable[[str], bool] = lambda _: False) -> list[str]:
    """A sentence's words and sounds as they are written.

    A dash parts two. A lone mark is no word, unless it `is_listed`.
    """
    tokens = _TYPED.findall(text.composed(sentence))
    return [token for token in tokens if is_sound(token) or normal_forms(token) or is_listed(token)]


def as_written(word: str, known: Container[str]) -> str:
    """HTK's files take 'n' for n in quotes, and other files for a word with two apostrophes. `known` decides."""
    return word.written if isinstance(word, text.Quoted) and word.written in known else str(word)


def warn_of_variants(first: str, second: str) -> None:
    log.warning(
        f"{first!r} and {second!r} count as different words, but differ only in case or punctuation;"
        " --normalise makes one word of all such"
    )


class Spellings:
    """Finds the word of a vocabulary that a typed word stands for. One that is all `in_lower_case` needs no index."""

    def __init__(self, vocabulary: Collection[str], in_lower_case: bool = False) -> None:
        self._vocabulary, self._in_lower_case = vocabulary, in_lower_case

    @cached_property
    def _by_case(self) -> dict[str, str]:
        return {} if self._in_lower_case else {folded(word): word for word in self._vocabulary}

    @cached_property
    def _by_normal_forms(self) -> dict[tuple[str, ...], str]:
        """Of the words that share their forms, the shortest wins, and then the one in lower case."""
        ranked = sorted(self._vocabulary, key=lambda word: (-len(word), word == word.lower()))
        dotless = turkish_capitals(ranked)
        return {normal_forms(dotless.get(word, word)): word for word in ranked}

    def in_any_case(self, word: str) -> str | None:
        """The word that differs from this one in case at most."""
        if word in self._vocabulary:
            return word
        for key in dict.fromkeys([folded(word), folded(_dotless(word))]):
            usual = (key,) if self._in_lower_case else (key, key.upper())
            if found := next((form for form in usual if form in self._vocabulary), None) or self._by_case.get(key):
                return found
        return None

    def nearest(self, word: str) -> str | None:
        """The word that differs from this one in case or punctuation at most."""
        forms = filter(None, map(normal_forms, (_dotless(word), word)))
        return next(filter(None, map(self._by_normal_forms.get, forms)), None)


class Speller(Spellings):
    """Spells transcripts as `vocabulary` does, if there is one.

    Without `normalise` it changes no letter, but warns once of words that it would have joined.
    """

    def __init__(self, vocabulary: Collection[str] | None = None, normalise: bool = False) -> None:
        super().__init__(() if vocabulary is None else vocabulary)
        self.normalise, self._has_vocabulary = normalise, vocabulary is not None
        self._seen: dict[tuple[str, ...], str] = {}
        self._warned = False

    def __call__(self, words: Iterable[str]) -> tuple[str, ...]:
        if self.normalise:
            return tuple(spelt for word in words for spelt in self._normal(word))
        spelt = tuple(as_written(word, self._vocabulary) for word in words)
        for word in spelt:
            if not self._warned and (other := self._variant(word)) and other != word and normal_forms(word):
                warn_of_variants(other, word)
                self._warned = True
        return spelt

    def _normal(self, word: str) -> list[str]:
        whole = self.nearest(word) if "I" in word and len(normal_forms(word)) == 1 else None
        return [whole] if whole else [self.nearest(form) or form for form in normal_forms(word)]

    def _variant(self, word: str) -> str | None:
        """How the vocabulary spells a word that it lacks; or with none, how the transcripts first did."""
        if not self._has_vocabulary:
            return self._seen.setdefault(normal_forms(word), word)
        return None if word in self._vocabulary else self.nearest(word)
