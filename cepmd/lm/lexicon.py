"""From words to the models that spell them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np

from cepmd.arrays import Flags
from cepmd.errors import CepmdError
from cepmd.io.dictionary import Dictionary, Pronunciation
from cepmd.values.config import Config
from cepmd.values.models import AnyTopology
from cepmd.values.trees import CONTEXTS, in_context
from cepmd.values.trees import centre_phone as centre_phone

SILENCE, SHORT_PAUSE = "sil", "sp"
SILENCE_WORD = "!SIL"
SILENCE_WORDS = (SILENCE_WORD, "<sil>", "<s>", "!ENTER", "SENT-START", "SIL", "sil")  # as dictionaries have it
SENTENCE_ENDS = ("</s>", "!EXIT", "SENT-END")
PHONE_STATES = 3


def is_silence(model: str) -> bool:
    """By its name, which is all that HTK's files and a transcript have to go by."""
    return model.lower() in (SILENCE, SHORT_PAUSE, "!sil", "<sil>", "silence", "pau")


def pauses_in(dictionary: Mapping[str, tuple[Pronunciation, ...]], names: Iterable[str]) -> frozenset[str]:
    """The models of silence. Those of `!SIL` are, and then a word's own model is not, even if the word is "silence"."""
    named = set(filter(is_silence, names))
    if SILENCE_WORD not in dictionary:
        return frozenset(named)
    own = {name for item in dictionary[SILENCE_WORD] for name in item.models}
    others = named - own - {SHORT_PAUSE}
    words = {name for name in others for item in dictionary.get(name, ()) if item.output and name in item.models[:1]}
    return frozenset(own | named - words)


def is_pause(models: AnyTopology, name: str) -> bool:
    return is_silence(name) if models.pauses is None else name in models.pauses


def are_of_words(models: AnyTopology) -> bool:
    """Whether they are models of whole words, and not of phones."""
    return any(len(hmm.states) > PHONE_STATES for hmm in models.hmms)


def silent_states(models: AnyTopology) -> Flags:
    silent = np.zeros(models.state_count, bool)
    for name in filter(partial(is_pause, models), models.names):
        silent[list(models.hmms[models.names[name]].states)] = True
    return silent


class Lexicon:
    """With no dictionary, each word is the name of a model, as in HERest's labels.

    If the dictionary names phones that the model list has only in context, or FORCECXTEXP is set, words are spelt with
    word-internal triphones. So they are for models with trees, which also give the triphones that the list lacks.
    """

    def __init__(
        self,
        models: AnyTopology,
        dictionary: Mapping[str, tuple[Pronunciation, ...]] | None,
        config: Config | None = None,
    ) -> None:
        self._trees = models.trees
        if isinstance(dictionary, Dictionary):
            dictionary = dictionary.of_models({*models.names, *(models.trees.roots if models.trees else ())})
        self.names, self.dictionary, self._source = models.names, dictionary, models.source
        self._config = config or Config()
        triphones = [match.groups() for name in models.names if (match := CONTEXTS.fullmatch(name))]
        self._left = {left for left, _, _ in triphones if left}
        self._right = {right for _, _, right in triphones if right}
        self._dependent = {phone for left, phone, right in triphones if left or right}
        self._expand = False
        if dictionary is not None and self._dependent and self._config.allowcxtexp:
            self._expand = bool(self._trees) or self._config.forcecxtexp or not self._spells_all(dictionary.values())
        self._known: dict[str, tuple[Pronunciation, ...]] = {}

    def _spells_all(self, words: Iterable[tuple[Pronunciation, ...]]) -> bool:
        if self._dependent <= self.names.keys():  # Saves parsing a large dictionary: any phone in use has a model.
            return True
        return all(
            name in self.names or name not in self._dependent for word in words for item in word for name in item.models
        )

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        if word not in self._known:
            if self.dictionary is None:
                found: tuple[Pronunciation, ...] = (Pronunciation(word, (word,)),)
            elif word in self.dictionary:
                found = self.dictionary[word]
            else:
                source = getattr(self.dictionary, "source", "the dictionary")
                raise CepmdError(None, f"the word '{word}' is not in {source}", "add it there, or correct its spelling")
            if self._expand:
                found = tuple(item._replace(models=self._in_context(item.models)) for item in found)
            for name in (name for item in found for name in item.models if not self._has(name)):
                needs = "" if name == word else f" '{name}'"
                cause = f"the word '{word}' has no model{needs} in the list for {self._source}"
                raise CepmdError(None, cause, "train and list a model for it, or take the word out")
            self._known[word] = found
        return self._known[word]

    def _has(self, name: str) -> bool:
        return name in self.names or bool(self._trees and self._trees.cover(name))

    def _in_context(self, phones: tuple[str, ...]) -> tuple[str, ...]:
        """A phone that is no context anywhere, such as `sp`, ends the context as a word boundary does."""
        if self._trees:
            return in_context(phones, self._trees.roots)
        contexts = self._left | self._right
        names = []
        for left, phone, right in zip(("", *phones), phones, (*phones[1:], ""), strict=False):
            name = phone
            if phone in self._dependent:
                if self._left and left in contexts:
                    name = f"{left}-{name}"
                if self._right and right in contexts:
                    name = f"{name}+{right}"
            names.append(phone if name not in self.names and phone in self.names else name)
        return tuple(names)
