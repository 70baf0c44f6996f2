"""An n-gram model of tokens with modified Kneser-Ney smoothing, held as a trie in arrays."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cepmd.arrays import Doubles, Flags, Ints

START, END, FIRST_TOKEN = 0, 1, 2


class _Trie(NamedTuple):
    """Node 0 is the empty n-gram. A node's parent lacks its last token, and its suffix lacks its first."""

    parents: Ints
    tokens: Ints
    suffixes: Ints
    counts: Ints
    levels: list[slice]  # the nodes of each order, from 1


def _count(sequences: list[Ints], size: int, order: int) -> _Trie:
    framed = [np.pad(rows, ((0, 0), (1, 1)), constant_values=((0, 0), (START, END))) for rows in sequences]
    tokens = np.concatenate(framed, axis=None)
    columns, levels = [np.zeros((4, 1), int)], list[slice]()
    ending = np.zeros(len(tokens), int)  # the node of the last order that ends at each place, or −1
    for _ in range(order):
        before = np.where(tokens == START, -1, np.roll(ending, 1)) if levels else ending
        places, first = np.flatnonzero(before >= 0), levels[-1].stop if levels else 1
        keys, nodes, counts = np.unique(before[places] * size + tokens[places], return_inverse=True, return_counts=True)
        suffixes = np.zeros(len(keys), int)
        suffixes[nodes] = ending[places]
        columns.append(np.stack([keys // size, keys % size, suffixes, counts]))
        levels.append(slice(first, first + len(keys)))
        ending = np.full(len(tokens), -1)
        ending[places] = first + nodes
    parents, last, suffixes, counts = np.hstack(columns)
    return _Trie(parents, last, suffixes, counts, levels)


def _discounts(counts: Ints) -> Doubles:
    """Chen and Goodman's, for counts of 1, 2 and more."""
    n, k = np.bincount(np.minimum(counts, 5).astype(int), minlength=6) + 1, np.arange(1, 4)
    discounts = np.clip(k - (k + 1) * n[1] / (n[1] + 2 * n[2]) * n[2:5] / n[1:4], 0.1, k - 0.05)
    return np.asarray(discounts[np.minimum(counts, 3).astype(int) - 1])


def _smooth(trie: _Trie, kept: Flags) -> tuple[Doubles, Doubles]:
    """Each node's probability and back-off weight.

    An n-gram counts once for each kept one that extends it to the left, and in full for the others.
    """
    size = len(kept)
    counts = trie.counts - np.bincount(trie.suffixes, (trie.counts - 1) * kept, size)
    probabilities, backoffs = np.full(size, 1 / (trie.levels[0].stop - 1)), np.ones(size)
    for level in trie.levels:
        parents, own = trie.parents[level], (counts[level] - _discounts(counts[level])) * kept[level]
        totals = np.bincount(parents, counts[level])[parents]
        backoffs[parents] = 1 - np.bincount(parents, own)[parents] / totals
        probabilities[level] = own / totals + backoffs[parents] * probabilities[trie.suffixes[level]]
    return probabilities, backoffs


def _most_useful(trie: _Trie, most: int) -> Flags:
    """Those that add most to the likelihood of the data, with the n-grams that they are made of."""
    probabilities, _ = _smooth(trie, np.ones(len(trie.counts), bool))
    gains = trie.counts * np.log(probabilities / probabilities[trie.suffixes])
    gains[: trie.levels[0].stop] = np.inf
    for level in trie.levels[:0:-1]:
        for shorter in (trie.parents, trie.suffixes):
            np.maximum.at(gains, shorter[level], gains[level].copy())
    return np.asarray(gains >= np.sort(gains)[-min(most, len(gains))])


class Ngrams(NamedTuple):
    """Node i + 1 has `keys[i]`: its parent times `size`, plus its token. Scores and back-offs are logarithms.

    A state holds the nodes of the last 0, 1, … tokens, with −1 for those that the model lacks.
    """

    keys: Ints
    scores: Doubles
    backoffs: Doubles
    size: int
    order: int

    @classmethod
    def estimate(cls, sequences: list[Ints], size: int, order: int, most: int | None = None) -> Ngrams:
        """From arrays with a sequence in each row, of tokens from `FIRST_TOKEN` to `size` − 1."""
        trie = _count(sequences, size, order)
        kept = _most_useful(trie, most) if most else np.ones(len(trie.counts), bool)
        probabilities, backoffs = _smooth(trie, kept)
        keys = (np.cumsum(kept) - 1)[trie.parents] * size + trie.tokens
        return cls(keys[kept][1:], np.log(probabilities[kept]), np.log(backoffs[kept]), size, order)

    def start(self) -> Ints:
        return np.array([[0, 1 + START] + [-1] * (self.order - 2)])

    def step(self, states: Ints, tokens: Ints) -> tuple[Ints, Doubles]:
        """For each state and token, the next state and the token's score."""
        wanted = states[:, None, :] * self.size + tokens[:, None]
        places = np.minimum(self.keys.searchsorted(wanted), len(self.keys) - 1)
        nodes = np.where(self.keys[places] == wanted, places + 1, -1)
        longest = np.take_along_axis(nodes, (nodes > 0).sum(2, keepdims=True) - 1, 2)[..., 0]
        backoffs = np.where(states >= 0, self.backoffs[states], 0)[:, None, :]
        scores = self.scores[longest] + (backoffs * (nodes < 0)).sum(2)
        return np.concatenate([np.zeros_like(nodes[..., :1]), nodes[..., :-1]], axis=2), scores
