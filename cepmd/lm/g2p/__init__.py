"""Grapheme-to-phoneme conversion by a joint n-gram model, which is learnt from any dictionary.

A graphone is one letter with the phones that it stands for, which may be none. A word and its pronunciation are a
sequence of graphones, and a guess is the likeliest sequence that has the word's letters. Words are read from their
end, which guesses better.
"""

from __future__ import annotations

import io
import math
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from cepmd.errors import CepmdError, Place
from cepmd.io.dictionary import Phones
from cepmd.io.npz import read_arrays
from cepmd.lm.g2p.graphones import Graphone, align
from cepmd.lm.g2p.ngrams import FIRST_TOKEN, GraphoneNgrams
from cepmd.values.ngrams import END

VERSION = 1
ORDER = 7
BEAM = 40  # sequences
MOST_GUESSES, LEAST_SHARE = 2, 0.3  # A further guess must have this share of the best one's probability.
_STEPS = 8  # to a nat, in a stored model


class Guesser:
    """Guesses pronunciations from spelling. Graphone i is token `FIRST_TOKEN` + i of the n-grams."""

    def __init__(self, graphones: list[Graphone], ngrams: GraphoneNgrams) -> None:
        self.graphones, self.ngrams = graphones, ngrams
        self._tokens: dict[str, list[int]] = {}
        for token, (letter, _) in enumerate(graphones, FIRST_TOKEN):
            self._tokens.setdefault(letter, []).append(token)

    @classmethod
    def learn(cls, entries: Iterable[tuple[str, Phones]], most_ngrams: int | None = None) -> Guesser | None:
        """None if the words have too little to do with their phones, as with models of whole words."""
        graphones, sequences = align([(word[::-1], phones[::-1]) for word, phones in entries if word and phones])
        if not sequences:
            return None
        sequences = [rows + FIRST_TOKEN for rows in sequences]
        return cls(graphones, GraphoneNgrams.estimate(sequences, FIRST_TOKEN + len(graphones), ORDER, most_ngrams))

    def _letters(self, word: str) -> str | None:
        """An unknown letter loses its accents. Unknown marks are dropped, and anything else cannot be guessed."""
        letters = ""
        for letter in word:
            for part in letter if letter in self._tokens else unicodedata.normalize("NFKD", letter):
                if part in self._tokens:
                    letters += part
                elif part.isalnum():
                    return None
        return letters

    def __call__(self, word: str) -> list[Phones]:
        """The likeliest pronunciations, best first; or none."""
        if not (letters := self._letters(word)):
            return []
        states = self.ngrams.start()
        scores, paths = np.zeros(1), np.zeros((1, 0), int)
        for tokens in [*(np.array(self._tokens[letter]) for letter in letters[::-1]), np.array([END])]:
            following, steps = self.ngrams.step(states, tokens)
            totals = (scores[:, None] + steps).ravel()
            kept = np.argsort(-totals, kind="stable")[:BEAM]
            before, taken = np.divmod(kept, len(tokens))
            states, scores = following[before, taken], totals[kept]
            paths = np.column_stack([paths[before], tokens[taken]])
        shares: dict[Phones, float] = defaultdict(float)
        for path, score in zip(paths[:, :-1].tolist(), scores.tolist(), strict=True):
            graphones = (self.graphones[token - FIRST_TOKEN] for token in path)
            phones = [phone for _, own in graphones for phone in own]
            shares[tuple(phones[::-1])] += math.exp(score - scores[0])
        ranked = sorted(filter(None, shares), key=lambda phones: -shares[phones])[:MOST_GUESSES]
        return [phones for phones in ranked if shares[phones] >= LEAST_SHARE * shares[ranked[0]]]

    def as_bytes(self) -> bytes:
        ngrams, content = self.ngrams, io.BytesIO()
        parents, tokens = np.divmod(ngrams.keys, ngrams.size)
        np.savez_compressed(
            content,
            version=VERSION,
            order=ngrams.order,
            graphones=[" ".join([letter, *phones]) for letter, phones in self.graphones],
            children=np.bincount(parents).astype(np.uint16),
            tokens=tokens.astype(np.uint16),
            costs=np.minimum(np.round(-_STEPS * ngrams.scores), 255).astype(np.uint8),
            backoffs=np.minimum(np.round(-_STEPS * ngrams.backoffs), 255).astype(np.uint8),
        )
        return content.getvalue()

    @classmethod
    def read(cls, path: Place) -> Guesser:
        damaged = CepmdError(path, "this model of spelling is damaged", "install cepmd again")
        stored = read_arrays(
            path, VERSION, ["order", "children", "tokens", "costs", "backoffs"], damaged, ["graphones"]
        )
        graphones = [(line[0], tuple(line[1:].split())) for line in stored["graphones"].tolist()]
        size = FIRST_TOKEN + len(graphones)
        keys = np.repeat(np.arange(len(stored["children"])), stored["children"]) * size + stored["tokens"]
        scores, backoffs = (stored[name] / -float(_STEPS) for name in ("costs", "backoffs"))
        return cls(graphones, GraphoneNgrams(keys, scores, backoffs, size, int(stored["order"])))
