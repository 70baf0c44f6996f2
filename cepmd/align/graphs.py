"""The graphs that a transcript is aligned with."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cepmd.arrays import Ints
from cepmd.decode.decoder import Decoder
from cepmd.hmm.filler import FILLER_MODEL, UNTRANSCRIBED, FillerExpander
from cepmd.hmm.graph import Expansion
from cepmd.hmm.pieces import PronunciationGraph
from cepmd.io.dictionary import Pronunciation
from cepmd.lm.tokens import ANY_SOUND, SILENT, readings_of
from cepmd.values.network import WordNetwork

# What a gap costs, in the units of `Evidence`: to open it, and for each word that it leaves out.
OPENING, SKIPPING = 5.0, 0.1
PAUSING = 1.0  # Free pauses would take the closures of stops. Words that end in a short pause have learnt its cost.


class Graphs(FillerExpander):
    """The graphs for alignment, which spell with the filler any word that has no phones."""

    def __init__(self, decoder: Decoder) -> None:
        super().__init__(decoder.topology, decoder.expander.lexicon, decoder.expander.weights._replace(grammar=1.0))
        self.pause = decoder.pause
        self._has_short_pause = bool(getattr(self.lexicon.dictionary, "ending", ()))

    def knows(self, word: str) -> bool:
        return self.lexicon.dictionary is None or word in self.lexicon.dictionary

    def spellings(self, word: str | None) -> list[PronunciationGraph]:
        if word is not None and word not in self._spellings:
            self._spellings[word] = [self._spell(word, way) for way in self._pronunciations(word)]
        return super().spellings(word)

    def _pronunciations(self, word: str) -> list[Pronunciation]:
        text, readings = "" if word == UNTRANSCRIBED else str(word), readings_of(word)
        if not self.knows(word):
            return [Pronunciation(text, (FILLER_MODEL,)), *([Pronunciation(text, ())] if SILENT in readings else [])]
        ways = list(self.lexicon[word])
        if ANY_SOUND in readings:
            ways.append(Pronunciation(text, (FILLER_MODEL,)))
        return ways

    def least_states(self, word: str) -> int:
        return min(len(way.model_at) - len(way.names) - 1 for way in self.spellings(word))

    def gapped(self, words: Sequence[str], unit: float, gaps: bool) -> tuple[Expansion, Ints]:
        """The words in a row, with pauses allowed; and for each of the expansion's words, its place in the row or −1.

        With `gaps`, there may also be one at any place. It takes other speech, or leaves out words, or both.
        """
        network, places, ends, skipped = WordNetwork(), {}, [], None
        breaks = set()
        node = network.add()
        for place, word in enumerate([*words, None]):
            is_inside = word is not None and place and not self._has_short_pause
            node = self._after_pause(network, node, PAUSING * unit if is_inside else 0.0)
            if gaps:
                gap = network.add(None, node, -OPENING * unit)
                if skipped is not None:
                    network.link(skipped, gap, -SKIPPING * unit)
                other = self._after_pause(network, network.add(UNTRANSCRIBED, gap), 0.0)
                ends.append(skipped := network.add(None, gap))
                breaks |= {gap, skipped}
                network.link(other, skipped)
                node = network.add(None, node)
                network.link(skipped, node)
            node = network.add(word, node)
            places[node] = place
        network.arcs += [(end, node, 0.0) for end in ends]  # The audio may end before the words do.
        expansion = self.expand(network, breaks=breaks)
        return expansion, np.array([places.get(node, -1) for node in expansion.origins])

    def _after_pause(self, network: WordNetwork, node: int, cost: float) -> int:
        if not self.pause:
            return node
        after = network.add(None, network.add(self.pause, node, -cost))
        network.link(node, after)
        return after
