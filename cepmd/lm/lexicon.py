"""From words to the models that spell them."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from cepmd.arrays import Flags
from cepmd.errors import CepmdError
from cepmd.io.dictionary import Dictionary, Pronunciation
from cepmd.lm.contexts import EDGE, Contexts
from cepmd.values.config import Config
from cepmd.values.models import AnyTopology
from cepmd.values.trees import CONTEXTS
from cepmd.values.trees import centre_phone as centre_phone

SILENCE, SHORT_PAUSE = "sil", "sp"
SILENCE_WORD = "!SIL"
SILENCE_WORDS = (SILENCE_WORD, "<sil>", "<s>", "!ENTER", "SENT-START", "SIL", "sil")  # as dictionaries have it
SENTENCE_ENDS = ("</s>", "!EXIT", "SENT-END")
PHONE_STATES = 3


def is_silence(model: str) -> bool:
    """Whether a model is of silence, by its name, which is all that HTK's files and a transcript have to go by."""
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


def contexts_of_trees(phones: Iterable[str], names: Iterable[str], cross_word: bool) -> Contexts:
    """For models with these `names`, whose trees give any triphone of the `phones`."""
    phones = frozenset(phones)
    if not cross_word:
        return Contexts(phones, phones)
    silence = SILENCE if SILENCE in names else EDGE
    return Contexts(
        phones, phones | {silence}, cross_word=True, free=frozenset([SHORT_PAUSE]) - phones, silence=silence
    )


def _contexts_of_list(names: Collection[str], words: Iterable[tuple[Pronunciation, ...]], config: Config) -> Contexts:
    """As in HVite: the simplest kind for which the list has all the models of the `words`, unless one is forced."""
    triphones = [match.groups() for name in names if (match := CONTEXTS.fullmatch(name))]
    lefts = {left for left, _, _ in triphones if left}
    rights = {right for _, _, right in triphones if right}
    dependent = frozenset(phone for left, phone, right in triphones if left or right)
    is_forced = config.forcecxtexp or config.forceleftbi or config.forcerightbi
    lacking = dependent.difference(names)  # With none, a large dictionary need not be parsed.
    if not is_forced and (not lacking or all(lacking.isdisjoint(item.models) for word in words for item in word)):
        return Contexts()
    inside = Contexts(dependent, frozenset(lefts | rights), bool(lefts), bool(rights))
    if not (config.allowxwrdexp and dependent):
        return inside
    triples = (triple for word in words for item in word for triple in inside.triples(item.models))
    if not is_forced and all(triple[1] not in lacking or inside.name(*triple) in names for triple in triples):
        return inside
    free = frozenset(phone for _, phone, _ in triphones) - dependent - inside.neighbours
    return inside._replace(cross_word=True, free=free, silence=min(filter(is_silence, inside.neighbours), default=EDGE))


class Lexicon:
    """With no dictionary, each word is the name of a model, as in HERest's labels.

    Words are spelt with word-internal triphones, if the models need them. For cross-word triphones they keep their
    phones, since the names depend on the network; until then, `stand_ins` has some model of each phone.
    """

    def __init__(
        self,
        models: AnyTopology,
        dictionary: Mapping[str, tuple[Pronunciation, ...]] | None,
        config: Config | None = None,
    ) -> None:
        self._trees, config = models.trees, config or Config()
        if isinstance(dictionary, Dictionary):
            dictionary = dictionary.of_models({*models.names, *(models.trees.roots if models.trees else ())})
        self.names, self.dictionary, self._source = models.names, dictionary, models.source
        if dictionary is None or not config.allowcxtexp:
            found = Contexts()
        elif models.trees:
            found = contexts_of_trees(models.trees.roots, models.names, config.allowxwrdexp)
        else:
            found = _contexts_of_list(models.names, dictionary.values(), config)
        self.contexts = found._replace(
            left=found.left and not config.forcerightbi, right=found.right and not config.forceleftbi
        )
        self.stand_ins: dict[str, str] = {}
        if found.cross_word:
            some = {centre_phone(name): name for name in models.names}
            self.stand_ins = {phone: phone if phone in models.names else some[phone] for phone in found.dependent}
        self._known: dict[str, tuple[Pronunciation, ...]] = {}

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        if word not in self._known:
            if self.dictionary is None:
                found: tuple[Pronunciation, ...] = (Pronunciation(word, (word,)),)
            elif word in self.dictionary:
                found = self.dictionary[word]
            else:
                source = getattr(self.dictionary, "source", "the dictionary")
                raise CepmdError(None, f"the word '{word}' is not in {source}", "add it there, or correct its spelling")
            if self.contexts.dependent and not self.contexts.cross_word:
                found = tuple(item._replace(models=self._named(item.models, EDGE, EDGE)) for item in found)
            for name in (name for item in found for name in item.models):
                if not (self._has(name) or name in self.stand_ins):
                    needs = "" if name == word else f" '{name}'"
                    cause = f"the word '{word}' has no model{needs} in the list for {self._source}"
                    raise CepmdError(None, cause, "train and list a model for it, or take the word out")
            self._known[word] = found
        return self._known[word]

    def in_context(self, phones: Sequence[str], before: str, after: str) -> tuple[str, ...]:
        """The models of some phones of a network, between two neighbours."""
        names = self._named(phones, before, after)
        for name in names:
            if centre_phone(name) in self.contexts.dependent and not self._has(name):
                cause = f"the network needs the model '{name}', which is not in the list for {self._source}"
                raise CepmdError(None, cause, "add every triphone that the words can make, as with HHEd's AU")
        return names

    def _has(self, name: str) -> bool:
        return name in self.names or bool(self._trees and self._trees.cover(name))

    def _named(self, phones: Sequence[str], before: str, after: str) -> tuple[str, ...]:
        """For a triphone that the list lacks: the phone's own model, or else the triphone with silence at its edges."""
        contexts, names = self.contexts, []
        for left, phone, right in contexts.triples(phones, before, after):
            name = contexts.name(left, phone, right)
            if not self._has(name):
                beside_silence = contexts.name(left or contexts.silence, phone, right or contexts.silence)
                name = phone if phone in self.names else beside_silence
            names.append(name)
        return tuple(names)
