"""The words of transcripts and of a dictionary, for training phone models."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Container, Iterable
from functools import cache
from pathlib import Path

from cepmd.errors import CepmdError, Place, log, some_of
from cepmd.io.dictionary import Pronunciation
from cepmd.lm.lexicon import SHORT_PAUSE, SILENCE, SILENCE_WORD, is_silence
from cepmd.lm.open_dictionary import ANY_SPEECH, OpenDictionary, Words
from cepmd.lm.spelling import bare, folded, is_sound
from cepmd.training.corpus import Example

UNKNOWN = "<unk>"


def pronounced(examples: Iterable[Example], listed: Words, folder: Place) -> tuple[list[Example], Words]:
    """The examples with their words as the dictionary spells them, and the dictionary with the words that it lacked.

    Sounds, and words that cannot be guessed, become `UNKNOWN`. The guesses are written into `folder`.
    """
    dictionary, more = OpenDictionary(listed), dict[str, tuple[Pronunciation, ...]]()

    @cache
    def spelt(word: str) -> str:
        """Nothing for a mark of silence that the dictionary lacks."""
        if found := dictionary.spelling(word) or (not is_sound(word) and dictionary.spelling(bare(word))):
            return found
        if word in (SILENCE, SHORT_PAUSE, SILENCE_WORD, "<s>", "</s>", "<sil>"):
            return ""
        if word not in dictionary:
            more[UNKNOWN] = listed.get(UNKNOWN) or (Pronunciation(UNKNOWN, (ANY_SPEECH,)),)
            return UNKNOWN
        key = folded(bare(word))
        more.setdefault(key, tuple(item._replace(output=key) for item in dictionary[word]))
        return key

    found = [
        e._replace(words=tuple(filter(None, map(spelt, map(str, dictionary.words_of(e.words)))))) for e in examples
    ]
    if UNKNOWN in more and all(word == UNKNOWN for example in found for word in example.words):
        cause = f"it has none of the transcripts' words ({some_of([*dictionary.guesses], 3)})"
        raise CepmdError(dictionary.source, cause, "give a dictionary of their language and script")
    dictionary.save_guesses(Path(folder))
    return found, ChainMap(more, listed)  # type: ignore[arg-type]  # Only the first is ever written to.


def with_models(dictionary: Words, phones: Container[str]) -> dict[str, tuple[Pronunciation, ...]]:
    """The pronunciations whose phones all have models. A warning counts the words that have none."""
    kept, lost, lacking = {}, [], set()
    for word in dictionary:
        try:
            items = dictionary[word]
        except CepmdError as error:
            log.warning(f"{error}; until then, '{word}' is left out")
            continue
        if own := tuple(item for item in items if item.models and all(phone in phones for phone in item.models)):
            kept[word] = own
        elif missing := {
            phone for item in items for phone in item.models if not (phone in phones or is_silence(phone))
        }:
            lost.append(word)
            lacking |= missing
    if lost:
        cause = f"no recording has the phones {some_of(sorted(lacking))}"
        log.warning(f"{cause}, so the models' dictionary lacks {len(lost)} of the words ({some_of(lost, 3)})")
    return kept
