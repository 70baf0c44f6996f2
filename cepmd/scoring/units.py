"""What each written word is scored as: itself, another word, several, or nothing."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from functools import cache

import numpy as np

from cepmd.arrays import as_ints
from cepmd.io import text
from cepmd.kernels.search.edits import NumberedWords
from cepmd.lm import spelling
from cepmd.scoring import ScoreOptions

Units = Mapping[str, list[str]]  # for the words that are not scored as they are written

# Thai, Lao, Tibetan, Myanmar, Khmer, kana, Bopomofo and Han
_UNSPACED = (
    "\u0e00-\u109f\u1780-\u17ff\u3005-\u3007\u3040-\u312f\u31f0-\u31ff\u3400-\u9fff\uf900-\ufaff\uff66-\uff9f"
    "\U00020000-\U000323af"
)


@cache
def _unspaced_character() -> re.Pattern[str]:
    """The pattern of units, compiled late: that takes milliseconds, and text in ASCII never needs it."""
    return re.compile(f"([{_UNSPACED}])")


def _split(word: str, characters: bool | None) -> list[str]:
    """A word's units. By default, only scripts with no spaces are split into characters: 打开wifi has three."""
    if characters is False or (characters is None and word.isascii()) or spelling.is_sound(word):
        return [word]
    return list(word) if characters else list(filter(None, _unspaced_character().split(word)))


def has_characters(units: Iterable[str], options: ScoreOptions) -> bool:
    """Whether any of these stands for a character, and not for a word."""
    if options.characters is not None:
        return options.characters
    return any(not unit.isascii() and _unspaced_character().fullmatch(unit) for unit in units)


def _classes(options: ScoreOptions) -> dict[str, str]:
    """HResults applies each -e to the result of those after it, so `-e A B -e B C` scores C as A."""

    def spelt(word: str) -> str:
        if options.normalise and word != options.null_class:
            return " ".join(spelling.normal_forms(word))
        return text.composed(word)

    classes = {options.null_class: options.null_class}
    for name, word in options.equivalences:
        classes[spelt(word)] = classes.get(spelt(name), spelt(name))
    return classes


def units_of(vocabulary: Collection[str], options: ScoreOptions) -> Units:
    """The units of those words that `options` change."""
    classes = _classes(options)
    dotless = spelling.turkish_capitals(vocabulary) if options.normalise else {}

    def units(word: str) -> list[str]:
        word = dotless.get(word, word)
        if options.strip_contexts:
            from cepmd.lm.lexicon import centre_phone

            word = centre_phone(word)
        forms = spelling.normal_forms(word) if options.normalise and word != options.null_class else [word]
        kept = []
        for form in forms:
            name = classes.get(form, form)
            parts = [name] if name == options.null_class else _split(name, options.characters)
            kept += [classes.get(part, part) for part in parts] if len(parts) > 1 else parts
        kept = [name for name in kept if name != options.null_class]
        if options.ignore_case:
            return [name.upper().replace("İ", "I") for name in kept]  # The capital of i is İ in Turkish.
        return kept

    if not (options.normalise or options.ignore_case or options.strip_contexts or options.characters):
        vocabulary = [word for word in vocabulary if word in classes or not word.isascii()]
    return {word: own for word in vocabulary if (own := units(word)) != [word]}


def in_units(words: Iterable[str], units: Units) -> list[str]:
    return [unit for word in words for unit in units.get(word, [word])]


def renumbered(sentences: NumberedWords, spellings: NumberedWords) -> NumberedWords:
    """The sentences with each word replaced by its units. Sentence n of `spellings` has those of word number n."""
    sizes = spellings.lengths[sentences.words]
    starts = np.concatenate([[0], np.cumsum(sizes)])
    places = np.arange(starts[-1]) + np.repeat(spellings.offsets[sentences.words] - starts[:-1], sizes)
    return NumberedWords(spellings.words[places], as_ints(starts[sentences.offsets]))
