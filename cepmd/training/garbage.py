"""What recordings of other words and of noise teach rejection: how they differ from the states they are taken for."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cepmd.acoustic.gmm.gaussians import Gaussians
from cepmd.acoustic.gmm.model import GaussianModel
from cepmd.acoustic.gmm.verification import WordEvidence
from cepmd.arrays import Doubles, Ints, as_floats
from cepmd.batch.workers import Workers
from cepmd.decode.decoder import Decoder
from cepmd.errors import NoPathError, Place, log
from cepmd.frontend.utterance import Utterance
from cepmd.io.entries import Entry
from cepmd.io.lists import read_list
from cepmd.io.stored.directory import GarbageModel, ModelDirectory
from cepmd.options import Choices
from cepmd.pipeline import make_decoder

LISTS = "unknown.scp", "background.scp"  # as `cepmd prep` writes them
PRIOR = 3  # words that differ in nothing, which steady a state that few were taken for
PIECE, MOST_PIECES = 1.5, 40  # seconds at a time of a recording of noise


class Others(NamedTuple):
    """Recordings of words outside the vocabulary, and of noise."""

    unknown: Sequence[Entry] = ()
    background: Sequence[Entry] = ()

    @classmethod
    def beside(cls, lists: Sequence[Place]) -> Others:
        """The recordings of any LISTS in the folders of the training lists."""
        folders = dict.fromkeys(Path(path).parent for path in lists)
        paths = [[folder / name for folder in folders if (folder / name).is_file()] for name in LISTS]
        return cls(*([entry for path in found for entry in read_list(path)] for found in paths))


def _pieces(whole: Utterance) -> list[Utterance]:
    audio = whole.audio
    parts = np.array_split(audio.samples, max(round(len(audio.samples) / audio.rate / PIECE), 1))
    return [Utterance(audio._replace(samples=part), whole.config) for part in parts[:MOST_PIECES]]


def _residuals(decoder: Decoder, in_pieces: bool, entry: Entry) -> list[tuple[Ints, Doubles]]:
    """Decodes a recording that holds no word, and measures how it differs from the words that it is taken for.

    For each of those: its frames' states, and their shares of each state's mean residual and count.
    """
    whole, found = Utterance.read(entry, decoder.config), []
    for utterance in _pieces(whole) if in_pieces and whole.is_audio else [whole]:
        try:
            (best, *_), frames, adapted = decoder.search(utterance)
        except NoPathError:
            continue
        assert isinstance(adapted, Gaussians)
        for segment, spoken in zip(best.words, best.alignment(decoder.silent), strict=True):
            if segment.output and spoken.speech.any():
                word = WordEvidence.of(adapted.mixtures, decoder.silent, frames.values, spoken)
                shares = word.weights[:, None] * len(set(word.states.tolist()))
                found.append((word.states, np.hstack([shares * (word.heard - word.expected), shares])))
    return found


def with_garbage(stored: ModelDirectory, others: Others, workers: Workers) -> ModelDirectory:
    """The directory with a garbage model for rejection, if there are `others` to learn one from."""
    if not any(others):
        return stored
    log.info(f"for --reject: {len(others.unknown)} recordings of other words, and {len(others.background)} of noise")
    decoder = make_decoder(GaussianModel(stored, "the new models"), Choices())
    sums = np.zeros((2, len(stored.models.offsets) - 1, stored.models.dimensions + 1))
    for kind, entries in enumerate(others):
        for _, words in workers.each(partial(_residuals, decoder, entries is others.background), entries, LISTS[kind]):
            for states, rows in words or ():
                np.add.at(sums[kind], states, rows)
    return stored._replace(garbage=GarbageModel(as_floats(sums[..., :-1] / (sums[..., -1:] + PRIOR))))
