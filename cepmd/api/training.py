"""`mdtrain` from Python."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from cepmd.api.inputs import Settings, file_entry, front_end
from cepmd.api.recognizer import Recognizer
from cepmd.audio import samples as audio
from cepmd.augment.rooms import room_named
from cepmd.batch.workers import Workers
from cepmd.errors import CepmdError, Place, about
from cepmd.io.corpus_folder import read_corpus
from cepmd.io.dictionary import read_dictionary
from cepmd.io.entries import Entry, check_unique, distinct
from cepmd.io.lists import read_list
from cepmd.io.text import composed
from cepmd.io.transcripts import Transcripts
from cepmd.training import TrainOptions
from cepmd.training.adaptation import adapt_models, read_whole
from cepmd.training.corpus import Example, examples_of, respelt
from cepmd.training.from_nothing import train_models
from cepmd.training.garbage import Others, with_garbage
from cepmd.training.vocabulary import pronounced
from cepmd.values.config import Config

Recording = Place | tuple[ArrayLike, float]


def train(
    recordings: Place | Sequence[Recording],
    transcripts: Place | Sequence[str],
    directory: Place,
    *,
    states: int | None = None,
    mixtures: int | None = None,
    silence: bool = True,
    dictionary: Place | None = None,
    config: Place | None = None,
    settings: Settings = None,
    jobs: int | None = 1,
    normalise: bool = False,
    noise: Place | Sequence[Place] = (),
    room: Place | float | Sequence[Place | float] = (),
    seed: int = 0,
    encoder: Place | None = None,
    triphones: bool = False,
    questions: Place | None = None,
    tied_states: int | None = None,
) -> Recognizer:
    """Train models, write them to `directory`, and return their recogniser.

    `recordings` is a list file, or a sequence of paths and `(samples, rate)` pairs. `transcripts` is an MLF, a file
    of `id word word` lines, or the text of each recording. A corpus folder may be both.

    The other arguments are `mdtrain`'s options; `jobs=None`
    uses every core. A recording that cannot be used is logged as an error and left out.
    """
    if any(count is not None and count < 1 for count in (states, mixtures, tied_states, jobs)):
        raise CepmdError(
            None, "states, mixtures, tied_states and jobs must be at least 1", "leave them out to have them chosen"
        )
    keys = front_end("train", config, settings)
    examples = _examples(recordings, transcripts, keys)
    noises = tuple(os.fspath(item) for item in ([noise] if isinstance(noise, str | os.PathLike) else noise))
    options = TrainOptions(states=states, mixtures=mixtures, silence=silence, noise=noises, seed=seed)
    places = [room] if isinstance(room, str | os.PathLike | int | float) else room
    rooms = tuple(map(room_named, places))
    options = options._replace(encoder=None if encoder is None else os.fspath(encoder), rooms=rooms)
    options = options._replace(triphones=triphones, tied_states=tied_states)
    options = options._replace(questions=None if questions is None else os.fspath(questions))
    if dictionary is None:
        examples, words = respelt(examples, None, normalise), None
    else:
        examples, words = pronounced(examples, read_dictionary(dictionary), directory)
    others, workers = Others.beside([recordings] if isinstance(recordings, str | os.PathLike) else ()), Workers(jobs)
    trained, _ = train_models(examples, keys, options, workers, words)
    with_garbage(trained, others, workers).write(directory)
    return Recognizer.load(directory)


def adapt(
    model: Place,
    recordings: Place | Sequence[Recording],
    transcripts: Place | Sequence[str],
    directory: Place,
    *,
    dictionary: Place | None = None,
    jobs: int | None = 1,
) -> Recognizer:
    """Adapt the directory `model` to one speaker or microphone, as `mdtrain --from` does. The rest is as in `train`."""
    stored = read_whole(model, lambda config: config)
    examples = _examples(recordings, transcripts, stored.config)
    adapt_models(stored, examples, Workers(jobs), dictionary)[0].write(directory)
    return Recognizer.load(directory)


def _examples(
    recordings: Place | Sequence[Recording], transcripts: Place | Sequence[str], keys: Config
) -> list[Example]:
    if isinstance(recordings, str | os.PathLike):
        is_corpus = os.path.isdir(recordings) and not any(Path(recordings).glob("*.scp"))
        entries = read_corpus(recordings) if is_corpus else read_list(recordings)
    else:
        entries = [_entry(number, recording) for number, recording in enumerate(recordings)]
    if isinstance(transcripts, str | os.PathLike):
        check_unique(entries := distinct(entries))
        said = Transcripts([transcripts])
        return examples_of(said.by_turn(entries), said, keys)
    if len(transcripts) == len(entries):
        return [Example(i, entry, tuple(composed(transcripts[i]).split())) for i, entry in enumerate(entries)]
    raise CepmdError(None, f"{len(entries)} recordings have {len(transcripts)} transcripts", "give one for each")


def _entry(number: int, recording: Recording) -> Entry:
    if isinstance(recording, str | os.PathLike):
        return file_entry(recording)
    name = f"recording_{number}"
    with about(name):
        return Entry(
            name, name, name, data=audio.format_wav(audio.from_array(np.asarray(recording[0]), recording[1]), True)
        )
