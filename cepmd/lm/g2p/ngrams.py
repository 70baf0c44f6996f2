"""An n-gram model of graphones, held as a trie in arrays."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cepmd.arrays import Array, Doubles, Flags, Ints
from cepmd.lm.kneser_ney import NgramCounts, count_ngrams, estimated_discounts, smooth
from cepmd.values.ngrams import END, START

FIRST_TOKEN = END + 1


def _discounts(tally: Array) -> Doubles:
    """The discounts for a small dictionary too: no count is taken as unseen, and none loses all or nothing."""
    return np.clip(estimated_discounts(tally + 1), 0.1, np.arange(1, 4) - 0.05)


def _most_useful(trie: NgramCounts, probabilities: Doubles, most: int) -> Flags:
    """The n-grams that add most to the likelihood of the data, with the n-grams that they are made of."""
    gains = trie.counts * np.log(probabilities / probabilities[trie.suffixes])
    gains[: trie.levels[0].stop] = np.inf
    for level in trie.levels[:0:-1]:
        for shorter in (trie.parents, trie.suffixes):
            np.maximum.at(gains, shorter[level], gains[level].copy())
    return np.asarray(gains >= np.sort(gains)[-min(most, len(gains))])


class GraphoneNgrams(NamedTuple):
    """Node i + 1 has `keys[i]`: its parent times `size`, plus its token. Scores and back-offs are logarithms.

    A state holds the nodes of the last 0, 1, … tokens, with −1 for those that the model lacks.
    """

    keys: Ints
    scores: Doubles
    backoffs: Doubles
    size: int
    order: int

    @classmethod
    def estimate(cls, sequences: list[Ints], size: int, order: int, most: int | None = None) -> GraphoneNgrams:
        """From arrays with a sequence in each row, of tokens from `FIRST_TOKEN` to `size` − 1."""
        framed = [np.pad(rows, ((0, 0), (1, 1)), constant_values=((0, 0), (START, END))) for rows in sequences]
        trie = count_ngrams(np.concatenate(framed, axis=None), size, order)
        kept = np.ones(len(trie.counts), bool)
        probabilities, backoffs = smooth(trie, _discounts, 1 / size)
        if most:
            kept = _most_useful(trie, probabilities, most)
            probabilities, backoffs = smooth(trie, _discounts, 1 / size, kept)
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
        scores = self.scores[longest] + np.where(nodes < 0, backoffs, 0).sum(2)
        return np.concatenate([np.zeros_like(nodes[..., :1]), nodes[..., :-1]], axis=2), scores
