"""What `mdfeat` does for one utterance."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from cepmd.batch.run import Item
from cepmd.errors import CepmdError
from cepmd.frontend.utterance import Utterance
from cepmd.io.atomic import outliving, write_file
from cepmd.io.htk.features import format_features, format_record
from cepmd.io.kaldi.matrix import format_matrix
from cepmd.io.matrices import format_npy
from cepmd.values.config import Config
from cepmd.values.features import Features

if TYPE_CHECKING:
    from cepmd.io.stored.codebook import Codebook


def save_features(path: str, features: Features, config: Config, form: str = "htk", key: str = "") -> None:
    """In Kaldi's form, the file is an archive of one utterance, `key`."""
    if "N" in features.kind and form == "htk":
        raise CepmdError(path, "_N is for decoding and training, not for files", "take it off TARGETKIND here")
    if form == "npy":
        content = format_npy(features.values)
    elif form == "kaldi":
        content = _record(key, features, form)
    else:
        compress, order = config.savecompressed or "C" in config.targetkind, "<" if config.naturalwriteorder else ">"
        content = format_features(features, compress, config.savewithcrc or "K" in config.targetkind, order)
    write_file(path, content)


def _record(key: str, features: Features, form: str) -> bytes:
    if form == "htk":
        return format_record(key, features)
    return key.encode("utf-8", "surrogateescape") + b" " + format_matrix(features.values)


class FeatureTask(NamedTuple):
    """An item with no target becomes a record of a stream or an archive."""

    config: Config
    codebook: Codebook | None = None
    form: str = "htk"

    def __call__(self, item: Item) -> bytes:
        utterance = Utterance.read(item.entry, self.config)
        if self.codebook:
            from cepmd.frontend.quantise import quantised

            features = quantised(utterance, self.codebook)
        else:
            features = utterance.features()
        if item.target is None:
            return _record(item.entry.id, features, self.form)
        with outliving(item.target):
            save_features(item.target, features, self.config, self.form, item.entry.id)
        return b""
