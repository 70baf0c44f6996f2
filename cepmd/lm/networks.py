"""The network for a grammar or a language model, fitted to a set of models: its words, its silence and its penalty."""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import TypeVar

from cepmd.errors import CepmdError, Place, log, some_of
from cepmd.io.dictionary import Dictionary
from cepmd.io.text import quoted
from cepmd.lm import numbers
from cepmd.lm.arpa import is_arpa, read_arpa
from cepmd.lm.connect import in_order, on_loops
from cepmd.lm.grammars.builder import meanings_of, network_of
from cepmd.lm.grammars.tree import Grammar
from cepmd.lm.kneser_ney import read_text
from cepmd.lm.lexicon import (
    SENTENCE_ENDS,
    SHORT_PAUSE,
    SILENCE,
    SILENCE_WORD,
    SILENCE_WORDS,
    Lexicon,
    are_of_words,
    is_pause,
)
from cepmd.lm.model_words import ModelWords
from cepmd.lm.open_dictionary import OpenDictionary
from cepmd.lm.spelling import Speller, folded
from cepmd.lm.tokens import with_capitals_spelt
from cepmd.values.network import WordNetwork
from cepmd.values.ngrams import MARKS, LanguageModel, trie_of

M = TypeVar("M", bound=ModelWords)
# For a language model of phones, which the scale for words would delete. One speaker of TIMIT gets 29% at 2, 33 at 4,
# 34 at 6 and 31 at 10.
PHONE_SCALE = 5.0
RAREST = -20.0  # the least log probability in a first search, since a word may be likelier after others than alone


class NetworkMaker:
    """Makes networks whose arcs are scaled and hold the penalty. None leaves `scale` or `penalty` to be chosen."""

    def __init__(self, model: ModelWords, scale: float | None, penalty: float | None, normalise: bool) -> None:
        self.model, self.scale, self.penalty = model, scale, penalty
        self.speller = Speller(model.dictionary, normalise)
        self._lists = getattr(model.dictionary, "lists", model.dictionary.__contains__)

    def of_grammar(self, grammar: Grammar) -> WordNetwork:
        """An HParse grammar gets no silence if it has its own, or if the models are HTK's files, with no network."""
        in_english = numbers.are_in(self._lists)
        network = network_of(grammar, in_english)
        spelt = {word: self._spelt(word) for word in dict.fromkeys(network.words) if word}
        if isinstance(self.model.dictionary, OpenDictionary):
            spelt = dict(zip(spelt, with_capitals_spelt([*spelt.values()]), strict=True))
        network.words = [word and spelt[word] for word in network.words]
        network = self._weighed(network, self.model.penalty, self.model.penalty_off_loops)
        silent = {word for word in spelt if self._is_silent(spelt[word])}
        if not grammar.is_hparse or (self.model.conventions.adds_silence and not silent):
            network = in_order(self._with_silence(network))
        network.meanings = meanings_of(grammar, in_english, silent)
        network.phrases = {tuple(map(spelt.__getitem__, words)): own for words, own in grammar.phrases.items()}
        return network

    def of_ngrams(self, language: LanguageModel) -> WordNetwork:
        """A loop of its words, each as likely as it is with no history. The n-grams are to rescore what that finds."""
        network, unigrams = WordNetwork(), language.unigrams()
        loop = network.add(after=network.add())
        for word, number in language.numbers.items():
            score = language.scale * max(unigrams[number], RAREST) + language.penalty
            network.link(network.add(word, loop, score), loop)
        network.add(after=loop)
        return self._with_silence(network)

    def language_model(self, path: Place) -> LanguageModel:
        """The language model of an ARPA file, or estimated from plain text. Silences are none of its words."""
        model = self.model
        lexicon = Lexicon(model.topology, model.dictionary, model.config)
        # Only a model with no vocabulary of its own guesses, since a language model may have far more words than it.
        own: Iterable[str | None] | None = model.dictionary
        if model.conventions.guesses:
            own = dict.fromkeys(model.network.words) if model.network else None
        spellings: dict[str, str | None] = {}  # None for a word with no model

        def has_model(word: str, spelt: str) -> bool:
            spellings[word] = None
            with suppress(CepmdError):
                if (own is None or self._lists(spelt)) and lexicon[spelt]:
                    spellings[word] = spelt
            return spellings[word] is not None

        if is_arpa(path):
            ngrams = read_arpa(path, lambda word: has_model(word, self._spelt(word)))
        else:
            ngrams = read_text([path])
            for word in ngrams.vocabulary[len(MARKS) :]:
                has_model(word, word if own is None else self.speller.nearest(word) or word)
        numbers: dict[str, int] = {}
        for number, word in enumerate(ngrams.vocabulary):
            if (spelt := spellings.get(word)) and not self._is_silent(spelt):
                numbers.setdefault(spelt, number)
        _report_words(path, numbers, [word for word, spelt in spellings.items() if spelt is None], own or ())
        scale = model.language_scale or model.grammar_scale
        if not are_of_words(model.topology) and all(self._is_one_phone(lexicon[word][0].models) for word in numbers):
            scale = min(scale, PHONE_SCALE)
        scale = scale if self.scale is None else self.scale
        return LanguageModel(numbers, trie_of(ngrams), scale, self.penalty or 0.0)

    def _spelt(self, word: str) -> str:
        if self.speller.normalise:
            return self.speller.nearest(word) or word
        return word if isinstance(self.model.dictionary, OpenDictionary) else self.speller([word])[0]

    def _is_one_phone(self, models: Iterable[str]) -> bool:
        return sum(not is_pause(self.model.topology, name) for name in models) == 1

    def _is_silent(self, word: str) -> bool:
        return _is_silent(self.model, word)

    def _weighed(self, network: WordNetwork, on_loop: float = 0.0, off_loop: float = 0.0) -> WordNetwork:
        """As in HVite, a penalty that is given counts for a silence that the network names. The usual ones do not."""
        scale = self.model.grammar_scale if self.scale is None else self.scale
        if self.penalty is None:
            spoken = {word for word in set(network.words) if word and not self._is_silent(word)}
            looped = on_loops(len(network.words), [arc[:2] for arc in network.arcs]) if on_loop != off_loop else set()
            costs = {n: on_loop if n in looped else off_loop for n, word in enumerate(network.words) if word in spoken}
        else:
            costs = {node: self.penalty for node, word in enumerate(network.words) if word}
        arcs = [(start, end, scale * score + costs.get(end, 0.0)) for start, end, score in network.arcs]
        return WordNetwork(network.words, arcs)

    def _with_silence(self, network: WordNetwork) -> WordNetwork:
        silence = next(filter(self._is_silent, SILENCE_WORDS), None)
        if silence is None and not self.model.conventions.adds_silence:
            cause = f"no silence can be added, since no model is called {SILENCE}; pauses may be taken for words"
            log.warning(f"{cause}; give the dictionary a line such as: {SILENCE_WORD} [] MODEL")
        return with_silence(network, silence) if silence else network


def _report_words(path: Place, usable: Collection[str], unknown: list[str], own: Iterable[str | None]) -> None:
    """Those of a language model that are `unknown` to the models, and those of their `own` that it lacks."""
    ignored = {*map(folded, [*usable, *SILENCE_WORDS, *SENTENCE_ENDS])}
    unused = [word for word in own if word and folded(word) not in ignored]
    if not usable:
        cause = f"none of its words ({some_of(unknown, 3)}) is among the models' ({some_of(unused, 3)})"
        raise CepmdError(path, cause, "give a language model of their words, spelt alike")
    counts = []
    if unknown:
        counts.append(f"there is no model for {len(unknown)} of its words ({some_of(unknown, 3)})")
    if unused:
        counts.append(f"it lacks {len(unused)} of the dictionary's words ({some_of(unused, 3)})")
    if counts:
        log.warning(f"{path}: {', and '.join(counts)}; these will not be recognised")


def _is_silent(model: ModelWords, word: str) -> bool:
    items = model.dictionary.get(word, ())
    return bool(items) and all(i.models and all(is_pause(model.topology, name) for name in i.models) for i in items)


def with_silence_word(model: M) -> M:
    """Most published dictionaries have no word for silence, though the models that go with them have one."""
    topology, words = model.topology, model.dictionary
    if not isinstance(words, Dictionary) or any(_is_silent(model, word) for word in SILENCE_WORDS):
        return model
    names = sorted(name for name in topology.names if is_pause(topology, name) and name.lower() != SHORT_PAUSE)
    model = copy.copy(model)
    model.dictionary = words.with_line("<sil>", f"[] {quoted(names[-1])}") if names else words
    return model


def with_silence(network: WordNetwork, silence: str) -> WordNetwork:
    """Silence may come first and after any word. Words with the same ways on share one, for a smaller search."""
    start, _ = network.ends()
    leaving: dict[int, list[tuple[int, float]]] = {}
    result = WordNetwork(list(network.words))
    for source, target, score in network.arcs:
        if network.words[source] or source == start:
            leaving.setdefault(source, []).append((target, score))
        else:
            result.link(source, target, score)
    pauses: dict[tuple[tuple[int, float], ...], int] = {}
    for source, arcs in leaving.items():
        best = max(score for _, score in arcs)
        ways = tuple((target, score - best) for target, score in arcs)
        if ways not in pauses:
            pauses[ways] = before = result.add()
            after = result.add(after=result.add(silence, before))
            result.link(before, after)
            result.arcs += [(after, target, score) for target, score in ways]
        result.link(source, pauses[ways], best)
    return result
