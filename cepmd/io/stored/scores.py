"""State scores in HDF5: one dataset `/scores/<id>` an utterance, frames by states; and the states' priors."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.errors import CepmdError, Place
from cepmd.io import hdf5, text
from cepmd.values.features import Features
from cepmd.values.kinds import Kind

FORMAT, VERSION = "cepmd-scores", 1
IMPOSSIBLE = -1e4  # stands for the logarithm of 0


class StoredScores(NamedTuple):
    """Frames by states; and each frame's score for the filler, which depends on the audio, if it was searched."""

    states: Floats
    filler: Floats | None = None

    def as_features(self, period: int) -> Features:
        """The scores in the form that `cepmd.acoustic.given` takes."""
        states = self.states
        if states.ndim != 2 or not states.size:
            raise CepmdError(None, f"its scores have the shape {states.shape}", "give frames by states")
        if not (is_fit := states < np.inf).all():
            cause = f"frame {np.argwhere(~is_fit)[0, 0]} of its scores holds NaN or infinity"
            raise CepmdError(None, cause, "see why the network gave that")
        states = np.where(states > -np.inf, states, np.float32(IMPOSSIBLE))
        if self.filler is None or self.filler.shape != (len(states),):
            return Features(as_floats(states), Kind("USER"), period)
        return Features(as_floats(np.column_stack([states, self.filler])), Kind("USER").plus("E"), period)


@contextmanager
def writing_scores(path: Place, names: Sequence[str]) -> Iterator[Callable[[str, StoredScores], None]]:
    """Gives a function that adds one utterance's scores. The dataset `/states` has the states' `names`."""
    with hdf5.creating(path, format=FORMAT, version=VERSION) as file:
        file.create_dataset("states", data=[name.encode("utf-8", "replace") for name in names], track_times=False)
        scores, filler = file.create_group("scores", track_order=True), file.create_group("filler")

        def add(utterance: str, own: StoredScores) -> None:
            name = hdf5.dataset_name(utterance)
            hdf5.add_dataset(scores, name, own.states)
            if own.filler is not None:
                hdf5.add_dataset(filler, name, own.filler)

        yield add


class ScoreFile:
    """Reads scores. A file that has only the group `/scores` will do."""

    def __init__(self, path: Place) -> None:
        self.path = path
        self._file: Any = hdf5.open_file(path, FORMAT, VERSION)
        with hdf5.reading(path):
            if not hdf5.has_group(self._file, "scores"):
                raise CepmdError(path, "it has no group /scores", "store each utterance as the dataset /scores/<id>")
            self.names: list[str] = list(self._file["scores"])
            self._has_filler = hdf5.has_group(self._file, "filler")

    def read(self, name: str) -> StoredScores:
        with hdf5.reading(self.path):
            states = hdf5.read_dataset(self._file["scores"], name)
            filler = hdf5.read_dataset(self._file["filler"], name) if self._has_filler else None
        if states is None:
            raise CepmdError(None, "it is no array of numbers", "store frames by states, under an id with no slash")
        return StoredScores(states, filler)


def read_priors(path: Place) -> Floats:
    """Numbers in text, as numpy.savetxt or Kaldi's analyze-counts write them."""
    try:
        return as_floats([float(token) for token in text.read_text(path).strip("[] \n").replace(",", " ").split()])
    except ValueError:
        raise CepmdError(path, "expected only numbers", "give each state's probability or count, in text") from None
