"""Pronunciations for words as people type them: in any case, with punctuation, as numbers, or in no dictionary."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import filterfalse, islice, zip_longest
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from cepmd.errors import CepmdError, log, some_of
from cepmd.io.atomic import write_file
from cepmd.io.dictionary import Dictionary, Phones, Pronunciation, format_dictionary
from cepmd.io.guard import is_input
from cepmd.lm import numbers, tokens
from cepmd.lm.lexicon import SHORT_PAUSE, centre_phone, is_silence
from cepmd.lm.spelling import HTK_WORDS, Spellings, as_written, bare, folded, is_sound, normal_forms, typed_words
from cepmd.lm.tokens import Reading

if TYPE_CHECKING:
    from cepmd.lm.g2p import Guesser

Words = Mapping[str, tuple[Pronunciation, ...]]
T = TypeVar("T")

ANY_SPEECH = "spn"  # "spoken noise", as Kaldi calls it
GUESSES = "unknown.dict"
MOST_WAYS = 24  # to say one word
LEAST_TO_LEARN_FROM = 200  # words
LONGEST_GUESS = 60  # letters
_NUMBER = re.compile(f"({numbers.PATTERN})")


class OpenDictionary(Words):
    """Gives any typed word's pronunciations, with the word as it was typed for their output.

    It tries the word as it is, then in any case and without its punctuation, then in parts, with numbers spoken if the
    dictionary is English. What is left is guessed, by a model that it learns from `listed`. A `Token` also gets those
    of its other readings. Iteration gives only the words that are listed.
    """

    pause: Phones = ()  # a model that can be skipped, which goes between the parts of "555-0123"
    borrows = False  # whether the phones are another language's, which stand in for the words' own sounds

    def __init__(self, listed: Words, in_lower_case: bool = False) -> None:
        self.listed, self.source = listed, getattr(listed, "source", "the dictionary")
        self.added: dict[str, tuple[Pronunciation, ...]] = {}
        self.guesses: dict[str, list[Phones]] = {}  # of the words and parts that no dictionary has; empty if none
        self._listed_spellings, self._added_spellings = Spellings(listed, in_lower_case), Spellings(self.added)
        self._announced = 0
        self._known: dict[str, tuple[Pronunciation, ...]] = {}

    # The words that are listed

    def add(self, words: Words, models: Collection[str]) -> None:
        """Adds words, which replace the pronunciations of the same words in any case."""
        source = getattr(words, "source", "the dictionary")
        words = words.of_models(models) if isinstance(words, Dictionary) else words
        phones = {*map(centre_phone, models)}
        names = {*models, *phones}
        for word, items in words.items():
            if not all(item.models for item in items):
                raise CepmdError(source, f"the word '{word}' has no phones", "write them after it, or take it out")
            if items[0].models == (ANY_SPEECH,) and ANY_SPEECH not in phones:  # left as `save_guesses` wrote it
                continue
            ways: list[Pronunciation] = []
            for item in items:
                if not (modelled := self._modelled(item, names)):
                    lacking = next(phone for phone in item.models if not _model_for(phone, names))
                    cause = f"the word '{word}' has the phone '{lacking}', which the models lack"
                    raise CepmdError(source, cause, f"spell it with theirs: {some_of(sorted(phones), 60)}")
                ways += map(self._ended, modelled)
            self.added[word] = tuple(ways)
        self._added_spellings = Spellings(self.added)
        self._known.clear()

    def _modelled(self, item: Pronunciation, models: Collection[str]) -> list[Pronunciation]:
        """The pronunciation with the names that `models` have for its phones; nothing if they lack one."""
        names = tuple(_model_for(phone, models) for phone in item.models)
        return [item._replace(models=names)] if all(names) else []

    def __iter__(self) -> Iterator[str]:
        yield from self.added
        yield from (word for word in self.listed if word not in self.added)

    def __len__(self) -> int:
        return len(self.listed) + sum(word not in self.listed for word in self.added)

    def spelling(self, word: str) -> str | None:
        """The word of a dictionary that differs from this one in case at most."""
        return self._added_spellings.in_any_case(word) or self._listed_spellings.in_any_case(word)

    def lists(self, word: str) -> bool:
        """Whether a dictionary has the word in some case, so that nothing need be guessed or put together."""
        return self.spelling(word) is not None

    @cached_property
    def is_english(self) -> bool:
        return numbers.are_in(self.lists)

    @cached_property
    def ending(self) -> Phones:
        """The short pause, if the dictionary's words end with it."""
        said = [item.models for word in islice(self.listed, 20) for item in self.listed[word] if item.output]
        return (SHORT_PAUSE,) if any(phones[-1:] == (SHORT_PAUSE,) for phones in said) else ()

    def words_of(self, typed: Iterable[str]) -> list[str]:
        """The words and sounds of a transcript that has been split at its spaces, with their readings there."""
        words = [as_written(word, self.listed) for word in typed]
        if not all(map(self.lists, words)):
            words = typed_words(" ".join(words), self.lists)
        return tokens.with_readings(words, self.is_english)

    # From a token to its pronunciations

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        if word not in self._known:
            self._known[word] = self._of_token(word) if isinstance(word, tokens.Token) else self._of_word(word)
        if not self._known[word]:
            raise KeyError(word)
        return self._known[word]

    def _of_token(self, token: tokens.Token) -> tuple[Pronunciation, ...]:
        """The word's own, and then its readings'. The user's dictionary has the last word on how it is spoken."""
        word = str(token)
        own = self.get(word, ())
        if not own or not own[0].output:
            return own
        spoken = [reading for reading in token.readings if reading not in (tokens.SILENT, tokens.ANY_SOUND)]
        others = [] if self._added_spellings.in_any_case(bare(word)) else interleaved(map(self._of_reading, spoken))
        if tokens.SILENT in token.readings:
            others.append(Pronunciation("", ()))
        return _distinct([*own, *(way._replace(output=own[0].output) for way in others)])

    def _of_reading(self, reading: Reading) -> list[Pronunciation]:
        if reading.share < 1:
            return self._starts(self.get(reading.words, ()), reading.share)
        return self._said(reading.words)

    def _of_word(self, word: str) -> tuple[Pronunciation, ...]:
        core, found = bare(word), self._find(word)
        if found and (core == word or self.spelling(word) == word or not found[0].output):
            return tuple(found)
        if is_sound(word) or word in HTK_WORDS or not core:
            return tuple(found)
        # A full stop or an apostrophe may belong to the word, as in "Dr." and "'em", or only to the sentence.
        start = word.index(core)
        before, after = word[max(start - 1, 0) : start], word[start + len(core) :][:1]
        forms = dict.fromkeys([before + core + after, core + after, before + core, core])
        items = [item for form in (word, *forms) for item in self._find(form, word)]
        return _distinct(items or [way._replace(output=word) for way in self._unlisted(word)])

    def _find(self, word: str, typed: str = "") -> list[Pronunciation]:
        """A word's listed pronunciations.

        Where the output is just the dictionary's word, it becomes the one that was typed.
        """
        if (found := self.spelling(word)) is None:
            return []
        items = self.added.get(found) or self.listed[found]
        return [item._replace(output=typed or word) if item.output == found else item for item in items]

    def _said(self, words: str) -> list[Pronunciation]:
        """The pronunciations of a phrase of listed words and numbers. Nothing is guessed."""
        return self._in_a_row(
            self._find(word) or self._find(bare(word)) or self._number(word) for word in words.split()
        )

    def _unlisted(self, word: str) -> list[Pronunciation]:
        return self._in_a_row(map(self._of_part, _parts(word)))

    def _of_part(self, part: str) -> list[Pronunciation]:
        if found := self._find(part) or self._find(_unaccented(part)):
            return found
        key = folded(part)
        if _NUMBER.fullmatch(key):
            if not (found := self._number(key)):
                self.guesses.setdefault(part, [])
            return found
        if (pieces := _pieces(part)) != [part]:
            ways = [self._of_part(piece) for piece in pieces]
            for place, piece in enumerate(pieces[:-1]):
                if len(piece) <= 2 and piece.isalpha() and re.match(f"{piece}.", pieces[-1], re.IGNORECASE):  # b-but
                    ways[place] = ways[place] + self._starts(ways[-1], len(piece) / len(pieces[-1]))
            return self._in_a_row(ways)
        if key not in self.guesses:
            self.guesses[key] = self.guess(part) if len(part) <= LONGEST_GUESS else []
        return [self._ended(Pronunciation(part, phones)) for phones in self.guesses[key]]

    def _number(self, written: str) -> list[Pronunciation]:
        """In the ways that the dictionary has words for, and digit by digit if there is no other."""
        if not self.is_english or not _NUMBER.fullmatch(written):
            return []
        found = interleaved(self._in_a_row(map(self._find, said.split())) for said in numbers.readings(written))
        if found or not written.isdecimal():
            return found
        return interleaved(self._in_a_row(map(self._find, said.split())) for said in numbers.one_by_one(written))

    def _starts(self, whole: Sequence[Pronunciation], share: float) -> list[Pronunciation]:
        """The first phones of a word that was cut off. Their number varies, as a letter is not one phone."""
        found = []
        for way in whole:
            about = share * sum(not is_silence(model) for model in way.models)
            for count in range(max(round(about) - 1, 1), math.ceil(about) + 2):
                found.append(self._ended(Pronunciation("", way.models[:count], labels=way.labels[:count])))
        return list(_distinct(found))

    def _ended(self, way: Pronunciation) -> Pronunciation:
        if not self.ending or is_silence(way.models[-1]):
            return way
        return way._replace(models=way.models + self.ending, labels=way.labels and way.labels + self.ending)

    def _in_a_row(self, parts: Iterable[list[Pronunciation]]) -> list[Pronunciation]:
        """The ways to say the parts one after another."""
        found = []
        for row in filter(None, best_rows(parts)):
            models, labels = row[0].models, row[0].labels or row[0].models
            for way in row[1:]:
                models += self.pause + way.models
                labels += self.pause + (way.labels or way.models)
            found.append(Pronunciation("", models, labels=() if labels == models else labels))
        return found

    # Guesses

    @cached_property
    def guesser(self) -> Guesser | None:
        if len(self.listed) < LEAST_TO_LEARN_FROM:
            return None
        from cepmd.lm.g2p import Guesser

        return Guesser.learn(entries_of(self.listed))

    def guess(self, word: str) -> list[Phones]:
        return self.guesser(folded(word)) if self.guesser else []

    def announce(self, remedy: str = "correct any that is wrong in a file for --dict", all_used: bool = False) -> None:
        """One notice of the new guesses; and of the words that have none, if those are `all_used` too."""
        new = list(self.guesses.items())[self._announced :]
        self._announced = len(self.guesses)
        parts = []
        if guessed := [f"{word} ({' '.join(ways[0])})" for word, ways in new if ways]:
            parts.append(f"guessed from the spelling: {some_of(guessed, 12)}")
        if all_used and (others := [word for word, ways in new if not ways]):
            parts.append(f"taken as any speech: {some_of(others, 12)}")
        if parts:
            log.warning("; ".join([*parts, remedy]))

    def save_guesses(self, folder: Path) -> None:
        """Announces them, and writes them as a dictionary: under another name, if the user has changed the old one."""
        if not self.guesses:
            return
        found = ((word, ways or [(ANY_SPEECH,)]) for word, ways in self.guesses.items())
        content = format_dictionary({word: tuple(Pronunciation(word, way) for way in ways) for word, ways in found})
        path = folder / GUESSES
        while path.exists() and (is_input(path) or not self._has_only_guesses(path, content)):
            path = path.with_name(f"more-{path.name}")
        write_file(path, content)
        self.announce(f"all {len(self.guesses)} are in {path}, to correct and give to --dict", all_used=True)

    def _has_only_guesses(self, path: Path, new: str) -> bool:
        """Whether each of its lines is among the `new` ones, or is still what would be guessed for its word."""
        lines = set(path.read_text("utf-8", "surrogateescape").splitlines()) - set(new.splitlines())
        rows = filter(None, map(str.split, lines))
        return all(tuple(phones) in [(ANY_SPEECH,), *self.guess(word[:LONGEST_GUESS])] for word, *phones in rows)


def best_rows(parts: Iterable[Sequence[T]]) -> list[tuple[T, ...]]:
    """The rows of one way from each part that have the fewest unusual ways. A part lists its most usual first."""
    rows: list[tuple[int, tuple[T, ...]]] = [(0, ())]
    for ways in parts:
        longer = [(cost + rank, (*row, way)) for cost, row in rows for rank, way in enumerate(ways)]
        rows = sorted(longer, key=itemgetter(0))[:MOST_WAYS]
    return [row for _, row in rows]


def interleaved(readings: Iterable[list[Pronunciation]]) -> list[Pronunciation]:
    """The first way of each reading, then the second of each, and so on as far as there is room."""
    return [way for ways in zip_longest(*readings) for way in ways if way][:MOST_WAYS]


def entries_of(dictionary: Words) -> list[tuple[str, Phones]]:
    """What a guesser learns from: the words in lower case, with no pauses among their phones."""
    silent = cache(is_silence)
    words = ((folded(word), items) for word, items in dictionary.items() if not is_sound(word))
    return [(word, tuple(filterfalse(silent, item.models))) for word, items in words for item in items]


def _distinct(ways: Iterable[Pronunciation]) -> tuple[Pronunciation, ...]:
    return tuple({way.models: way for way in ways}.values())


def _model_for(phone: str, models: Collection[str]) -> str:
    """The model whose name differs from the phone's in case and by a mark of stress at most; or else nothing."""
    plain = phone.rstrip("012")
    names = phone, plain, phone.upper(), plain.upper(), phone.lower(), plain.lower()
    return next((name for name in names if name in models), "")


def _unaccented(word: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFD", word) if not "\u0300" <= letter <= "\u036f")


def _parts(word: str) -> list[str]:
    """The word's parts, with no punctuation round them. A single one keeps its capitals, which may be spelt out."""
    forms = normal_forms(word)
    return [bare(word)] if len(forms) == 1 else list(forms)


def _pieces(part: str) -> list[str]:
    """A part's numbers, and its runs of letters and apostrophes."""
    pieces: list[str] = []
    for place, text in enumerate(_NUMBER.split(part.lower() if any(map(str.isdigit, part)) else part)):
        if place % 2:
            pieces.append(text)
        else:
            letters = (c if unicodedata.category(c)[0] in "LMN" or folded(c) in ("'", "") else " " for c in text)
            pieces += filter(None, map(bare, "".join(letters).split()))
    return pieces
