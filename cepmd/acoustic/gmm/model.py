"""Gaussian models from a folder or from HTK's own files, and the methods that they are decoded with by default."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from cepmd.acoustic.gmm import ADAPT, ENHANCE, GIVEN, MASKS, RULE, SUBTRACT
from cepmd.acoustic.gmm.adapt import ADAPTATIONS
from cepmd.acoustic.gmm.fit import config_for
from cepmd.acoustic.gmm.gaussians import Adapter, Gaussians
from cepmd.acoustic.gmm.given_masks import GivenMasks
from cepmd.acoustic.gmm.masking import Masking
from cepmd.acoustic.gmm.rules import RULES
from cepmd.acoustic.gmm.verification import Measure
from cepmd.audio.samples import Audio
from cepmd.errors import CepmdError, Place, UsageError, log
from cepmd.frontend.front_end import FrontEnd
from cepmd.hmm.beams import Beam, for_dimensions
from cepmd.io.dictionary import read_dictionary
from cepmd.io.htk.mmf import read_models
from cepmd.io.stored.directory import FILES, GARBAGE, ModelDirectory
from cepmd.io.stored.garbage import read_garbage
from cepmd.lm.language import penalty_of
from cepmd.lm.lexicon import pauses_in
from cepmd.model import Model, Setup
from cepmd.options import Choices, Option
from cepmd.values.config import Config
from cepmd.values.models import ModelSet
from cepmd.values.network import WordNetwork

NEEDED_BEAM = 250.0  # for a rule with no default, where a search of everything would not fit in memory


class GaussianModel(Model):
    """HTK's own files have no network, and are decoded as HVite does unless more is asked for."""

    topology: ModelSet

    def __init__(self, stored: ModelDirectory, name: Place, files: Sequence[str | Path] = ()) -> None:
        self.topology = dataclasses.replace(stored.models, pauses=pauses_in(stored.dictionary, stored.models.names))
        self.config, self.dictionary = stored.config, stored.dictionary
        self.name, self.files, self.as_htk = name, files, not stored.network.words
        self.network, self.penalty = None if self.as_htk else stored.network, penalty_of(stored.network)

    def set_up(self, choices: Choices, rejects: bool) -> Setup:
        models, rule = self.topology, RULES[choices[RULE]]
        asked = choices[ADAPT] or ("none" if self.as_htk else "auto")
        config = own = config_for(models, self.config)
        if enhance := choices[ENHANCE]:
            config = own = own.with_values(enhance="LEARNED" if enhance == GIVEN else enhance.upper())
        elif asked == "auto" and not (
            self.as_htk or RULE.name in choices.given or own.encoder or "enhance" in own.given
        ):
            config = own.with_values(enhance="LEARNED")
        if choices[SUBTRACT] or config.enhance != "NONE":
            config.need_filter_bank("--subtract" if choices[SUBTRACT] else "--enhance")
        given = GivenMasks(config, choices, models.source) if enhance == GIVEN else None
        masking, scorer = Masking(config, choices, models.source), rule.scorer(models, choices)
        adapters = self._automatic(config, choices) if asked == "auto" else self._named(asked, config, choices)
        models_noise = any(ADAPTATIONS[name].models_noise for name in adapters)
        config = config if models_noise else own  # The mask leaves some noise, which must be accounted for.
        if (subtract := choices[SUBTRACT]) is None:
            subtract = rule.subtracts and not models_noise and not masking.for_noisy_cepstra
        front_end = FrontEnd.of(config, subtract)
        front_end = front_end._replace(masks=given)
        if "variance" in rule.masks:  # Posterior means may repeat exactly without being silence.
            front_end = front_end._replace(skips=(Audio,))
        elif choices[RULE] == "gauss" and asked == "none" and not front_end.measures:
            front_end = front_end._replace(skips=())  # Then the scores are HVite's, digital silence and all.
        path = Path(self.name, GARBAGE)
        garbage = read_garbage(path, models) if rejects and not self.as_htk and path.exists() else None
        gaussians = Gaussians(
            models.mixtures, scorer, masking, tuple(adapters.values()), Measure(models, config, garbage)
        )
        beam = Beam(for_dimensions(rule.beam or NEEDED_BEAM, models.dimensions), rule.beam > 0 and not self.as_htk)
        used: list[Option[Any]] = [
            RULE,
            ADAPT,
            MASKS,
            ENHANCE,
            SUBTRACT,
            *RULES.options(choices[RULE]),
            *(given or masking).options,
        ]
        used += [option for name in adapters for option in ADAPTATIONS.options(name)]
        methods = f"--rule {choices[RULE]} or --adapt {','.join(adapters) or 'none'}"
        methods += f" or the {masking.method} mask" if masking.method else ""
        return Setup(front_end, gaussians, models.dimensions, beam, used, methods, models_noise)

    def _named(self, names: str, config: Config, choices: Choices) -> dict[str, Adapter]:
        wanted = [name for name in names.split(",") if name != "none"]
        return {name: ADAPTATIONS[name].adapter(self.topology, config, choices) for name in wanted}

    def _automatic(self, config: Config, choices: Choices) -> dict[str, Adapter]:
        """VTS, where it suits the rule and the features."""
        if config.encoder or choices[RULE] != "gauss" or choices[SUBTRACT]:
            return {}
        try:
            return self._named("vts", config, choices)
        except UsageError:
            raise
        except CepmdError as error:
            log.warning(f"decoding without noise adaptation: {error.cause}; --adapt none silences this")
            return {}


def load(place: Place, configure: Callable[[Config], Config]) -> GaussianModel:
    stored = ModelDirectory.read(place)
    files = [Path(place, name) for name in FILES]
    return GaussianModel(stored._replace(config=configure(stored.config)), place, files)


def load_htk(
    mmfs: Sequence[Place], dictionary: Place, model_list: Place, config: Config, folder: str | None, extension: str
) -> GaussianModel:
    """HVite's -H, its two arguments, -C, -d and -x."""
    models = read_models(mmfs, model_list, folder, extension)
    files = [os.fspath(dictionary), os.fspath(model_list), *sorted({macro.file for macro in models.macros})]
    return GaussianModel(ModelDirectory(models, config, read_dictionary(dictionary), WordNetwork()), dictionary, files)
