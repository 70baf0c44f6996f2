"""Pronunciations for words as people type them: in any case, with punctuation, as numbers, or in no dictionary."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cache, cached_property
from itertools import filterfalse, islice, product
from pathlib import Path
from typing import TYPE_CHECKING

from cepmd.errors import CepmdError, Place, log, some_of
from cepmd.io.atomic import write_file
from cepmd.io.dictionary import Dictionary, Pronunciation, format_dictionary, read_dictionary
from cepmd.io.guard import is_input
from cepmd.lm import numbers
from cepmd.lm.lexicon import SHORT_PAUSE, centre_phone, is_silence
from cepmd.lm.spelling import HTK_WORDS, as_written, bare, folded, is_sound, normal_forms, typed_words

if TYPE_CHECKING:
    from cepmd.lm.g2p import Guesser
    from cepmd.lm.model_words import ModelWords

Words = Mapping[str, tuple[Pronunciation, ...]]
Phones = tuple[str, ...]

ANY_SPEECH = "spn"  # "spoken noise", as Kaldi calls it
GUESSES = "unknown.dict"
MOST_WAYS = 24  # to say one word
LEAST_TO_LEARN_FROM = 200  # words
LONGEST_GUESS = 60  # letters
_NUMBER = re.compile(f"({numbers.PATTERN})")


class OpenDictionary(Words):
    """Gives any typed word's pronunciations, with the word as it was typed for their output.

    It tries the word as it is, then in any case and without its punctuation, then in parts, with numbers spoken if the
    dictionary is English. What is left is guessed, by a model that it learns from `listed`. Iteration gives only the
    words that are listed.
    """

    def __init__(self, listed: Words) -> None:
        self.listed, self.source = listed, getattr(listed, "source", "the dictionary")
        self.added: dict[str, tuple[Pronunciation, ...]] = {}
        self.guesses: dict[str, list[Phones]] = {}  # of the words and parts that no dictionary has; empty if none
        self._added_spellings: dict[str, str] = {}
        self._announced = 0
        self._known: dict[str, tuple[Pronunciation, ...]] = {}

    def add(self, words: Words, models: Collection[str]) -> None:
        """These replace the pronunciations of the same words in any case. They may differ from `models` in case and
        by marks of stress.
        """
        source = getattr(words, "source", "the dictionary")
        words = words.of_models(models) if isinstance(words, Dictionary) else words
        phones = {*map(centre_phone, models)}

        def modelled(phone: str, word: str) -> str:
            plain = phone.rstrip("012")
            for name in (phone, plain, phone.upper(), plain.upper(), phone.lower(), plain.lower()):
                if name in models or name in phones:
                    return name
            cause = f"the word '{word}' has the phone '{phone}', which the models lack"
            raise CepmdError(source, cause, f"spell it with theirs: {some_of(sorted(phones), 60)}")

        for word, items in words.items():
            if not all(item.models for item in items):
                raise CepmdError(source, f"the word '{word}' has no phones", "write them after it, or take it out")
            if items[0].models == (ANY_SPEECH,) and ANY_SPEECH not in phones:  # left as `save_guesses` wrote it
                continue
            said = [self._ended(tuple(modelled(phone, word) for phone in item.models)) for item in items]
            self.added[word] = tuple(item._replace(models=own) for item, own in zip(items, said, strict=True))
            self._added_spellings.setdefault(folded(word), word)
        self._known.clear()

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        if word not in self._known:
            self._known[word] = self._pronounce(word)
        if not self._known[word]:
            raise KeyError(word)
        return self._known[word]

    def __iter__(self) -> Iterator[str]:
        yield from self.added
        yield from (word for word in self.listed if word not in self.added)

    def __len__(self) -> int:
        return len(self.listed) + sum(word not in self.listed for word in self.added)

    def lists(self, word: str) -> bool:
        """Whether a dictionary has the word in some case, so that nothing need be guessed or put together."""
        return self.spelling(word) is not None

    def spelling(self, word: str) -> str | None:
        """The word of a dictionary that differs from this one in case at most."""
        for key in dict.fromkeys([folded(word), folded(word.replace("I", "ı"))]):  # the second for Turkish
            added = word if word in self.added else self._added_spellings.get(key)
            if found := added or (word if word in self.listed else self._listed_as(key)):
                return found
        return None

    def words_of(self, tokens: Iterable[str]) -> list[str]:
        """The words and sounds of a transcript that has been split at its spaces."""
        words = [as_written(token, self.listed) for token in tokens]
        return words if all(map(self.lists, words)) else typed_words(" ".join(words), self.lists)

    def announce(self, remedy: str = "correct any that is wrong in a file for --dict", all_used: bool = False) -> None:
        """One notice of the new guesses; and of the words that have none, if those are `all_used` too."""
        new, self._announced = list(self.guesses.items())[self._announced :], len(self.guesses)
        guessed = [f"{word} ({' '.join(ways[0])})" for word, ways in new if ways]
        others = [word for word, ways in new if all_used and not ways]
        parts = [f"guessed from the spelling: {some_of(guessed, 12)}"] * bool(guessed)
        parts += [f"taken as any speech: {some_of(others, 12)}"] * bool(others)
        if parts:
            log.warning("; ".join([*parts, remedy]))

    def save_guesses(self, folder: Path) -> None:
        """Announces them, and writes them as a dictionary: under another name, if that would cost the user a line."""
        if not self.guesses:
            return
        found = ((word, ways or [(ANY_SPEECH,)]) for word, ways in self.guesses.items())
        content = format_dictionary({word: tuple(Pronunciation(word, way) for way in ways) for word, ways in found})
        path, lines = folder / GUESSES, set(content.encode("utf-8", "surrogateescape").splitlines())
        while path.exists() and (is_input(path) or not lines.issuperset(path.read_bytes().splitlines())):
            path = path.with_name(f"more-{path.name}")
        write_file(path, content)
        self.announce(f"all {len(self.guesses)} are in {path}, to correct and give to --dict", all_used=True)

    @cached_property
    def ending(self) -> Phones:
        """The short pause, if the dictionary's words end with it."""
        said = [item.models for word in islice(self.listed, 20) for item in self.listed[word] if item.output]
        return (SHORT_PAUSE,) if any(phones[-1:] == (SHORT_PAUSE,) for phones in said) else ()

    @cached_property
    def guesser(self) -> Guesser | None:
        if len(self.listed) < LEAST_TO_LEARN_FROM:
            return None
        from cepmd.lm.g2p import Guesser

        return Guesser.learn(entries_of(self.listed))

    @cached_property
    def _spellings(self) -> dict[str, str]:
        return {folded(word): word for word in self.listed}

    @cached_property
    def _is_english(self) -> bool:
        return numbers.are_in(self.lists)

    def _listed_as(self, key: str) -> str | None:
        """The listed word that has this folded form."""
        return next((word for word in (key, key.upper()) if word in self.listed), None) or self._spellings.get(key)

    def _find(self, word: str, typed: str = "") -> tuple[Pronunciation, ...]:
        """Where the output is just the dictionary's word, it becomes the one that was typed."""
        if (found := self.spelling(word)) is None:
            return ()
        items = self.added.get(found) or self.listed[found]
        return tuple(item._replace(output=typed or word) if item.output == found else item for item in items)

    def _pronounce(self, word: str) -> tuple[Pronunciation, ...]:
        core, found = bare(word), self._find(word)
        if found and (core == word or self.spelling(word) == word or not found[0].output):
            return found
        if is_sound(word) or word in HTK_WORDS or not core:
            return found
        # A full stop or an apostrophe may belong to the word, as in "Dr." and "'em", or only to the sentence.
        start = word.index(core)
        before, after = word[max(start - 1, 0) : start], word[start + len(core) :][:1]
        forms = dict.fromkeys([before + core + after, core + after, before + core, core])
        items = [item for form in (word, *forms) for item in self._find(form, word)]
        items = items or [Pronunciation(word, phones) for phones in self._in_a_row(map(self._ways, _parts(word)))]
        return tuple({item.models: item for item in items}.values())

    def _ways(self, part: str) -> list[Phones]:
        if found := self._find(part) or self._find(_unaccented(part)):
            return [item.models for item in found]
        if _NUMBER.fullmatch(folded(part)):
            return self._number(folded(part)) or self.guesses.setdefault(part, [])
        pieces = _pieces(part)
        if pieces != [part]:
            return self._in_a_row(map(self._ways, pieces))
        if (key := folded(part)) not in self.guesses:
            self.guesses[key] = self.guess(part) if len(part) <= LONGEST_GUESS else []
        return [*map(self._ended, self.guesses[key])]

    def guess(self, word: str) -> list[Phones]:
        return self.guesser(folded(word)) if self.guesser else []

    def _number(self, written: str) -> list[Phones]:
        """In the ways that the dictionary has words for, and digit by digit if there is no other."""
        if not self._is_english:
            return []
        for ways in (numbers.readings(written), numbers.one_by_one(written) if written.isdecimal() else []):
            rows = [self._in_a_row([item.models for item in self._find(w)] for w in said.split()) for said in ways]
            ranked = sorted((rank, place, row) for place, some in enumerate(rows) for rank, row in enumerate(some))
            if ranked:
                return [row for _, _, row in ranked[:MOST_WAYS]]
        return []

    def _ended(self, phones: Phones) -> Phones:
        return phones if is_silence(phones[-1]) else phones + self.ending

    def _joined(self, parts: Iterable[Phones]) -> Phones:
        return tuple(phone for part in parts for phone in part)

    def _in_a_row(self, parts: Iterable[list[Phones]]) -> list[Phones]:
        """The ways to say the parts one after another, with the fewest unusual ones first."""
        rows: list[tuple[int, tuple[Phones, ...]]] = [(0, ())]
        for ways in parts:
            longer = ((cost + rank, (*row, way)) for (cost, row), (rank, way) in product(rows, enumerate(ways)))
            rows = sorted(longer, key=lambda row: row[0])[:MOST_WAYS]
        return [self._joined(row) for _, row in rows if row]


def opened(model: ModelWords, *added: Place) -> OpenDictionary:
    """The model's dictionary, with the words of the files `added`, of which later ones win."""
    topology, dictionary = model.topology, model.dictionary
    names = {*topology.names, *(topology.trees.roots if topology.trees else ())}
    if not isinstance(dictionary, OpenDictionary):
        dictionary = OpenDictionary(dictionary.of_models(names) if isinstance(dictionary, Dictionary) else dictionary)
    for path in added:
        dictionary.add(read_dictionary(path), names)
    return dictionary


def entries_of(dictionary: Words) -> list[tuple[str, Phones]]:
    """What a guesser learns from: the words in lower case, with no pauses among their phones."""
    silent = cache(is_silence)
    words = ((folded(word), items) for word, items in dictionary.items() if not is_sound(word))
    return [(word, tuple(filterfalse(silent, item.models))) for word, items in words for item in items]


def _unaccented(word: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFD", word) if not "\u0300" <= letter <= "\u036f")


def _parts(word: str) -> list[str]:
    """With no punctuation round them. A single part keeps its capitals, which may mean that it is spelt out."""
    forms = normal_forms(word)
    return [bare(word)] if len(forms) == 1 else list(forms)


def _pieces(part: str) -> list[str]:
    """Its numbers, and its runs of letters and apostrophes."""
    pieces: list[str] = []
    for place, text in enumerate(_NUMBER.split(part.lower() if any(map(str.isdigit, part)) else part)):
        letters = (c if unicodedata.category(c)[0] in "LMN" or folded(c) in ("'", "") else " " for c in text)
        pieces += [text] if place % 2 else filter(None, map(bare, "".join(letters).split()))
    return pieces
