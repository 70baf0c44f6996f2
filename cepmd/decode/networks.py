"""The ways to say which words may follow which. A new one is an `Option`, a reader, and a line in `READERS`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from cepmd.decode import DecodeOptions
from cepmd.errors import UsageError
from cepmd.io.htk import slf
from cepmd.io.stored.directory import ModelDirectory
from cepmd.options import Choices, Option, flag
from cepmd.values.network import WordNetwork

NETWORK = Option("network", None, "A word network in SLF.  [default: the model's]", path=True, short="-w")
GRAMMAR = Option("grammar", None, "A JSGF or HParse grammar, in place of a network.", path=True)
LM = Option("lm", None, "An ARPA language model, gzipped or not, in place of a network.", path=True)
NORMALISE = Option("normalise", False, "Match the words of -I, --grammar and --lm in any case and punctuation.")


class Reader(NamedTuple):
    """`read` gets the path, the models with their dictionary, and the options, with any `options` of its own.

    If it `weighs`, its arcs hold the penalty and the scale already.
    """

    read: Callable[[str, ModelDirectory, DecodeOptions], WordNetwork]
    options: tuple[Option[Any], ...] = ()
    weighs: bool = False


def _network(path: str, stored: ModelDirectory, options: DecodeOptions) -> WordNetwork:
    return slf.read_network(path)


def _grammar(path: str, stored: ModelDirectory, options: DecodeOptions) -> WordNetwork:
    from cepmd.lm.language import Language

    return Language(stored, options.grammar_scale, options.penalty, options.choices[NORMALISE]).of_grammar(path)


def _bigrams(path: str, stored: ModelDirectory, options: DecodeOptions) -> WordNetwork:
    from cepmd.lm.language import Language

    return Language(stored, options.grammar_scale, options.penalty, options.choices[NORMALISE]).of_arpa(path)


READERS: dict[Option[Any], Reader] = {
    NETWORK: Reader(_network),
    GRAMMAR: Reader(_grammar, weighs=True),
    LM: Reader(_bigrams, weighs=True),
}


def named(choices: Choices) -> list[str]:
    """The files that the user has given as networks."""
    return choices.files(READERS)


def read_chosen(
    stored: ModelDirectory, options: DecodeOptions
) -> tuple[WordNetwork | None, DecodeOptions, list[Option[Any]]]:
    """The network that the options name, if any; the options to search it with; and those that went into it."""
    given = [option for option in READERS if options.choices[option]]
    if len(given) > 1:
        raise UsageError(None, f"{flag(given[0].name)} and {flag(given[1].name)} both give a network", "leave one out")
    if not given:
        return None, options, [NORMALISE]
    reader = READERS[given[0]]
    network = reader.read(options.choices[given[0]], stored, options)
    options = options._replace(penalty=0.0, grammar_scale=1.0) if reader.weighs else options
    return network, options, [*given, NORMALISE, *reader.options]
