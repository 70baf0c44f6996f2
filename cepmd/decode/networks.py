"""The ways to say which words may follow which. A new one is an `Option`, a reader, and a line in `READERS`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from cepmd.decode import DICT, GRAMMAR, GRAMMAR_SCALE, LM, NETWORK, NORMALISE, PENALTY, PRONUNCIATION_SCALE
from cepmd.errors import UsageError
from cepmd.hmm.graph import Weights
from cepmd.io.htk.slf import read_network
from cepmd.lm.language import Language
from cepmd.model import Model
from cepmd.options import Choices, Option, flag
from cepmd.values.network import WordNetwork

# The arcs that these make hold the penalty and the scale already.
READERS: dict[Option[Any], Callable[[Language, str], WordNetwork]] = {
    GRAMMAR: Language.of_grammar,
    LM: Language.of_arpa,
}
OPTIONS = (NETWORK, *READERS, DICT, NORMALISE, PENALTY, GRAMMAR_SCALE, PRONUNCIATION_SCALE)


def named(choices: Choices) -> list[str]:
    """The files that the user has given as networks."""
    return choices.files([NETWORK, *READERS])


def read_chosen(model: Model, choices: Choices) -> tuple[WordNetwork | None, Weights]:
    """The network that `choices` name, if any, and the weights to search it with."""
    given = [option for option in (NETWORK, *READERS) if choices[option]]
    if len(given) > 1:
        raise UsageError(None, f"{flag(given[0].name)} and {flag(given[1].name)} both give a network", "leave one out")
    scale, penalty, weights = choices[GRAMMAR_SCALE], choices[PENALTY], Weights(0.0, 1.0, choices[PRONUNCIATION_SCALE])
    if given and given[0] in READERS:
        return READERS[given[0]](Language(model, scale, penalty, choices[NORMALISE]), named(choices)[0]), weights
    weights = weights._replace(penalty=penalty or 0.0, grammar=1.0 if scale is None else scale)
    return read_network(named(choices)[0]) if given else None, weights
