"""A model directory: five HTK files that HVite can decode with as they are."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from cepmd.errors import CepmdError, Place, about, some_of
from cepmd.io.atomic import write_files
from cepmd.io.dictionary import Pronunciation, format_dictionary, read_dictionary
from cepmd.io.htk.config import MODEL_VERSION, load_config
from cepmd.io.htk.mmf import format_model_list, read_models
from cepmd.io.htk.mmf_writer import format_models
from cepmd.io.htk.slf import format_network, read_network
from cepmd.io.htk.trees import format_trees, read_trees
from cepmd.io.stored import encoder
from cepmd.io.stored.garbage import GarbageModel, format_garbage
from cepmd.values.config import Config
from cepmd.values.encoder import FILE
from cepmd.values.models import ModelSet
from cepmd.values.network import WordNetwork

MODELS, MODEL_LIST, CONFIG, DICTIONARY, NETWORK = FILES = "hmms.mmf", "hmmlist", "config", "dict", "wdnet"
GARBAGE, TREES = "impostors.npz", "trees"


class ModelDirectory(NamedTuple):
    models: ModelSet
    config: Config
    dictionary: Mapping[str, tuple[Pronunciation, ...]]
    network: WordNetwork
    garbage: GarbageModel | None = None  # It is read only for rejection.

    @classmethod
    def read(cls, place: Place) -> ModelDirectory:
        folder = Path(place)
        if missing := [name for name in FILES if not (folder / name).is_file()]:
            cause = (
                f"this is not a model directory: it lacks {some_of(missing)}" if folder.exists() else "no such folder"
            )
            raise CepmdError(folder, cause, "give the folder that mdtrain -M wrote, or HTK's models with -H")
        config = load_config([folder / CONFIG])  # first, since it has the version
        models = read_models([folder / MODELS], folder / MODEL_LIST)
        if (folder / TREES).is_file():
            with about(folder / TREES):
                models = models.with_trees(read_trees(folder / TREES))
        return cls(models, config, read_dictionary(folder / DICTIONARY), read_network(folder / NETWORK))

    def write(self, place: Place, binary: bool = False) -> None:
        contents: dict[str, str | bytes] = {
            MODELS: format_models(self.models, binary),
            MODEL_LIST: format_model_list(self.models),
            CONFIG: self.config.with_values(modelversion=MODEL_VERSION).as_text(),
            DICTIONARY: format_dictionary(self.dictionary),
            NETWORK: format_network(self.network),
        }
        if self.config.encoder:
            contents[FILE] = encoder.format_encoder(self.config.encoder)
        if self.garbage:
            contents[GARBAGE] = format_garbage(self.garbage, self.models)
        if self.models.trees:
            contents[TREES] = format_trees(self.models.trees.roots)
        write_files({Path(place, name): content for name, content in contents.items()})
        for name in {GARBAGE, TREES} - contents.keys():  # Those of earlier models would mislead.
            Path(place, name).unlink(missing_ok=True)
