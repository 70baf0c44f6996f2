"""Gaussian models from a folder or from HTK's own files, and the methods that they are decoded with by default."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from cepmd.acoustic.gmm.adapt import ADAPT, ADAPTATIONS
from cepmd.acoustic.gmm.gaussians import Adapter, Gaussians
from cepmd.acoustic.gmm.masking import Masking
from cepmd.acoustic.gmm.rules import RULE, RULES, SUBTRACT
from cepmd.acoustic.gmm.verification import Measure
from cepmd.errors import CepmdError, Place, UsageError, log
from cepmd.frontend.extraction import measures
from cepmd.frontend.front_end import FrontEnd
from cepmd.hmm.beams import Beam, for_dimensions
from cepmd.io.dictionary import read_dictionary
from cepmd.io.htk.mmf import read_models
from cepmd.io.stored.directory import FILES, GARBAGE, ModelDirectory, read_garbage
from cepmd.lm.lexicon import pauses_in
from cepmd.lm.model_words import penalty_of
from cepmd.masks import ENHANCE, GIVEN, MASKS
from cepmd.masks.given import GivenMasks
from cepmd.model import Model, Setup
from cepmd.options import Choices, Option
from cepmd.values.config import DEFAULT, Config
from cepmd.values.conventions import HVITE
from cepmd.values.models import ModelSet
from cepmd.values.network import WordNetwork

NEEDED_BEAM = 250.0  # for a rule with no default, where a search of everything would not fit in memory


def config_for(models: ModelSet, config: Config) -> Config:
    """The front end, with the models' kind where it names none. The default is no guide to models of another kind."""
    if models.kind is None or config.targetkind.plain == models.kind:
        return config
    if config == DEFAULT:
        return Config().with_values(targetkind=models.kind)
    if config.targetkind.base != "ANON":
        cause = f"the models are for {models.kind}, and TARGETKIND is {config.targetkind}"
        raise CepmdError(models.source, cause, "use the configuration that they were trained with")
    return config.with_values(targetkind=models.kind)


class GaussianModel(Model):
    """HTK's own files have no network, and are decoded as HVite does unless more is asked for."""

    topology: ModelSet

    def __init__(self, stored: ModelDirectory, name: Place, files: Sequence[str | Path] = ()) -> None:
        self.name, self.files = name, files
        self.topology = dataclasses.replace(stored.models, pauses=pauses_in(stored.dictionary, stored.models.names))
        self.config = stored.config
        self.dictionary = stored.dictionary
        self.language = stored.language
        self.penalty = penalty_of(stored.network)
        if stored.network.words:
            self.network = stored.network
        else:
            self.conventions = HVITE

    def set_up(self, choices: Choices, rejects: bool) -> Setup:
        models, rule = self.topology, RULES[choices[RULE]]
        asked = choices[ADAPT] or ("auto" if self.conventions.adapts else "none")
        config, enhanced = self._configs(choices, asked)
        if choices[ENHANCE] == GIVEN and rule.masks:
            cause = f"--enhance masks and --rule {choices[RULE]} would both take the masks"
            raise UsageError(None, cause, "leave one of them out")
        given = GivenMasks(enhanced, choices, models.source) if choices[ENHANCE] == GIVEN else None
        masking = Masking(enhanced, choices, models.source)
        scorer = rule.scorer(models, choices)
        adapters = self._automatic(enhanced, choices) if asked == "auto" else self._named(asked, enhanced, choices)
        models_noise = any(ADAPTATIONS[name].models_noise for name in adapters)
        if models_noise:  # The mask leaves some noise, so it is the default only where that is accounted for.
            config = enhanced

        subtract = choices[SUBTRACT]
        if subtract is None:
            subtract = rule.subtracts and not models_noise and not masking.for_noisy_cepstra
        # With no method at work the scores are HVite's, digital silence and all.
        cuts = choices[RULE] != "gauss" or asked != "none" or measures(config, subtract)
        # Posterior means may repeat exactly without being silence.
        front_end = FrontEnd(subtract, given, cuts_audio=cuts, cuts_features=cuts and "variance" not in rule.masks)

        path = Path(self.name, GARBAGE)
        measure = Measure(models, config, read_garbage(path, models) if rejects and path.exists() else None)
        gaussians = Gaussians(front_end, models.mixtures, scorer, masking, tuple(adapters.values()), measure)
        width = for_dimensions(rule.beam or NEEDED_BEAM, models.dimensions)
        beam = Beam(width, rule.beam > 0 and self.conventions.prunes)

        used: list[Option[Any]] = [RULE, ADAPT, MASKS, ENHANCE, SUBTRACT, *RULES.options(choices[RULE])]
        used += (given or masking).options
        used += [option for name in adapters for option in ADAPTATIONS.options(name)]
        methods = f"--rule {choices[RULE]} or --adapt {','.join(adapters) or 'none'}"
        if masking.method:
            methods += f" or the {masking.method} mask"
        return Setup(config, gaussians, models.dimensions, beam, used, methods, models_noise)

    def _configs(self, choices: Choices, adaptation: str) -> tuple[Config, Config]:
        """The front end that was asked for; and the same with the learned mask, if the user has named no method."""
        config = config_for(self.topology, self.config)
        enhance = choices[ENHANCE]
        if enhance and not (enhance == GIVEN and config.encoder):  # An encoder hears audio that is masked already.
            config = config.with_values(enhance="LEARNED" if enhance == GIVEN else enhance.upper())
        if choices[SUBTRACT] or config.enhance != "NONE":
            config.need_filter_bank("--subtract" if choices[SUBTRACT] else "--enhance")
        names_a_method = adaptation != "auto" or RULE.name in choices.given or "enhance" in config.given
        if names_a_method or config.encoder or not self.conventions.adapts:
            return config, config
        return config, config.with_values(enhance="LEARNED")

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
