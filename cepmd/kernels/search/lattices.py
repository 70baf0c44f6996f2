"""Lattices of paths, and the n-grams that rescore them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cepmd.arrays import Array, Doubles, Flags, Floats, Ints, as_ints
from cepmd.kernels import vector

_LINK = np.dtype([("first", "i4", 2), ("last", "i4", 2), ("score", "f8"), ("language", "f8")])
_TOKEN = np.dtype([("score", "f8"), ("node", "i4"), ("history", "i4")])
_PASSAGE = np.dtype([("link", "i4"), ("source", "i4"), ("target", "i4"), ("log_probability", "f4")])


class Lattice(NamedTuple):
    """A lattice.

    Its node i is the graph's `nodes[i]`, after `frames[i]` frames. Paths run upward, from the first to the last. Links
    are sorted by target. A link's `language` is the part of its score that is neither emission nor transition.
    """

    frames: Ints
    nodes: Ints
    sources: Ints
    targets: Ints
    acoustic: Doubles
    language: Doubles

    @classmethod
    def of_links(cls, packed: Array) -> Lattice:
        """The lattice of the links that the walk over a trellis gives."""
        links = packed.view(_LINK)
        ends = np.stack([links["first"], links["last"]]).astype(np.int64)
        places, numbers = np.unique((ends[..., 0] << 32 | ends[..., 1]).ravel(), return_inverse=True)
        sources, targets = numbers.reshape(2, -1)
        order = np.lexsort((sources, targets))
        links, sources, targets = links[order], as_ints(sources[order]), as_ints(targets[order])
        frames, nodes = as_ints(places >> 32), as_ints(places & 0xFFFFFFFF)
        return cls(frames, nodes, sources, targets, links["score"] - links["language"], links["language"].copy())

    def losses(self) -> Doubles:
        """How far the best path through each link is under the best of all."""
        losses: Doubles = vector.link_losses(self.sources, self.targets, self.acoustic + self.language)
        return losses

    def pruned(self, margin: float, most_links: int) -> Flags:
        """The links of the paths within `margin` of the best, or within less if those would be too many."""
        losses = self.losses()
        if len(losses) > most_links:
            margin = min(margin, np.partition(losses, most_links)[most_links])
        return np.isfinite(losses) & (losses <= margin + 1e-6)


class NgramTrie(NamedTuple):
    """A back-off model, with an item for each n-gram. The first is the empty one, and the shorter come earlier."""

    words: Ints  # the last of each
    firsts: Ints  # Those that add a word to n-gram i lie from `firsts[i]` to `firsts[i + 1]`, sorted by that word.
    shorter: Ints  # the longest n-gram that is an ending of each
    log_probabilities: Floats
    back_offs: Floats

    def expand(
        self, lattice: Lattice, words: Ints, start: int, scale: float, beam: float, most_histories: int
    ) -> tuple[Lattice, Ints] | None:
        """The lattice with a node for each history that reaches one of its own; and those histories, as n-grams.

        Each link's language score gains `scale` times the log probability of its word in `words`, unless that is −1.
        Paths begin after the n-gram `start`. A node keeps its best histories, within `beam`. None if no path is left.
        """
        scores = lattice.acoustic + lattice.language
        packed = vector.with_histories(
            lattice.sources, lattice.targets, as_ints(words), scores, tuple(self), start, scale, beam, most_histories
        )
        tokens, passages = packed[0].view(_TOKEN), packed[1].view(_PASSAGE)
        if tokens["node"][-1] < len(lattice.nodes) - 1:
            return None
        passages = passages[np.argsort(passages["target"], kind="stable")]
        expanded = Lattice(
            frames=lattice.frames[tokens["node"]],
            nodes=lattice.nodes[tokens["node"]],
            sources=as_ints(passages["source"]),
            targets=as_ints(passages["target"]),
            acoustic=lattice.acoustic[passages["link"]],
            language=lattice.language[passages["link"]] + scale * passages["log_probability"].astype(float),
        )
        return expanded, as_ints(tokens["history"])
