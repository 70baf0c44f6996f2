"""The words of transcripts and of a dictionary, as training takes them.

In a transcript, `sil` and `sp` may be marks of pauses, as HTK's users write them, or words, as sil is in Turkish.
"""

from __future__ import annotations

from collections import ChainMap, Counter
from collections.abc import Container, Iterator, Sequence
from functools import cache
from pathlib import Path

from cepmd.errors import CepmdError, Place, log, some_of
from cepmd.io.dictionary import Dictionary, Pronunciation, read_dictionary
from cepmd.lm.lexicon import SHORT_PAUSE, SILENCE, SILENCE_WORD, is_silence
from cepmd.lm.open_dictionary import ANY_SPEECH, OpenDictionary, Words
from cepmd.lm.spelling import bare, folded, is_sound
from cepmd.training.corpus import Example

UNKNOWN = "<unk>"
PAUSES = SILENCE, SHORT_PAUSE, SILENCE_WORD
_NEARLY_ALL = 0.8


class _Joined(Words):
    """Several dictionaries as one. A word of a later one replaces the same word, in any case, of an earlier one."""

    def __init__(self, dictionaries: Sequence[Dictionary]) -> None:
        self.source = " and ".join(str(dictionary.source) for dictionary in dictionaries)
        self._owners: dict[str, Dictionary] = {}
        for dictionary in reversed(dictionaries):
            taken = set(map(folded, self._owners))
            self._owners |= {word: dictionary for word in dictionary if folded(word) not in taken}

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        return self._owners[word][word]

    def __iter__(self) -> Iterator[str]:
        return iter(self._owners)

    def __len__(self) -> int:
        return len(self._owners)


def read_dictionaries(paths: Sequence[Place]) -> Words:
    dictionaries = [read_dictionary(path) for path in paths]
    return dictionaries[0] if len(dictionaries) == 1 else _Joined(dictionaries)


def pronounced(
    examples: Sequence[Example], listed: Words, language: str | None, folder: Place
) -> tuple[list[Example], Words]:
    """The examples with their words as the dictionary spells them, and the dictionary with the words that it lacked.

    Those are pronounced as in `language`, or else guessed. Sounds, and words that cannot be guessed, become `UNKNOWN`.
    The guesses are written into `folder`.
    """
    if language:
        from cepmd.lm.any_language import AnyLanguage

        dictionary: OpenDictionary = AnyLanguage(listed, language)
    else:
        dictionary = OpenDictionary(listed)
    more: dict[str, tuple[Pronunciation, ...]] = {}
    usual: dict[str, str] = {}  # A language's words keep their commonest case, as German's nouns must.
    if language:
        for word, _ in Counter(bare(word) for example in examples for word in example.words).most_common():
            usual.setdefault(folded(word), word)

    @cache
    def spelt(word: str) -> str:
        """The dictionary's spelling of a word, which is empty for a mark of silence that it lacks."""
        if found := dictionary.spelling(word) or (not is_sound(word) and dictionary.spelling(bare(word))):
            return found
        if word in (*PAUSES, "<s>", "</s>", "<sil>"):
            return ""
        if word not in dictionary:
            more[UNKNOWN] = listed.get(UNKNOWN) or (Pronunciation(UNKNOWN, (ANY_SPEECH,)),)
            return UNKNOWN
        key = folded(bare(word))
        key = usual.get(key, key)
        more.setdefault(key, tuple(item._replace(output=key) for item in dictionary[word]))
        return key

    found = []
    for example in examples:
        words = (spelt(str(word)) for word in dictionary.words_of(example.words))
        found.append(example._replace(words=tuple(filter(None, words))))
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


def _marks_pauses(name: str, sentences: Sequence[tuple[str, ...]]) -> bool:
    """Whether `name` marks pauses. Whoever marks them does so throughout: at the starts, the ends or between words."""
    spoken = [words for words in sentences if not set(words) <= set(PAUSES)]
    longer = [words for words in spoken if sum(word not in PAUSES for word in words) > 1]
    starts, ends = ([words[place] == name for words in spoken] for place in (0, -1))
    between = [name in words[1:-1] and 2 * words.count(name) + 1 >= len(words) - 2 for words in longer]
    return not spoken or any(sum(found) > _NEARLY_ALL * len(found) for found in (starts, ends, between))


def without_pauses(examples: Sequence[Example], dictionary: Words | None) -> list[Example]:
    """The examples without their marks of pauses, for where silence is allowed anywhere. Real words are kept."""
    sentences = [example.words for example in examples]
    used = [name for name in (SILENCE, SHORT_PAUSE) if any(name in words for words in sentences)]
    if dictionary is not None:
        kept = [name for name in used if any(not all(map(is_silence, p.models)) for p in dictionary.get(name, ()))]
    else:
        kept = [] if any(_marks_pauses(name, sentences) for name in used) else used
        for name in kept:
            cause = f"'{name}' is trained as a word, since the transcripts do not mark pauses with it throughout"
            log.warning(f"{cause}; write {SILENCE_WORD} for a pause")
    marks = set(PAUSES) - set(kept)
    return [example._replace(words=tuple(word for word in example.words if word not in marks)) for example in examples]
