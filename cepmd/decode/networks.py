"""The options that say which words may follow which, and the network that they give."""

from __future__ import annotations

import copy
import math
from typing import TYPE_CHECKING, NamedTuple

from cepmd.decode import (
    DICT,
    GRAMMAR,
    GRAMMAR_SCALE,
    LANGUAGE,
    LM,
    NETWORK,
    NORMALISE,
    PENALTY,
    PRONUNCIATION_SCALE,
    WAKE,
)
from cepmd.errors import CepmdError, UsageError, log
from cepmd.hmm.graph import Expander, Weights
from cepmd.io import text
from cepmd.io.htk.slf import read_network
from cepmd.lm.model_words import opened
from cepmd.lm.open_dictionary import OpenDictionary
from cepmd.model import Model
from cepmd.options import Choices, Text, flag
from cepmd.values.network import WordNetwork
from cepmd.values.ngrams import LanguageModel

if TYPE_CHECKING:  # These load only for a user who has a grammar or a language model.
    from cepmd.lm.grammars.tree import Grammar
    from cepmd.lm.networks import NetworkMaker

_SOURCES = NETWORK, GRAMMAR, LM
OPTIONS = (*_SOURCES, LANGUAGE, DICT, NORMALISE, PENALTY, GRAMMAR_SCALE, PRONUNCIATION_SCALE)


def named(choices: Choices) -> list[str]:
    """The files that the user has given as networks."""
    return choices.files(_SOURCES)


def chosen_grammar(choices: Choices) -> Grammar | None:
    given = [option for option in _SOURCES if choices[option]]
    if len(given) > 1:
        raise UsageError(None, f"{flag(given[0].name)} and {flag(given[1].name)} both give a network", "leave one out")
    source: str | None = choices[GRAMMAR]
    if not source and not isinstance(source, Text):
        return None
    from cepmd.lm.grammars import parse_grammar, read_grammar

    if isinstance(source, Text):
        return parse_grammar(text.decode(source.encode("utf-8", "replace"), "the grammar"), "the grammar")
    return read_grammar(source)


def with_chosen_words(model: Model, choices: Choices, grammar: Grammar | None) -> Model:
    """The model with a dictionary that is open to any word, in the language that is asked for.

    HTK's files keep theirs closed, unless the user adds to it. A grammar's language counts only for a model that has no
    words of its own.
    """
    if not model.conventions.adds_silence and (grammar or choices[LM]):
        from cepmd.lm.networks import with_silence_word

        model = with_silence_word(model)
    if language := choices[LANGUAGE]:
        from cepmd.lm.any_language import check_language

        check_language(language)
    elif grammar and isinstance(model.dictionary, OpenDictionary):
        language = grammar.language
    if model.conventions.guesses or choices[DICT] or language:
        model = copy.copy(model)
        model.dictionary = opened(model, *choices.files([DICT]), language=language)
    return model


class Chosen(NamedTuple):
    """A network, the weights to search it with, and a language model whose scores are to replace those of its arcs."""

    network: WordNetwork | None
    weights: Weights
    language: LanguageModel | None = None


def read_chosen(model: Model, choices: Choices, grammar: Grammar | None, rescores: bool = False) -> Chosen:
    """What `choices` name, if anything. If it `rescores`, each utterance will bring its own network."""
    scale, penalty = choices[GRAMMAR_SCALE], choices[PENALTY]
    weights = Weights(pronunciation=choices[PRONUNCIATION_SCALE])
    # The arcs that these two make hold the penalty and the scale already.
    if grammar:
        return Chosen(_maker(model, choices).of_grammar(grammar), weights)
    if path := choices[LM]:
        maker = _maker(model, choices)
        language = maker.language_model(path)
        return Chosen(None if rescores else maker.of_ngrams(language), weights, language)
    weights = weights._replace(penalty=penalty or 0.0, grammar=1.0 if scale is None else scale)
    return Chosen(read_network(path) if (path := choices[NETWORK]) else None, weights)


def read_wake(model: Model, choices: Choices) -> WordNetwork | None:
    if (phrase := choices[WAKE]) is None:
        return None
    from cepmd.lm.grammars import parse_grammar

    return _maker(model, choices).of_grammar(parse_grammar(phrase, "--wake"))


def _maker(model: Model, choices: Choices) -> NetworkMaker:
    from cepmd.lm.networks import NetworkMaker

    return NetworkMaker(model, choices[GRAMMAR_SCALE], choices[PENALTY], choices[NORMALISE])


def with_models(network: WordNetwork, expander: Expander) -> WordNetwork:
    """The network without the words that have no model. Each is an error, but the others can still be recognised."""
    words, faults = dict.fromkeys(filter(None, network.words)), {}
    for word in words:
        try:
            expander.spellings(word)
        except CepmdError as error:
            faults[word] = error
    first = next(iter(faults.values()), None)
    if not first and not any(way.names for word in words for way in expander.spellings(word)):
        raise CepmdError(None, "the network has no word with a model", "add words to it")
    if first and 2 * len(faults) >= len(words):
        raise CepmdError(None, f"{first.cause} ({len(faults)} of {len(words)} words lack models)", first.remedy)
    for fault in faults.values():
        log.error(str(fault))
    barred = {node for node, word in enumerate(network.words) if word in faults}
    return WordNetwork(
        [None if word in faults else word for word in network.words],
        [(source, target, -math.inf if target in barred else score) for source, target, score in network.arcs],
    )
