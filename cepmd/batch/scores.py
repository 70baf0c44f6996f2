"""`mdrecog --scores` and `--write-scores`: state scores as a batch's input, and as its second output."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple

import numpy as np

from cepmd.batch import ScoreFiles
from cepmd.batch.aligning import AlignTask
from cepmd.batch.batch import Batch, Item, Sink
from cepmd.batch.speakers import Searching
from cepmd.decode.decoder import Decoder
from cepmd.decode.scores import of_whole_recording, searched
from cepmd.errors import about
from cepmd.frontend.utterance import read_candidates
from cepmd.io import guard
from cepmd.io.archives import Archive, format_record
from cepmd.io.entries import Entry, keyed
from cepmd.io.htk.features import format_features
from cepmd.io.kaldi.matrix import format_matrix
from cepmd.io.stored.scores import ScoreFile, StateScores, writing_scores
from cepmd.values.config import Config


def score_entries(place: str, config: Config, batch: Batch) -> list[str] | Iterator[Entry]:
    """The utterances of an HDF5 file, as a stream; or the arguments that name Kaldi's archive, .scp or pipe."""
    if place.endswith(".scp") and ":" not in place:
        return [f"scp:{place}"]
    if not _is_hdf5(place):
        return [place]
    file = ScoreFile(place)

    def entry(name: str) -> Entry:
        with about(f"{name} in {place}"):
            features = file.read(name).as_features(config.frame_period)
            return keyed(name, Entry("", "", place, data=format_features(features)))

    return batch.attempted(entry, file.names)


def _is_hdf5(path: str) -> bool:
    import h5py

    return path.endswith((".h5", ".hdf5")) or bool(h5py.is_hdf5(path))


class ScoresTask(NamedTuple):
    """Another task, with the utterance's scores before its result. That task is run with `decoder`."""

    decoder: Decoder
    task: Searching

    def decode(self, item: Item) -> object:
        return self.task._replace(decoder=self.decoder).decode(item)

    def __call__(self, item: Item) -> bytes:
        scores, packed = self._scores(item), io.BytesIO()
        np.save(packed, scores.states)
        np.save(packed, np.empty(0) if scores.filler is None else scores.filler)
        return packed.getvalue() + self.task._replace(decoder=self.decoder)(item)

    def _scores(self, item: Item) -> StateScores:
        candidates = read_candidates(item.entry, self.decoder.config)
        if not isinstance(self.task, AlignTask):
            return searched(self.decoder, candidates, item.words)
        evidence = self.task._replace(decoder=self.decoder).aligner.evidence(candidates[0], item.words or ())
        return of_whole_recording(evidence.frames, evidence.scores[: self.decoder.topology.state_count])


@contextmanager
def taking_scores(
    sink: AbstractContextManager[Sink], files: ScoreFiles, names: Sequence[str], batch: Batch
) -> Iterator[Sink]:
    """Writes the scores of each `ScoresTask`'s result to their file, and passes the rest on to `sink`."""
    with _writing(files, names, batch) as add, sink as write:

        def take(item: Item, result: bytes) -> None:
            packed = io.BytesIO(result)
            states, filler = np.load(packed), np.load(packed)
            add(item.entry.id, StateScores(states, filler if len(filler) else None))
            write(item, packed.read())

        yield take


@contextmanager
def _writing(files: ScoreFiles, names: Sequence[str], batch: Batch) -> Iterator[Callable[[str, StateScores], object]]:
    """As Kaldi's archive if the name says so, and else as HDF5."""

    def record(utterance: str, scores: StateScores) -> bytes:
        return format_record(utterance, format_matrix(scores.states))

    out = files.written or ""
    if files.are_printed:
        yield lambda utterance, scores: batch.write(record(utterance, scores))
    elif out.endswith((".ark", ".scp")) or out.startswith(("ark:", "ark,", "/dev/")):
        archive = Archive.named(out)
        guard.check_outputs(archive)
        with archive.writing() as add:
            yield lambda utterance, scores: add(record(utterance, scores))
    else:
        guard.check_outputs([out])
        with writing_scores(out, names) as add_scores:
            yield add_scores
