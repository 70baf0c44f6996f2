"""The Python interface. It runs the same code as `mdtrain` and `mdrecog`."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from cepmd.batch.workers import Workers
from cepmd.decode import DecodeOptions
from cepmd.decode.decoder import Decoder
from cepmd.decode.output import Word, timed_words
from cepmd.errors import CepmdError, Place, about
from cepmd.formats import audio
from cepmd.formats.config import load_config
from cepmd.formats.dictionary import read_dictionary
from cepmd.formats.labels import Transcripts
from cepmd.formats.lists import Entry, check_unique, id_of, read_list
from cepmd.formats.text import composed
from cepmd.frontend.utterance import Utterance
from cepmd.hmm.directory import ModelDirectory
from cepmd.training import TrainOptions
from cepmd.training.corpus import Example, examples_of
from cepmd.training.from_nothing import train_models

__all__ = ["Recognizer", "Word", "train"]

Recording = Place | tuple[ArrayLike, float]


class Recognizer:
    """Recognises with the models of one directory. Make it with `load` or `cepmd.train`; threads may share it."""

    _decoder: Decoder

    @classmethod
    def load(cls, directory: Place, *, rule: str = "gauss", adapt: str = "auto", penalty: float = 0.0) -> Recognizer:
        """`rule`, `adapt` and `penalty` are `mdrecog`'s --rule, --adapt and -p."""
        stored, recognizer = ModelDirectory.read(directory), cls()
        options = DecodeOptions(rule=rule, adapt=adapt, penalty=penalty)
        recognizer._decoder = Decoder(stored.models, stored.config, stored.dictionary, stored.network, options)
        return recognizer

    def recognize(self, samples: ArrayLike, rate: float) -> list[Word]:
        """The words in `samples`, which are integers or floats, in one dimension or as samples by channels."""
        config = self._decoder.config
        with about("samples"):
            utterance = Utterance(audio.from_array(np.asarray(samples), rate, config.channel), config)
            return timed_words(self._decoder.decode(utterance)[0])

    def recognize_file(self, path: Place) -> list[Word]:
        """The words in an audio or feature file."""
        with about(path):
            return timed_words(self._decoder.decode(Utterance.read(_entry(0, path), self._decoder.config))[0])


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
    settings: Mapping[str, object] | None = None,
    jobs: int | None = 1,
) -> Recognizer:
    """Train models, write them to `directory`, and return their recogniser.

    `recordings` is a list file, or a sequence of paths and `(samples, rate)` pairs. `transcripts` is an MLF, a file
    of `id word word` lines, or the text of each recording. The other arguments are `mdtrain`'s options; `jobs=None`
    uses every core. A recording that cannot be used is logged as an error and left out.
    """
    if any(count is not None and count < 1 for count in (states, mixtures, jobs)):
        raise CepmdError(None, "states, mixtures and jobs must be at least 1", "leave them out to have them chosen")
    front_end = load_config(filter(None, [config]), [f"{key} = {value}" for key, value in (settings or {}).items()])
    if isinstance(recordings, str | os.PathLike):
        entries = read_list(recordings)
    else:
        entries = [_entry(number, recording) for number, recording in enumerate(recordings)]
    if isinstance(transcripts, str | os.PathLike):
        check_unique(entries)
        examples = examples_of(entries, Transcripts([transcripts]), front_end)
    elif len(transcripts) == len(entries):
        examples = [Example(i, entry, tuple(composed(transcripts[i]).split())) for i, entry in enumerate(entries)]
    else:
        raise CepmdError(None, f"{len(entries)} recordings have {len(transcripts)} transcripts", "give one for each")
    options = TrainOptions(states=states, mixtures=mixtures, silence=silence)
    words = None if dictionary is None else read_dictionary(dictionary)
    train_models(examples, front_end, options, Workers(jobs), words)[0].write(directory)
    return Recognizer.load(directory)


def _entry(number: int, recording: Recording) -> Entry:
    if isinstance(recording, str | os.PathLike):
        path = os.fspath(recording)
        return Entry(id_of(path), path, path)
    name = f"recording_{number}"
    with about(name):
        return Entry(
            name, name, name, data=audio.format_wav(audio.from_array(np.asarray(recording[0]), recording[1]), True)
        )
