"""What `mdfeat` does for one utterance."""

from __future__ import annotations

import os
from typing import NamedTuple

from cepmd.batch.run import Item
from cepmd.errors import CepmdError
from cepmd.formats.atomic import write_file
from cepmd.formats.audio import has_audio_header
from cepmd.formats.codebook import Codebook
from cepmd.formats.config import Config
from cepmd.formats.features import Features, format_features, format_record
from cepmd.frontend import quantise
from cepmd.frontend.utterance import Utterance


def save_features(path: str, features: Features, config: Config) -> None:
    if "N" in features.kind:
        raise CepmdError(path, "_N is for decoding and training, not for files", "take it off TARGETKIND here")
    if os.path.isfile(path):
        with open(path, "rb", buffering=0) as file:
            if has_audio_header(file.read(8)):
                raise CepmdError(path, "this target is audio, and would be lost", "for many sources, give -o DIR")
    compress, order = config.savecompressed or "C" in config.targetkind, "<" if config.naturalwriteorder else ">"
    write_file(path, format_features(features, compress, config.savewithcrc or "K" in config.targetkind, order))


class FeatureTask(NamedTuple):
    """An item with no target becomes a record of a stream."""

    config: Config
    codebook: Codebook | None = None

    def __call__(self, item: Item) -> bytes:
        utterance = Utterance.read(item.entry, self.config)
        features = quantise.quantised(utterance, self.codebook) if self.codebook else utterance.features()
        if item.target is None:
            return format_record(item.entry.id, features)
        save_features(item.target, features, self.config)
        return b""
