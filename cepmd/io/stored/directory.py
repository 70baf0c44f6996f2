"""A model directory: five HTK files that HVite can decode with as they are, and what cepmd keeps beside them."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.errors import CepmdError, Place, about, some_of
from cepmd.io import guard, npz
from cepmd.io.atomic import write_files
from cepmd.io.dictionary import Pronunciation, format_dictionary, read_dictionary
from cepmd.io.htk.config import MODEL_VERSION, load_config
from cepmd.io.htk.mmf import format_model_list, read_models
from cepmd.io.htk.mmf_writer import format_models
from cepmd.io.htk.slf import format_network, read_network
from cepmd.io.htk.trees import format_trees, read_trees
from cepmd.io.stored import encoder
from cepmd.io.text import read_text
from cepmd.values.config import Config
from cepmd.values.encoder import FILE
from cepmd.values.models import ModelSet
from cepmd.values.network import WordNetwork

MODELS, MODEL_LIST, CONFIG, DICTIONARY, NETWORK = FILES = "hmms.mmf", "hmmlist", "config", "dict", "wdnet"
GARBAGE, TREES, LANGUAGE = _OPTIONAL = "impostors.npz", "trees", "language"
GARBAGE_VERSION = 1


class GarbageModel(NamedTuple):
    """How the sounds that were wrongly taken for each state differ from it."""

    shifts: Floats  # for other words and for noises: states by dimensions, in deviations


def state_order(models: ModelSet) -> list[int]:
    """The file's rows follow the models' names, since states get other numbers when they are written and read."""
    return [state for name in sorted(models.names) for state in models.hmms[models.names[name]].states]


def format_garbage(garbage: GarbageModel, models: ModelSet) -> bytes:
    return npz.format_arrays(GARBAGE_VERSION, {"shifts": garbage.shifts[:, state_order(models)].astype("<f4")})


def read_garbage(path: Place, models: ModelSet) -> GarbageModel:
    damaged = CepmdError(path, "it is damaged, or belongs to other models", "train again, or remove it")
    rows, order = npz.read_arrays(path, GARBAGE_VERSION, ["shifts"], damaged)["shifts"], state_order(models)
    if rows.shape != (2, len(order), models.dimensions):
        raise damaged
    shifts = np.zeros((2, len(models.offsets) - 1, models.dimensions))
    shifts[:, order] = rows
    return GarbageModel(as_floats(shifts))


class ModelDirectory(NamedTuple):
    models: ModelSet
    config: Config
    dictionary: Mapping[str, tuple[Pronunciation, ...]]
    network: WordNetwork
    garbage: GarbageModel | None = None  # It is read only for rejection.
    language: str | None = None  # if eSpeak NG gave it its phones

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
        dictionary, network = read_dictionary(folder / DICTIONARY), read_network(folder / NETWORK)
        return cls(models, config, dictionary, network, language=language_of(folder))

    def write(self, place: Place, binary: bool = False) -> None:
        """Takes the place of any model that is there. Call `check_replaceable` before the work."""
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
        if self.language:
            contents[LANGUAGE] = self.language + "\n"
        write_files({Path(place, name): content for name, content in contents.items()})
        for name in _OPTIONAL - contents.keys():  # Those of earlier models would mislead.
            Path(place, name).unlink(missing_ok=True)


def language_of(folder: Place) -> str | None:
    """The code of a model's language, if eSpeak NG gave it its phones."""
    path = Path(folder, LANGUAGE)
    return read_text(path).strip() if path.is_file() else None


def check_replaceable(place: Place) -> None:
    """Refuses a folder where writing a model would cost an input, or a file that is no part of an earlier model."""
    paths = [Path(place, name) for name in (*FILES, FILE, *_OPTIONAL)]
    guard.check_outputs(paths)
    is_whole = all(Path(place, name).is_file() for name in FILES)
    keys = Path(place, CONFIG).read_bytes() if is_whole else b""
    for path in filter(Path.exists, paths):
        # mdtrain sets these keys in each folder that it writes, and in each that it gives trees.
        if b"MODELVERSION" not in keys or (path.name == TREES and b"FORCECXTEXP" not in keys):
            cause = "this file is no part of a model that mdtrain wrote, and the new model would take its place"
            raise CepmdError(path, cause, "give -M another folder, or move the file away")
