"""From a model directory, or from HTK's own files, to a decoder."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from cepmd.decode import DecodeOptions, networks, rejection
from cepmd.decode.decoder import Decoder
from cepmd.decode.encoder_measure import cosine_measure
from cepmd.errors import Place, UsageError, about
from cepmd.io.dictionary import read_dictionary
from cepmd.io.htk.mmf import read_models
from cepmd.io.stored.directory import FILES, GARBAGE, ModelDirectory
from cepmd.io.stored.garbage import read_garbage
from cepmd.io.stored.masks import MaskFile
from cepmd.options import Option
from cepmd.values.config import Config
from cepmd.values.network import WordNetwork

SEGMENT: Option[bool | None] = Option(
    "segment", None, "Decode each stretch of speech alone.  [default: for audio over 30 s, with the model's network]",
    kind=bool,
)  # fmt: skip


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
        own = network is None and self.has_network and not align
        network, segment = stored.network if own else network, options.choices[SEGMENT]
        whole = align or masks or stored.config.noiseest == "ORACLE"  # These go with the whole recording.
        if whole and (segment or options.live):
            cause = "stretches of speech cannot be decoded alone with -a, --masks or NOISEEST = ORACLE"
            raise UsageError(None, cause, f"leave out {'--live' if options.live else '--segment'}")
        options = options._replace(segment=False if segment is None and (whole or not own) else segment)
        options = options._replace(as_htk=not self.has_network)
        with about(next(iter(networks.named(options.choices)), self.name)):
            decoder = Decoder(stored.models, stored.config, stored.dictionary, network, options, masks)
        used += [SEGMENT] if align else [SEGMENT, rejection.REJECT]
        if not align and (options.choices[rejection.REJECT] or _rejects_unasked(options)):
            decoder.rejector = self._rejector(decoder)
            used.append(rejection.THRESHOLD)
        options.choices.check([*used, *decoder.options_in_use], "-a or " * align + decoder.methods)
        return decoder

    def _rejector(self, decoder: Decoder) -> rejection.Rejector:
        path = Path(self.name, GARBAGE)
        garbage = read_garbage(path, decoder.models) if self.has_network and path.exists() else None
        config = decoder.config
        measure: rejection.Measure = (
            cosine_measure if config.encoder else rejection.CepstralMeasure(decoder.models, config)
        )
        return rejection.Rejector(measure, decoder.options.choices[rejection.THRESHOLD], garbage)


def _rejects_unasked(options: DecodeOptions) -> bool:
    given = options.choices.given
    return rejection.REJECT.name not in given and (options.live or rejection.THRESHOLD.name in given)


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
    return Loaded(
        ModelDirectory(models, config, read_dictionary(dictionary), WordNetwork()), dictionary, [*files], False
    )
