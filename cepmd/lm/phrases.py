"""A plain list of phrases as a grammar."""

from __future__ import annotations

from collections.abc import Iterable

from cepmd import limits
from cepmd.errors import CepmdError
from cepmd.lm.sharing import with_shared_endings
from cepmd.lm.spelling import typed_words
from cepmd.values.network import WordNetwork


def phrase_network(phrases: Iterable[str]) -> WordNetwork:
    """An utterance is any one of them. Those that begin or end alike share those words."""
    network = WordNetwork()
    start, lasts, after = network.add(), [], dict[tuple[int, str], int]()
    for words in dict.fromkeys(tuple(typed_words(phrase)) for phrase in phrases):
        node = start
        for word in words:
            if (node, word) not in after:
                after[node, word] = network.add(word, node)
            node = after[node, word]
        lasts += [node] * bool(words)
        limits.check(None, "nodes in the network", len(network.words), limits.NETWORK_NODES)
    if not lasts:
        raise CepmdError(None, "it has no phrases", "write one on each line")
    end = network.add()
    network.arcs += [(last, end, 0.0) for last in lasts]
    return with_shared_endings(network)
