"""`mdrecog` from Python."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import cached_property, partial
from itertools import chain
from typing import Any

from numpy.typing import ArrayLike

from cepmd.acoustic import given
from cepmd.align.aligner import Aligner
from cepmd.align.graphs import Graphs
from cepmd.api.inputs import Keys, candidates_of, configuration, matrix, numbers, words_of
from cepmd.api.stream import Stream
from cepmd.arrays import Floats
from cepmd.audio.samples import from_array
from cepmd.decode import OPTIONS
from cepmd.decode.decoder import Decoder
from cepmd.decode.reading import Detail, Reader
from cepmd.decode.result import Result
from cepmd.decode.scores import searched
from cepmd.errors import Place, UsageError, about
from cepmd.frontend.utterance import Utterance, with_their_sum
from cepmd.io.entries import Entry
from cepmd.io.stored.scores import StoredScores
from cepmd.listening.whole import decode_candidates, decode_file, decode_source
from cepmd.lm.open_dictionary import OpenDictionary
from cepmd.masks import MASKS
from cepmd.model import Model
from cepmd.options import Choices, Option, choices_among
from cepmd.pipeline import load_htk, load_model, make_decoder
from cepmd.values.features import Features
from cepmd.values.kinds import Kind

_ALIGNED = Detail(confidences=True, models=True, states=True)


class Recognizer:
    """Recognises with one set of models. Make it with `load`, `load_htk` or `cepmd.train`; threads may share it."""

    _decoder: Decoder
    _model: Model
    _choices: Choices
    _make_decoder: partial[Decoder]

    @classmethod
    def load(
        cls, directory: Place, *, rule: str | None = None, adapt: str = "auto", penalty: float | None = None,
        config: Place | None = None, settings: Keys = None, array: str | None = None, **options: object,
    ) -> Recognizer:  # fmt: skip
        """The keywords are `mdrecog`'s options: `grammar` or `network`, the search's, and those of the methods."""
        keys = configuration("recog", config, settings, array)
        model = load_model(directory, lambda own: keys.load(own) if keys.files or keys.settings else own)
        return cls._of(model, rule=rule, adapt=None if adapt == "auto" else adapt, penalty=penalty, **options)

    @classmethod
    def load_htk(
        cls, mmf: Place | Sequence[Place], dictionary: Place, hmmlist: Place, *, config: Place | None = None,
        settings: Keys = None, hmm_dir: Place | None = None, hmm_ext: str = "", **options: object,
    ) -> Recognizer:  # fmt: skip
        """A recogniser from the files that HVite takes, with `load`'s keywords.

        With no `network` or `grammar` it can only align.
        """
        mmfs, folder = [mmf] if isinstance(mmf, str | os.PathLike) else mmf, os.fspath(hmm_dir) if hmm_dir else None
        keys = configuration("recog", config, settings).load()
        return cls._of(load_htk(mmfs, dictionary, hmmlist, keys, folder, hmm_ext), **options)

    @classmethod
    def _of(cls, model: Model, /, beam: Any = None, **options: object) -> Recognizer:
        widths: tuple[float, ...] = ()
        if beam is not None:
            beam = beam if isinstance(beam, Sequence) else [beam]
            widths = Option("beam", (0.0,) * (1 if len(beam) == 1 else 3), "").checked(beam)
        recognizer, choices = cls(), choices_among(chain(*OPTIONS.values()), options)
        recognizer._make_decoder, recognizer._choices = partial(make_decoder, model, beam=widths), choices
        recognizer._decoder = recognizer._make_decoder(choices)
        recognizer._model = model
        return recognizer

    def recognize(self, samples: ArrayLike, rate: float, mask: ArrayLike | None = None) -> Result:
        """The words in `samples`, which are integers or floats, in one dimension, or in two with channels.

        A `mask` takes the learned one's place, in the front end or in the beamformer. It is frames by the filter
        bank's channels or by an STFT's bins, from 0 to 1.
        """
        with about("samples"):
            config = self._decoder.config
            if mask is None:
                return decode_source(self._decoder, from_array(samples, rate, config.chosen_channel), self._reader)[0]
            shares = matrix(mask, "mask")
            candidates = candidates_of(samples, rate, config, shares)
            takes_audio = not config.has_filter_bank and config.array != "BEAMFORM"
            if takes_audio or "LEARNED" in config.enhance:
                candidates = [utterance.with_mask(shares) for utterance in candidates]
            elif config.array != "BEAMFORM":
                remedy = 'load cepstral models with enhance="masks", or any with array="beamform"'
                raise UsageError("mask", "nothing here would use it", remedy)
            return decode_candidates(self._decoder, candidates, self._reader)[0]

    def recognize_file(self, path: Place) -> Result:
        """The words in an audio or feature file."""
        with about(path):
            return decode_file(self._decoder, Entry.of_file(path), self._reader)[0]

    def stream(self, rate: float) -> Stream:
        """A stream for audio that is still arriving: `feed` it blocks of any size, and then `finish` it."""
        return Stream(self._decoder, rate, self._for_grammar)

    def _for_grammar(self, grammar: object) -> Decoder:
        return self._make_decoder(Choices(**self._choices.given | {"grammar": grammar, "network": None, "lm": None}))

    def decode(self, features: ArrayLike, mask: ArrayLike | None = None) -> Result:
        """The words in features of the models' kind, frames by dimensions. A mask has the same shape."""
        config, values = self._decoder.config, matrix(features, "features")
        if mask is not None and MASKS not in self._decoder.setup.options:
            raise UsageError("mask", "this model takes no mask", "leave it out")
        kind = Kind("USER") if config.targetkind.base == "ANON" else config.targetkind.plain
        with about("features"):
            self._decoder.check_fit(values)
            utterance = Utterance(Features(values, kind, config.frame_period), config)
            hypotheses = self._decoder.decode([utterance], mask=None if mask is None else matrix(mask, "mask"))
            return self._reader.results(hypotheses)[0]

    @cached_property
    def _reader(self) -> Reader:
        return Reader.of(self._decoder, Detail(confidences=True, meanings=True))

    def align(self, samples: ArrayLike, rate: float, text: str | Sequence[str]) -> Result:
        """Where each word of `text` and each of its phones lies in `samples`, and how well it fits."""
        with about("samples"):
            return self._align(self._decoder, candidates_of(samples, rate, self._decoder.config), text)

    def _align(self, decoder: Decoder, candidates: Sequence[Utterance], text: str | Sequence[str]) -> Result:
        words, conventions = decoder.words_of(words_of(text)), self._model.conventions
        if isinstance(dictionary := decoder.expander.lexicon.dictionary, OpenDictionary):
            dictionary.announce(all_used=conventions.guesses)
        if not conventions.aligns_with_gaps:
            return Reader.of(decoder, _ALIGNED).results(decoder.decode(candidates, words))[0]
        return Aligner(decoder, self._graphs, _ALIGNED).best(with_their_sum(candidates), words)

    @cached_property
    def _graphs(self) -> Graphs:
        return Graphs(self._decoder)

    @property
    def state_names(self) -> list[str]:
        """In the order of the columns of scores, and of the numbers in a result's `states`."""
        return self._model.state_names()

    def scores(self, samples: ArrayLike, rate: float) -> Floats:
        """The scores that `recognize` searches, frames by states."""
        with about("samples"):
            return searched(self._decoder, candidates_of(samples, rate, self._decoder.config)).states

    def decode_scores(self, scores: ArrayLike, priors: ArrayLike | None = None) -> Result:
        """The words in scores, frames by states. Posteriors take the states' `priors`, as probabilities or counts."""
        with about("scores"):
            decoder, utterance = self._given(scores, priors)
            return self._reader.results(decoder.decode([utterance]))[0]

    def align_scores(self, scores: ArrayLike, text: str | Sequence[str], priors: ArrayLike | None = None) -> Result:
        """What `align` gives, from scores."""
        with about("scores"):
            decoder, utterance = self._given(scores, priors)
            return self._align(decoder, [utterance], text)

    def _given(self, scores: ArrayLike, priors: ArrayLike | None) -> tuple[Decoder, Utterance]:
        setup = given.set_up(self._model, None if priors is None else numbers(priors, "priors"))
        setup = setup._replace(beam=setup.beam._replace(given=self._decoder.setup.beam.given))
        features = StoredScores(numbers(scores, "scores")).as_features(setup.config.frame_period)
        return self._decoder.with_setup(setup), Utterance(features, setup.config)
