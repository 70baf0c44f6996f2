"""From a model directory, or from HTK's own files, to a decoder."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from cepmd.decode import DecodeOptions, networks
from cepmd.decode.decoder import Decoder
from cepmd.errors import Place, about
from cepmd.formats.config import Config
from cepmd.formats.dictionary import read_dictionary
from cepmd.formats.masks import MaskFile
from cepmd.formats.mmf import read_models
from cepmd.formats.slf import Network
from cepmd.hmm.directory import FILES, ModelDirectory


class Loaded(NamedTuple):
    """`name` is what errors call it. HTK's own files come with no network."""

    stored: ModelDirectory
    name: Place
    files: list[str | Path]
    has_network: bool

    def decoder(self, options: DecodeOptions, masks: MaskFile | None = None, align: bool = False) -> Decoder:
        """With the network that the options name, or else the models' own; and with none if it is only to `align`."""
        stored = self.stored
        network, options, used = networks.read_chosen(stored, options)
        if network is None and self.has_network and not align:
            network = stored.network
        with about(next(iter(networks.named(options.choices)), self.name)):
            decoder = Decoder(stored.models, stored.config, stored.dictionary, network, options, masks)
        options.choices.check([*used, *decoder.options_in_use], decoder.methods)
        return decoder


def load_directory(place: Place, configure: Callable[[Config], Config]) -> Loaded:
    """`configure` puts the user's keys over the directory's."""
    stored = ModelDirectory.read(place)
    return Loaded(stored._replace(config=configure(stored.config)), place, [Path(place, name) for name in FILES], True)


def load_htk(
    mmfs: Sequence[Place], dictionary: Place, model_list: Place, config: Config, folder: str | None, extension: str
) -> Loaded:
    """HVite's -H, its two arguments, -C, -d and -x."""
    models = read_models(mmfs, model_list, folder, extension)
    files = [os.fspath(dictionary), os.fspath(model_list), *sorted({macro.file for macro in models.macros})]
    return Loaded(ModelDirectory(models, config, read_dictionary(dictionary), Network()), dictionary, [*files], False)
