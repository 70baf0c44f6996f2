"""From a model's name and the user's options to a decoder, alike for the commands and for Python.

The defaults that depend on other options are settled here, and those of a kind of model in its `set_up`.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from cepmd.acoustic import KINDS, SHIPPED
from cepmd.decode import GRAMMAR, LM, NORMALISE, PAUSE, REJECT, SEGMENT, THRESHOLD, WAKE, networks
from cepmd.decode.decoder import Decoder, Settings
from cepmd.errors import Place, UsageError, about
from cepmd.frontend.front_end import load_weights
from cepmd.lm.open_dictionary import OpenDictionary
from cepmd.masks import ENHANCE, GIVEN, MASK_METHOD, MASKS, OF_WHOLE_RECORDINGS
from cepmd.model import Model, Setup
from cepmd.options import Choices, Option
from cepmd.values.config import Config


def load_model(place: Place, configure: Callable[[Config], Config]) -> Model:
    """`configure` puts the user's keys over the model's. The first kind says what is wrong with a folder of none."""
    place = place if Path(place).is_dir() else SHIPPED.get(str(place), place)
    kind = next((name for name in KINDS if Path(place, name).is_file()), next(iter(KINDS)))
    return KINDS[kind](place, configure)


def load_htk(
    mmfs: Sequence[Place], dictionary: Place, model_list: Place, config: Config, folder: str | None, extension: str
) -> Model:
    """HVite's -H, its two arguments, -C, -d and -x."""
    from cepmd.acoustic.gmm import model

    return model.load_htk(mmfs, dictionary, model_list, config, folder, extension)


def make_decoder(
    model: Model, choices: Choices, *, beam: tuple[float, ...] = (), hypotheses: int = 1, align: bool = False,
    live: bool = False, setup: Setup | None = None, lattices: bool = False, rescores: bool = False,
) -> Decoder:  # fmt: skip
    """A decoder with the network that `choices` name, or else the model's own; and with none if it is only to `align`.

    A `setup` takes the place of the one that `choices` give the model. With `lattices`, its results have them. If it
    `rescores`, it has no network until it is given an utterance's lattice.
    """
    grammar = networks.chosen_grammar(choices)
    model = networks.with_chosen_words(model, choices, grammar)
    network, weights, language = networks.read_chosen(model, choices, grammar, rescores)
    uses_own_network = network is None and model.network is not None and not (align or rescores)

    has_oracle = model.config.noiseest == "ORACLE" or choices[MASK_METHOD] in OF_WHOLE_RECORDINGS
    has_tracks = has_oracle or bool(choices[MASKS]) or choices[ENHANCE] == GIVEN  # which go with the whole recording
    has_tracks = has_tracks or bool(model.config.arraymasks)
    model, choices = _with_array(model, choices, has_tracks)
    must_be_whole = align or has_tracks or lattices or rescores
    if must_be_whole and (choices[SEGMENT] or live):
        cause = "segments of speech cannot be decoded alone with -a, lattices, masks that are given, or an oracle"
        raise UsageError(None, cause, f"leave out {'--live' if live else '--segment'}")
    finds_speech = model.conventions.finds_speech and not (align or has_tracks)
    rejects = not align and _rejects(choices, usually=live or (model.is_calibrated and grammar is not None))
    finds_sentences = rejects and grammar is not None
    # Otherwise a network given in place of the model's own describes the whole recording.
    replaces_own_network = model.network is not None and not uses_own_network and not finds_sentences
    segment = choices[SEGMENT]
    if segment is None and (replaces_own_network or must_be_whole or not finds_speech):
        segment = False

    with about(next(iter(networks.named(choices)), model.name)):
        setup = setup or model.set_up(choices, rejects)
        setup = setup._replace(beam=setup.beam._replace(given=beam))
        load_weights(setup.config)
    is_default_for_grammar = setup.is_given and finds_speech and grammar is not None
    settings = Settings(
        weights=weights,
        language=language,
        hypotheses=hypotheses,
        lattices=lattices,
        threshold=choices[THRESHOLD] if rejects else None,
        normalise=choices[NORMALISE],
        segment=segment,
        delay=model.delay,
        whole=has_tracks,
        sentences=bool(choices[GRAMMAR]) if choices[GRAMMAR] or choices[LM] else None,
        filler=finds_sentences or is_default_for_grammar or model.is_calibrated,
        judges=model.is_calibrated,
        pause=choices[PAUSE],
        skips_pauses=finds_speech and choices[SEGMENT] is None,
    )
    with about(next(iter(networks.named(choices)), model.name)):
        wake = networks.read_wake(model, choices) if finds_sentences else None
        decoder = Decoder(model, setup, model.network if uses_own_network else network, settings, wake)
    if isinstance(model.dictionary, OpenDictionary):
        model.dictionary.announce()

    used: list[Option[Any]] = [*networks.OPTIONS, *setup.options]
    if not setup.is_given:
        used += [SEGMENT] if align else [SEGMENT, PAUSE]
    if not align:
        used.append(REJECT)
    if rejects:
        used.append(THRESHOLD)
    if finds_sentences:
        used.append(WAKE)
    elif choices[WAKE] is not None:
        raise UsageError(None, "--wake needs a grammar and rejection", "give --grammar, and leave out --no-reject")
    choices.check(used, f"-a or {setup.methods}" if align else setup.methods)
    return decoder


def _with_array(model: Model, choices: Choices, has_tracks: bool) -> tuple[Model, Choices]:
    """Masks and noise tracks go with the mean of the channels, but with `--array beamform`, masks steer it."""
    model, config = copy.copy(model), model.config
    if not config.array and model.conventions.separates and not has_tracks:
        model.config = config.with_values(array="AUTO")
    if config.array == "BEAMFORM" and choices[MASKS] and "rule" not in choices.given:
        model.config = config.with_values(arraymasks=choices[MASKS])
        if choices[ENHANCE] != GIVEN:
            choices = Choices(**choices.given | {MASKS.name: None})
    return model, choices


def _rejects(choices: Choices, usually: bool) -> bool:
    """Whether to reject words. Unless the user says, it does if `usually`, or with a threshold or a wake phrase."""
    asked = choices[REJECT]
    if asked is not None:
        return asked
    return usually or THRESHOLD.name in choices.given or WAKE.name in choices.given
