"""`mdtrain` from Python."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cepmd.api.inputs import Keys, configuration
from cepmd.api.recognizer import Recognizer
from cepmd.audio import samples as audio
from cepmd.batch.batch import Batch
from cepmd.errors import CepmdError, Place, UsageError, about
from cepmd.io import guard
from cepmd.io.entries import Entry, check_unique, distinct
from cepmd.io.text import composed
from cepmd.io.transcripts import Transcripts
from cepmd.training import TrainOptions
from cepmd.training import train as mdtrain
from cepmd.training.corpus import Example, examples_of
from cepmd.values.config import Config

GivenRecording = Place | tuple[ArrayLike, float]
GivenRecordings = Place | Sequence[GivenRecording]
GivenTranscripts = Place | Sequence[str]


def train(recordings: GivenRecordings, transcripts: GivenTranscripts, directory: Place, **options: Any) -> Recognizer:
    """Train models, write them to `directory`, and return their recogniser.

    `recordings` is a list file, or a sequence of paths and `(samples, rate)` pairs. `transcripts` is an MLF, a file
    of `id word word` lines, or the text of each recording. A corpus folder may be both.

    `options` are `mdtrain`'s long options, such as `mixtures=4` and `noise="auto"`; `--dict` is `dictionary`, and
    `jobs=None` uses every core. A recording that cannot be used is logged as an error and left out.
    """
    _run(recordings, transcripts, out=directory, **options)
    return Recognizer.load(directory)


def adapt(
    model: Place, recordings: GivenRecordings, transcripts: GivenTranscripts, directory: Place, **options: Any
) -> Recognizer:
    """Adapt the directory `model` to one speaker or microphone, as `mdtrain --from` does. The rest is as in `train`."""
    return train(recordings, transcripts, directory, start=model, **options)


def reestimate(
    mmf: Place | Sequence[Place], hmmlist: Place, recordings: GivenRecordings, transcripts: GivenTranscripts,
    directory: Place | None = None, **options: Any,
) -> None:  # fmt: skip
    """Re-estimate HTK's models as `mdtrain -H` does: into `directory`, or in place. The rest is as in `train`."""
    _run(recordings, transcripts, mmf=mmf, hmmlist=hmmlist, out=directory, **options)


@guard.guarding()
def _run(
    recordings: GivenRecordings, transcripts: GivenTranscripts, *, config: Place | None = None, settings: Keys = None,
    label_ext: str = "lab", jobs: int | None = 1, scheduler: str | None = None, resume: bool = False, **given: Any,
) -> None:  # fmt: skip
    if jobs is not None and jobs < 1:
        raise UsageError(None, "jobs must be at least 1", "give None for every core")
    options = TrainOptions.of(given)
    files, lists, entries = [], [], None
    if not isinstance(recordings, str | os.PathLike):
        entries = [_entry(number, recording) for number, recording in enumerate(recordings)]
        guard.note_input(*(entry.path for entry in entries if entry.data is None))
    elif os.path.isdir(recordings) and not any(Path(recordings).glob("*.scp")):
        files = [os.fspath(recordings)]
    else:
        lists = [os.fspath(recordings)]
    batch = Batch(lists, jobs, scheduler, resume)

    def read_examples(keys: Config) -> list[Example]:
        if not isinstance(transcripts, str | os.PathLike):
            return _with_texts(batch.listed(files) if entries is None else entries, transcripts)
        said = Transcripts([transcripts], None, label_ext, options.as_herest)
        if entries is None:
            return mdtrain.listed_examples(files, said, batch, options.retrain, keys)
        check_unique(unique := distinct(entries))
        return examples_of(unique, said, keys)

    mdtrain.train(read_examples, options, configuration("train", config, settings), batch)


def _with_texts(entries: Sequence[Entry], texts: Sequence[str]) -> list[Example]:
    if len(texts) != len(entries):
        raise CepmdError(None, f"{len(entries)} recordings have {len(texts)} transcripts", "give one for each")
    return [Example(number, entry, tuple(composed(texts[number]).split())) for number, entry in enumerate(entries)]


def _entry(number: int, recording: GivenRecording) -> Entry:
    if isinstance(recording, str | os.PathLike):
        return Entry.of_file(recording)
    name, (samples, rate) = f"recording_{number}", recording
    with about(name):
        return Entry(name, name, name, data=audio.format_wav(audio.from_array(np.asarray(samples), rate), exact=True))
