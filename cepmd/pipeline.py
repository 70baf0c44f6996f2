"""From a model's name and the user's options to a decoder, alike for the commands and for Python.

The defaults that depend on other options are settled here, and those of a kind of model in its `set_up`.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cepmd.acoustic import KINDS, SHIPPED
from cepmd.acoustic.gmm import ENHANCE, GIVEN, MASK_METHOD, MASKS
from cepmd.decode import DICT, GRAMMAR, LM, NORMALISE, PAUSE, REJECT, SEGMENT, THRESHOLD, networks
from cepmd.decode.decoder import Decoder, Settings
from cepmd.errors import Place, UsageError, about
from cepmd.lm.language import with_silence_word
from cepmd.lm.open_dictionary import opened
from cepmd.masks import ORACLES
from cepmd.model import Model
from cepmd.options import Choices, Option
from cepmd.values.config import Config


def load_model(place: Place, configure: Callable[[Config], Config]) -> Model:
    """`configure` puts the user's keys over the model's. The first kind says what is wrong with a folder of none."""
    place = place if Path(place).is_dir() else SHIPPED.get(str(place), place)
    kind = next((name for name in KINDS if Path(place, name).is_file()), next(iter(KINDS)))
    return KINDS[kind](place, configure)


def _delay(config: Config) -> int:
    """HTK dates a frame by the start of its window, but two frames meet halfway between their windows' centres.

    An encoder's windows are centred on their dates. Nothing is known of the windows of USER features.
    """
    if config.encoder:
        return -round(config.targetrate / 2)
    milliseconds = round((config.windowsize - config.targetrate) / 20_000)
    return 0 if config.targetkind.base in ("USER", "ANON") else 10_000 * milliseconds


def make_decoder(
    model: Model, choices: Choices, *, beam: tuple[float, ...] = (), hypotheses: int = 1, align: bool = False,
    live: bool = False,
) -> Decoder:  # fmt: skip
    """With the network that `choices` name, or else the model's own; and with none if it is only to `align`."""
    if model.as_htk and (choices[GRAMMAR] or choices[LM]):
        model = with_silence_word(model)
    words = None if model.as_htk and not choices[DICT] else opened(model, choices[DICT])
    if words is not None:
        model = copy.copy(model)
        model.dictionary = words
    network, weights = networks.read_chosen(model, choices)
    own = network is None and model.network is not None and not align
    oracle = model.config.noiseest == "ORACLE" or choices[MASK_METHOD] in ORACLES
    tracked = oracle or bool(choices[MASKS]) or choices[ENHANCE] == GIVEN  # These go with the whole recording.
    whole = align or tracked
    # A network given in place of the model's own, or with HTK's files, describes the whole recording.
    overrides = not own and (model.as_htk or model.network is not None)
    segment = False if choices[SEGMENT] is None and (whole or overrides) else choices[SEGMENT]
    if whole and (segment or live):
        cause = "segments of speech cannot be decoded alone with -a, masks that are given, or an oracle"
        raise UsageError(None, cause, f"leave out {'--live' if live else '--segment'}")
    rejects = not align and (live or THRESHOLD.name in choices.given if choices[REJECT] is None else choices[REJECT])
    settings = Settings(
        weights=weights,
        hypotheses=hypotheses,
        threshold=choices[THRESHOLD] if rejects else None,
        normalise=choices[NORMALISE],
        segment=segment,
        delay=0 if model.as_htk else _delay(model.config),
        whole=tracked,
        sentences=True if choices[GRAMMAR] else False if choices[LM] else None,
        pause=choices[PAUSE],
        skips_pauses=choices[SEGMENT] is None and not (whole or model.as_htk),
    )
    with about(next(iter(networks.named(choices)), model.name)):
        setup = model.set_up(choices, bool(rejects))
        setup = setup._replace(beam=setup.beam._replace(given=beam))
        setup.front_end.load()
        decoder = Decoder(model, setup, model.network if own else network, settings)
    if words is not None:
        words.announce()
    used: list[Option[Any]] = [*networks.OPTIONS, *setup.options, SEGMENT]
    used += [] if align else [PAUSE, REJECT, THRESHOLD] if rejects else [PAUSE, REJECT]
    choices.check(used, "-a or " * align + setup.methods)
    return decoder
