"""`mdrecog` from Python."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from cepmd.acoustic.gmm.fit import check_fit
from cepmd.api.inputs import Settings, file_entry, front_end, matrix, utterance_of
from cepmd.api.stream import Stream
from cepmd.decode import OPTION_SOURCES, DecodeOptions
from cepmd.decode.decoder import Decoder
from cepmd.decode.loading import Loaded, load_directory, load_htk
from cepmd.decode.output import Word, timed_words
from cepmd.errors import Place, about
from cepmd.frontend.utterance import Utterance
from cepmd.io.text import composed
from cepmd.listening import Detail
from cepmd.listening.whole import decode_file, decode_utterance
from cepmd.options import Option, choices_among
from cepmd.values.config import DEFAULT
from cepmd.values.features import Features
from cepmd.values.kinds import Kind


class Recognizer:
    """Recognises with one set of models. Make it with `load`, `load_htk` or `cepmd.train`; threads may share it."""

    _decoder: Decoder

    @classmethod
    def load(
        cls, directory: Place, *, rule: str | None = None, adapt: str = "auto", penalty: float | None = None,
        config: Place | None = None, settings: Settings = None, **options: object,
    ) -> Recognizer:  # fmt: skip
        """The keywords are `mdrecog`'s options: `grammar` or `network`, the search's, and those of the methods."""
        loaded = load_directory(
            directory, lambda own: front_end("recog", config, settings, own) if config or settings else own
        )
        unnamed = rule is None and adapt == "auto"
        return cls._of(loaded, unnamed, rule=rule or "gauss", adapt=adapt, penalty=penalty, **options)

    @classmethod
    def load_htk(
        cls, mmf: Place | Sequence[Place], dictionary: Place, hmmlist: Place, *, config: Place | None = None,
        settings: Settings = None, hmm_dir: Place | None = None, hmm_ext: str = "", **options: object,
    ) -> Recognizer:  # fmt: skip
        """From the files that HVite takes, with `load`'s keywords. With no `network` or `grammar` it can only align."""
        mmfs, folder = [mmf] if isinstance(mmf, str | os.PathLike) else mmf, os.fspath(hmm_dir) if hmm_dir else None
        return cls._of(
            load_htk(mmfs, dictionary, hmmlist, front_end("recog", config, settings), folder, hmm_ext), **options
        )

    @classmethod
    def _of(cls, loaded: Loaded, unnamed: bool = False, /, **given: Any) -> Recognizer:
        own: dict[str, Any] = {name: given.pop(name) for name in ("rule", "adapt", "subtract") if name in given}
        for name in given.keys() & {"penalty", "grammar_scale", "pronunciation_scale"}:
            if (value := given.pop(name)) is not None:
                own[name] = Option(name, 0.0, "").checked(value)
        if (beam := given.pop("beam", None)) is not None:
            widths = beam if isinstance(beam, Sequence) else [beam]
            own["beam"] = Option("beam", (0.0,) * (1 if len(widths) == 1 else 3), "").checked(widths)
        recognizer = cls()
        recognizer._decoder = loaded.decoder(
            DecodeOptions(**own, enhance=unnamed, choices=choices_among(OPTION_SOURCES.values(), given))
        )
        return recognizer

    def recognize(self, samples: ArrayLike, rate: float) -> list[Word]:
        """The words in `samples`, which are integers or floats, in one dimension or as samples by channels."""
        with about("samples"):
            utterance = utterance_of(samples, rate, self._decoder.config)
            return timed_words(decode_utterance(self._decoder, utterance, Detail())[0])

    def recognize_file(self, path: Place) -> list[Word]:
        """The words in an audio or feature file."""
        with about(path):
            return timed_words(decode_file(self._decoder, file_entry(path), Detail())[0])

    def stream(self, rate: float) -> Stream:
        """For audio that is still arriving: `feed` it blocks of any size, and then `finish` it."""
        return Stream(self._decoder, rate)

    def decode(self, features: ArrayLike, mask: ArrayLike | None = None) -> list[Word]:
        """The words in features of the models' kind, frames by dimensions. A mask has the same shape."""
        config, values = self._decoder.config, matrix(features, "features")
        kind = Kind("USER") if config.targetkind.base == "ANON" else config.targetkind.plain
        with about("features"):
            check_fit(self._decoder.models, values)
            utterance = Utterance(Features(values, kind, round(config.targetrate or DEFAULT.targetrate)), config)
            return timed_words(self._decoder.decode(utterance, mask=None if mask is None else matrix(mask, "mask"))[0])

    def align(self, samples: ArrayLike, rate: float, text: str) -> list[Word]:
        """Where each word of `text` lies in `samples`."""
        with about("samples"):
            utterance = utterance_of(samples, rate, self._decoder.config)
            return timed_words(self._decoder.decode(utterance, self._decoder.spell(composed(text).split()))[0])
