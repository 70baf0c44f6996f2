"""What each written word is scored as: itself, another word, several, or nothing."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from cepmd.arrays import as_ints
from cepmd.io import text
from cepmd.kernels.search.edits import Sentences
from cepmd.lm import spelling
from cepmd.scoring import ScoreOptions

Units = Mapping[str, list[str]]  # for the words that are not scored as they are written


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
        kept = [name for form in forms if (name := classes.get(form, form)) != options.null_class]
        if options.ignore_case:
            return [name.upper().replace("İ", "I") for name in kept]  # The capital of i is İ in Turkish.
        return kept

    if not (options.normalise or options.ignore_case or options.strip_contexts):
        vocabulary = [word for word in classes if word in vocabulary]
    return {word: own for word in vocabulary if (own := units(word)) != [word]}


def in_units(words: Iterable[str], units: Units) -> list[str]:
    return [unit for word in words for unit in units.get(word, [word])]


def renumbered(sentences: Sentences, spellings: Sentences) -> Sentences:
    """With each word replaced by its units. Sentence n of `spellings` has those of word number n."""
    sizes = spellings.lengths[sentences.words]
    starts = np.concatenate([[0], np.cumsum(sizes)])
    places = np.arange(starts[-1]) + np.repeat(spellings.offsets[sentences.words] - starts[:-1], sizes)
    return Sentences(spellings.words[places], as_ints(starts[sentences.offsets]))
