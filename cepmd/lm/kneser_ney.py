"""Counts n-grams of words or of graphones, and smooths them by Chen and Goodman's interpolated, modified Kneser-Ney.

    P(w | h) = (c(hw) − D(c(hw))) / c(h·) + γ(h) P(w | h without its first word)

γ(h) is what the discounts D took from the words after h. Below the highest order, c counts the different words that
come before an n-gram, and not how often it occurs.
"""

from __future__ import annotations

import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cepmd import limits
from cepmd.arrays import Array, Doubles, Flags, Ints, as_floats, as_ints
from cepmd.errors import CepmdError, Place
from cepmd.io import formats
from cepmd.lm.spelling import folded, is_sound, normal_forms, typed_words
from cepmd.values.ngrams import END, MARKS, START, Grams, Ngrams

USUAL_ORDER = 3
SMALL_TEXT_DISCOUNTS = (0.5, 1.0, 1.5)  # for counts of 1, 2 and more, where the text is too small to estimate them

_SENTENCE_END = re.compile(r"""(?<=[a-z]{3}[.!?])(?<!Mrs\.)["'”’)]*\s+(?=["'“‘(]*[A-Z])""")


class NgramCounts(NamedTuple):
    """A trie. Node 0 is the empty n-gram. A node's parent lacks its last token, and its suffix lacks its first."""

    parents: Ints
    tokens: Ints
    suffixes: Ints
    counts: Ints
    levels: list[slice]  # the nodes of each order, from 1


def count_ngrams(tokens: Ints, size: int, order: int) -> NgramCounts:
    """`tokens` are sentences end to end, each between START and END. Each of `size` tokens has a node, seen or not."""
    none = np.zeros(size, int)
    columns = [np.zeros((4, 1), int), np.stack([none, np.arange(size), none, np.bincount(tokens, minlength=size)])]
    levels = [slice(1, 1 + size)]
    node_at = tokens.astype(np.int64) + 1  # of the n-gram of the last order that each token ends, or −1
    while len(levels) < order and len(stops := np.flatnonzero((node_at[:-1] >= 0) & (tokens[1:] != START)) + 1):
        keys = node_at[stops - 1] * size + tokens[stops]
        keys, firsts, nodes, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
        columns.append(np.stack([keys // size, keys % size, node_at[stops[firsts]], counts]))
        levels.append(slice(levels[-1].stop, levels[-1].stop + len(keys)))
        node_at = np.full(len(tokens), -1)
        node_at[stops] = levels[-1].start + nodes
    parents, last, suffixes, counts = np.hstack(columns)
    return NgramCounts(parents, last, suffixes, counts, levels)


def estimated_discounts(tally: Array) -> Doubles:
    """D(k) = k − (k + 1) Y n(k + 1) / n(k) for k = 1, 2, 3, with Y = n(1) / (n(1) + 2 n(2)).

    n is the `tally`: how many n-grams have each count.
    """
    k = np.arange(1, 4)
    with np.errstate(all="ignore"):
        return np.asarray(k - (k + 1) * tally[1] / (tally[1] + 2 * tally[2]) * tally[k + 1] / tally[k])


def smooth(
    trie: NgramCounts, discounts_for: Callable[[Array], Doubles], uniform: float, kept: Flags | bool = True
) -> tuple[Doubles, Doubles]:
    """Each node's probability and back-off weight. `discounts_for` takes one order's tally, and gives D(1) to D(3).

    An n-gram counts once for each `kept` one that extends it to the left, and in full for the others.
    """
    size = len(trie.counts)
    kept = np.broadcast_to(kept, size)
    counts = trie.counts - np.bincount(trie.suffixes, np.where(kept, trie.counts - 1, 0), size).astype(int)
    probabilities, back_offs = np.full(size, uniform), np.ones(size)
    for level in trie.levels:
        parents, seen = trie.parents[level], counts[level]
        discounts = np.append(0, discounts_for(np.bincount(np.minimum(seen, 5), minlength=6)))
        own = np.where(kept[level], seen - discounts[np.minimum(seen, 3)], 0)
        totals = np.bincount(parents, seen)[parents]
        back_offs[parents] = 1 - np.bincount(parents, own)[parents] / totals
        probabilities[level] = own / totals + back_offs[parents] * probabilities[trie.suffixes[level]]
    return probabilities, back_offs


def _text_discounts(tally: Array) -> Doubles:
    discounts = estimated_discounts(tally)
    return discounts if np.all((discounts > 0) & (discounts < (1, 2, 3))) else np.array(SMALL_TEXT_DISCOUNTS)


def estimate(vocabulary: list[str], tokens: Ints, order: int) -> Ngrams:
    """A language model of the sentences that `tokens` has end to end, each between START and END."""
    trie = count_ngrams(tokens, len(vocabulary), order)
    trie.counts[1 + START] = 0  # It is never predicted.
    probabilities, back_offs = map(np.log, smooth(trie, _text_discounts, 1 / (len(vocabulary) - 1)))
    probabilities[1 + START] = -np.inf
    orders: list[Grams] = []
    words, first = np.zeros((1, 0), int), 0  # the n-grams of the order below, and the node of its first
    for level in trie.levels:
        words, first = np.column_stack([words[trie.parents[level] - first], trie.tokens[level]]), level.start
        orders.append(Grams(as_ints(words), as_floats(probabilities[level]), as_floats(back_offs[level])))
    return Ngrams(vocabulary, orders)


@lru_cache(maxsize=2**16)
def _forms(word: str) -> tuple[str, ...]:
    return () if is_sound(word) or folded(word) in MARKS else normal_forms(word)


def sentences_in(content: str) -> Iterator[list[str]]:
    """Each line is a sentence, or several if it is written as prose. Words lose their case and punctuation."""
    for line in content.splitlines():
        for sentence in _SENTENCE_END.split(line):
            if forms := [form for word in typed_words(sentence) for form in _forms(word)]:
                yield forms


def read_text(paths: Iterable[Place], order: int = USUAL_ORDER, most_words: int | None = None) -> Ngrams:
    """A language model of plain text. With `most_words`, all but that many of the commonest become `<unk>`."""
    numbers, tokens = {mark: place for place, mark in enumerate(MARKS)}, array("i")
    for path in paths:
        content, before = formats.read(path, "an ARPA language model or plain text")[0], len(tokens)
        at_a_glance = sum(len(line.split()) for line in content.splitlines())  # so that a refusal is quick
        limits.check(path, "words of text", before + at_a_glance, limits.LANGUAGE_MODEL_TEXT)
        for words in sentences_in(content):
            tokens.extend([START, *(numbers.setdefault(word, len(numbers)) for word in words), END])
            limits.check(path, "words of text", len(tokens), limits.LANGUAGE_MODEL_TEXT)
        if len(tokens) == before:
            raise CepmdError(path, "expected sentences, found no word", "give text with a sentence on each line")
    counts = np.bincount(tokens)[len(MARKS) :]
    kept = np.sort(np.argsort(-counts, kind="stable")[:most_words]) + len(MARKS)
    renumbered = np.minimum(np.arange(len(numbers)), len(MARKS) - 1)
    renumbered[kept] = len(MARKS) + np.arange(len(kept))
    words = list(numbers)
    return estimate([*MARKS, *(words[number] for number in kept)], as_ints(renumbered[np.asarray(tokens)]), order)
