"""Back-off language models of any order: as the tables that a file lists, and as a trie to look words up in."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Array, Floats, Ints, as_floats, as_ints
from cepmd.kernels.search.lattices import NgramTrie

MARKS = ("<s>", "</s>", "<unk>")  # the first words of every vocabulary, whether or not they have n-grams
START, END, UNKNOWN = range(len(MARKS))
AT_ONCE = 2**16  # n-grams, to bound the working memory


class Grams(NamedTuple):
    """The n-grams of one order. Each row of `words` has places in the vocabulary. Logarithms are natural."""

    words: Ints
    log_probabilities: Floats
    back_offs: Floats


class Ngrams(NamedTuple):
    vocabulary: list[str]
    orders: Sequence[Grams]


class LanguageModel(NamedTuple):
    """A language model as a search uses it. `numbers` has the places of its words, as the dictionary spells them.

    A word scores `penalty`, and `scale` times its log probability.
    """

    numbers: Mapping[str, int]
    trie: NgramTrie
    scale: float
    penalty: float

    @property
    def start(self) -> int:
        """The history of a sentence's first word."""
        return 1 if self.trie.words[1] == START else 0

    def unigrams(self) -> dict[int, float]:
        """Each word's log probability with no history."""
        own = slice(1, self.trie.firsts[1])
        return dict(zip(self.trie.words[own].tolist(), self.trie.log_probabilities[own].tolist(), strict=True))


def trie_of(ngrams: Ngrams) -> NgramTrie:
    """An n-gram whose beginning is not listed, as after pruning, gets one, with the probability of backing off.

    Each n-gram is known by a key: the place of its beginning times the size of the vocabulary, plus its last word.
    """
    size, orders = len(ngrams.vocabulary), ngrams.orders
    keys, ends = np.full(1, -1), [1]
    places = [np.zeros(len(grams.words), np.int32) for grams in orders]  # of as much of each as has been seen
    for length in range(len(orders)):
        longer = range(length, len(orders))
        own = [_key(places[order], orders[order].words[:, length], size) for order in longer]
        distinct = _distinct(np.concatenate([_distinct(wanted) for wanted in own]))
        for order, wanted in zip(longer, own, strict=True):
            places[order][:] = distinct.searchsorted(wanted)
            places[order] += len(keys)
        keys = np.append(keys, distinct)
        ends.append(len(keys))
        del own, distinct
    log_probabilities, back_offs = np.full(len(keys), np.nan, np.float32), np.zeros(len(keys), np.float32)
    for grams, place in zip(orders, places, strict=True):
        log_probabilities[place], back_offs[place] = grams.log_probabilities, grams.back_offs
    back_offs[ends[-2] :] = 0  # Nothing is longer than these, to back off from.
    firsts = np.full(len(keys) + 1, len(keys), np.int32)
    firsts[: ends[-2]] = keys.searchsorted(np.arange(ends[-2]) * size)
    trie = NgramTrie(as_ints(keys % size), firsts, np.zeros(len(keys), np.int32), log_probabilities, back_offs)
    log_probabilities[: ends[1]][np.isnan(log_probabilities[: ends[1]])] = -np.inf
    for first, stop in pairwise(ends[1:]):
        for start in range(first, stop, AT_ONCE):
            _link_to_shorter(trie, keys, size, np.arange(start, min(start + AT_ONCE, stop)))
    return trie


def _key(beginnings: Ints, words: Ints, size: int) -> Array:
    return beginnings.astype(np.int64) * size + words


def _distinct(keys: Array) -> Array:
    """The keys once each, in order. np.unique would hash them in several times the memory."""
    keys = np.sort(keys)
    return np.delete(keys, np.flatnonzero(keys[1:] == keys[:-1]))


def _link_to_shorter(trie: NgramTrie, keys: Array, size: int, grams: Array) -> None:
    """Fills in `shorter`, and any missing probability, for n-grams of one order. The lower orders must have theirs."""
    histories, backed_off = keys[grams] // size, np.zeros(len(grams))
    while len(grams):
        backed_off += trie.back_offs[histories]
        histories = trie.shorter[histories]
        wanted = _key(histories, trie.words[grams], size)
        found = keys.searchsorted(wanted).clip(max=len(keys) - 1)
        is_listed = keys[found] == wanted
        trie.shorter[grams[is_listed]] = found[is_listed]
        is_done = is_listed | (histories == 0)
        is_missing = is_done & np.isnan(trie.log_probabilities[grams])
        estimates = as_floats(backed_off + trie.log_probabilities[trie.shorter[grams]])
        trie.log_probabilities[grams[is_missing]] = estimates[is_missing]
        grams, histories, backed_off = grams[~is_done], histories[~is_done], backed_off[~is_done]
