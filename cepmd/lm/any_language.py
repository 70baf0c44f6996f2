"""Pronunciations in any language that eSpeak NG knows."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from functools import cached_property

from cepmd.errors import UsageError
from cepmd.io.dictionary import Phones, Pronunciation
from cepmd.lm import espeak
from cepmd.lm.espeak import Sounds
from cepmd.lm.ipa import NearestPhones, are_ipa, is_ipa
from cepmd.lm.lexicon import SHORT_PAUSE, is_silence
from cepmd.lm.open_dictionary import OpenDictionary, Words, best_rows, interleaved
from cepmd.lm.spelling import bare, folded

LONGEST_WORD = 400  # letters. In a script with no spaces, a word is all that lies between two marks.
# A word may change before another, as French "les" and "dix" do. So each is also read before a vowel and a consonant.
_FOLLOWING = ("a", "ta")
# eSpeak NG reads a number as in counting. These are the forms that agree with a noun: "1 heure" is "une heure".
_AGREEING = {
    "ca": {"1": "un una", "2": "dues"},
    "cs": {"1": "jeden jednu jedno", "2": "dvě"},
    "de": {"1": "ein eine einen einer einem"},
    "el": {"1": "μία ένας", "3": "τρεις", "4": "τέσσερις"},
    "es": {"1": "un una"},
    "fr": {"1": "une"},
    "it": {"1": "un una"},
    "pl": {"1": "jedna jedną jedno", "2": "dwie"},
    "pt": {"1": "uma", "2": "duas"},
    "ro": {"1": "un o una", "2": "două"},
    "ru": {"1": "одна одну одно", "2": "две"},
    "uk": {"1": "одна одну одне", "2": "дві"},
}
_MINUS = {"ca": "menys", "el": "μείον", "es": "menos", "fr": "moins", "it": "meno", "nl": "min", "pt": "menos"}
_MINUS |= {"ru": "минус", "uk": "мінус", "tr": "eksi", "fi": "miinus"}  # eSpeak NG leaves the sign out in many.
# Where 1984 is "nineteen hundred eighty-four".
_HUNDRED = {"da": "hundrede", "de": "hundert", "nb": "hundre", "nl": "honderd", "no": "hundre", "sv": "hundra"}


def main_code(language: str) -> str:
    """pt for pt-BR."""
    return re.split("[-_]", language.lower())[0]


def check_language(language: str) -> None:
    """Refuses one that eSpeak NG does not have. English may not need it."""
    if main_code(language) != "en":
        espeak.check_language(language)


def _forms(word: str, code: str) -> list[str]:
    """The texts that eSpeak NG is to read for a word, the most usual first."""
    if re.match("[-−][0-9]", word):
        return [f"{_MINUS.get(code, 'minus')} {form}" for form in _forms(word[1:], code)]
    if word.isupper() and "I" not in word:  # I may be the capital of a Turkish ı.
        return [word.lower(), word]
    forms = [word, *_AGREEING.get(code, {}).get(word, "").split()]
    if code in _HUNDRED and re.fullmatch("1[1-9][0-9][0-9]", word):
        forms.append(f"{word[:2]} {_HUNDRED[code]} {word[2:].lstrip('0')}")
    if word.isdecimal() and len(word) > 2:
        forms.append(" ".join(word))
    return forms


def _labels(sounds: Sounds, row: tuple[Phones, ...]) -> tuple[str, ...]:
    """The label of each phone of `row`, which stand in for `sounds`.

    A sound that has none shares the phone before it.
    """
    labels, waiting = list[str](), list[str]()
    for sound, phones in zip(sounds, row, strict=True):
        if phones:
            labels += [" ".join([*waiting, sound]), *[""] * (len(phones) - 1)]
            waiting = []
        elif labels and labels[-1]:
            labels[-1] += f" {sound}"
        else:
            waiting.append(sound)
    if waiting:
        labels[-1] = " ".join(waiting)
    return tuple(labels)


class AnyLanguage(OpenDictionary):
    """Words that `listed` lacks are pronounced by eSpeak NG.

    Each sound takes the nearest of a model's `phones`. With none, as before training, the sounds are the phones.
    """

    def __init__(self, listed: Words, language: str, phones: Collection[str] | None = None) -> None:
        super().__init__(listed)
        self.language, self.source, self.is_english = language, f"the language {language}", False
        self._nearest = None
        if phones is not None:
            spoken = [phone for phone in phones if not is_silence(phone)]
            self._nearest = NearestPhones(spoken)
            self.borrows = self._nearest.are_english
            if not self.borrows and not are_ipa(spoken):
                cause = "--language needs models of phones that are English, or are named in IPA"
                raise UsageError(None, cause, "give --model en, or train with mdtrain --language")
            if SHORT_PAUSE in phones and not self.ending:
                self.pause = (SHORT_PAUSE,)

    def _said(self, words: str) -> list[Pronunciation]:
        return self._in_a_row(self._find(word) or self._unlisted(word) for word in words.split())

    def _unlisted(self, word: str) -> list[Pronunciation]:
        ways = interleaved(self._spoken(sounds) for sounds in dict.fromkeys(self._transcriptions(word)) if sounds)
        if not ways:
            self.guesses.setdefault(folded(bare(word)), [])
        return ways

    def _transcriptions(self, word: str) -> Iterator[tuple[Sounds, ...]]:
        """The word alone, in its other forms, and before another word. Nothing if it cannot be read."""
        core = bare(word)
        if len(core) > LONGEST_WORD or not espeak.pronounce(core, self.language):
            return
        forms = _forms(core, main_code(self.language))
        for form in forms:
            yield tuple(espeak.pronounce(form, self.language))
        stop = "." if f"{core}." in word else ""  # It may make an ordinal, or an abbreviation.
        for following, length in self._following:
            yield tuple(espeak.pronounce(f"{forms[0]}{stop} {following}", self.language)[:-length])

    @cached_property
    def _following(self) -> list[tuple[str, int]]:
        """Each of `_FOLLOWING`, with the number of words that the language reads it as."""
        return [(word, len(espeak.pronounce(word, self.language))) for word in _FOLLOWING]

    def _spoken(self, words: tuple[Sounds, ...]) -> list[Pronunciation]:
        return self._in_a_row([self._ended(way) for way in self._in_phones(sounds)] for sounds in words)

    def _in_phones(self, sounds: Sounds) -> list[Pronunciation]:
        if self._nearest is None:
            return [Pronunciation("", sounds)]
        rows = best_rows([self._nearest(sound) for sound in sounds])
        return [Pronunciation("", sum(row, ()), labels=_labels(sounds, row)) for row in rows if any(row)]

    def _modelled(self, item: Pronunciation, models: Collection[str]) -> list[Pronunciation]:
        """A word may be given in IPA too. No word in English phones is all single letters, so `t y` is not T Y."""
        may_be_ipa = all(map(is_ipa, item.models))
        must_be_ipa = may_be_ipa and self.borrows and all(len(phone) == 1 for phone in item.models)
        own = [] if must_be_ipa else super()._modelled(item, models)
        if own or not may_be_ipa:
            return own
        return [way._replace(output=item.output, probability=item.probability) for way in self._in_phones(item.models)]
