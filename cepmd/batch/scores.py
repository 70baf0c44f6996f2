"""`mdrecog --scores` and `--write-scores`: state scores as a batch's input, and as its second output."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from cepmd.batch.aligning import AlignTask
from cepmd.batch.batch import Batch, Item, SearchTask
from cepmd.decode.decoder import Decoder
from cepmd.decode.scores import of_whole_recording, searched
from cepmd.errors import about
from cepmd.frontend.utterance import read_candidates
from cepmd.io import guard
from cepmd.io.archives import Archive, format_record
from cepmd.io.entries import Entry, keyed
from cepmd.io.htk.features import format_features
from cepmd.io.kaldi.matrix import format_matrix
from cepmd.io.stored.scores import ScoreFile, StoredScores, writing_scores
from cepmd.values.config import Config


def score_entries(place: str, config: Config, batch: Batch) -> list[Entry] | Iterator[Entry]:
    """The utterances of Kaldi's archive, .scp or pipe; or those of an HDF5 file, as a stream."""
    if place.endswith(".scp") and ":" not in place:
        return batch.entries([f"scp:{place}"])
    if not _is_hdf5(place):
        return batch.entries([place])
    file = ScoreFile(place)

    def entry(name: str) -> Entry:
        with about(f"{name} in {place}"):
            features = file.read(name).as_features(config.frame_period)
            return keyed(name, Entry("", "", place, data=format_features(features)))

    return batch.attempted(entry, iter(file.names))


def _is_hdf5(path: str) -> bool:
    import h5py

    return path.endswith((".h5", ".hdf5")) or bool(h5py.is_hdf5(path))


class ScoresTask(NamedTuple):
    """Another task, with the utterance's scores before its result."""

    task: SearchTask

    def decode(self, decoder: Decoder, item: Item) -> object:
        return self.task.decode(decoder, item)

    def run(self, decoder: Decoder, item: Item) -> bytes:
        candidates, packed = read_candidates(item.entry, decoder.config), io.BytesIO()
        if isinstance(self.task, AlignTask):
            evidence = self.task.aligner(decoder).evidence(candidates[0], item.words or ())
            scores = of_whole_recording(evidence.frames, evidence.scores[: decoder.topology.state_count])
        else:
            scores = searched(decoder, candidates, item.words)
        np.save(packed, scores.states)
        np.save(packed, np.empty(0) if scores.filler is None else scores.filler)
        return packed.getvalue() + self.task.run(decoder, item)


def split_scores(result: bytes) -> tuple[StoredScores, bytes]:
    """The scores in a `ScoresTask`'s result, and the other task's result."""
    packed = io.BytesIO(result)
    states, filler = np.load(packed), np.load(packed)
    return StoredScores(states, filler if len(filler) else None), packed.read()


@contextmanager
def score_writer(out: str, names: Sequence[str], batch: Batch) -> Iterator[Callable[[str, StoredScores], object]]:
    """Gives a function that adds one utterance's scores: to Kaldi's archive if the name says so, and else to HDF5."""
    if out == "-" or out.endswith((".ark", ".scp")) or out.startswith(("ark:", "ark,", "/dev/")):
        guard.check_outputs(archive := Archive.named(out))
        with archive.writing(batch.write) as write:
            yield lambda utterance, scores: write(format_record(utterance, format_matrix(scores.states)))
    else:
        guard.check_outputs([out])
        with writing_scores(out, names) as add:
            yield add
