"""The decoder: the front end, a mask, a rule, an adaptation and the search, put together for one utterance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from cepmd.acoustic.gmm.adapt import ADAPTATIONS, AUTOMATIC, Adapter
from cepmd.acoustic.gmm.fit import check_fit, config_for
from cepmd.acoustic.gmm.rules import RULES
from cepmd.arrays import Floats
from cepmd.decode import DecodeOptions, networks
from cepmd.decode.clicks import unless_noise_alone, without_clicks
from cepmd.decode.hypothesis import Hypothesis
from cepmd.decode.lost import warn_if_lost
from cepmd.decode.masking import Masking
from cepmd.decode.rejection import Evidence, Rejector
from cepmd.decode.trial import Trial
from cepmd.errors import CepmdError, UsageError, log
from cepmd.frontend.utterance import Utterance, estimates, load_encoder
from cepmd.hmm.graph import Expander, Expansion, Weights
from cepmd.io.dictionary import Pronunciation
from cepmd.io.stored.masks import MaskFile
from cepmd.lm.lexicon import SILENCE_WORD, Lexicon, silent_states
from cepmd.lm.spelling import Speller
from cepmd.options import Option
from cepmd.values.config import Config
from cepmd.values.models import ModelSet
from cepmd.values.network import WordNetwork

ENHANCE: Option[str | None] = Option(
    "enhance", None, "Turn the noise down with the learned mask.  [default: with --model, and no --rule or --adapt]",
    choices=("learned", "none"), kind=str,
)  # fmt: skip


class Decoder:
    """With no network, it can only align utterances to their words."""

    def __init__(
        self,
        models: ModelSet,
        config: Config,
        dictionary: Mapping[str, tuple[Pronunciation, ...]],
        network: WordNetwork | None,
        options: DecodeOptions,
        masks: MaskFile | None = None,
    ) -> None:
        self.rejector: Rejector | None = None
        self.models, self.config, self.options = models, config_for(models, config), options
        self.rule, own = RULES[options.rule], self.config
        if enhance := options.choices[ENHANCE]:
            self.config = own = own.with_values(enhance=enhance.upper())
        elif options.enhance and "enhance" not in own.given and not own.encoder:
            self.config = own.with_values(enhance="LEARNED")
        if "LEARNED" in (self.config.enhance, self.config.noiseest) and self.config.maskweights:
            from cepmd.frontend.masknet.network import network as mask_network

            mask_network(self.config.maskweights)  # so that a bad file is one error, and not one an utterance
        if options.subtract or self.config.enhance != "NONE":
            self.config.need_filter_bank("--subtract" if options.subtract else "--enhance")
        self._masking = Masking(self.config, options, masks, models.source)
        self._scorer = self.rule.scorer(models, options)
        adapt, self._adapter = self._choose_adaptation()
        if adapt != AUTOMATIC:  # The mask leaves some noise, which only that adaptation accounts for.
            self.config = own
        load_encoder(self.config)
        adaptation = ADAPTATIONS[adapt]
        subtracts = self.rule.subtracts and not adaptation.models_noise
        self._subtract = subtracts if options.subtract is None else options.subtract
        # Left as HTK has them, features and scores are the same as HVite's, digital silence and all.
        plain = options.rule == "gauss" and options.adapt == "none" and not self._subtract
        self._skips_silence = not plain or estimates(self.config)
        self.methods = f"--rule {options.rule} or --adapt {adapt}"
        self.methods += f" or the {self._masking.method} mask" if self._masking.method else ""
        self.options_in_use = [ENHANCE, *self.rule.options, *adaptation.options, *self._masking.options]
        scale = 1.0 if options.grammar_scale is None else options.grammar_scale
        weights = Weights(options.penalty or 0.0, scale, options.pronunciation_scale)
        self.spell = Speller(dictionary, options.choices[networks.NORMALISE])
        self._expander = Expander(models, Lexicon(models, dictionary, config), weights)
        self._silent = silent_states(models)
        self._pause = SILENCE_WORD if SILENCE_WORD in dictionary else None
        self._expansion = None if network is None else self._expand_what_has_models(network)

    def _choose_adaptation(self) -> tuple[str, Adapter]:
        name, arguments = self.options.adapt, (self.models, self.config, self.options)
        if name == "auto":
            name, automatic = "none", ADAPTATIONS[AUTOMATIC]
            try:
                if not self.config.encoder and (automatic.suits is None or automatic.suits(self.options)):
                    return AUTOMATIC, automatic.adapter(*arguments)
            except UsageError:
                raise
            except CepmdError as error:
                log.warning(f"decoding without noise adaptation: {error.cause}; --adapt none silences this")
        return name, ADAPTATIONS[name].adapter(*arguments)

    def _expand_what_has_models(self, network: WordNetwork) -> Expansion:
        """A word that has no model is an error, but the other words can still be recognised."""
        words, faults = dict.fromkeys(filter(None, network.words)), {}
        for word in words:
            try:
                self._expander.spellings(word)
            except CepmdError as error:
                faults[word] = error
        first = next(iter(faults.values()), None)
        if first and 2 * len(faults) >= len(words):
            raise CepmdError(None, f"{first.cause} ({len(faults)} of {len(words)} words lack models)", first.remedy)
        for fault in faults.values():
            log.error(str(fault))
        barred = {node for node, word in enumerate(network.words) if word in faults}
        usable = WordNetwork(
            [None if word in faults else word for word in network.words],
            [(source, target, -np.inf if target in barred else score) for source, target, score in network.arcs],
        )
        expansion = self._expander.expand(usable)
        if not len(expansion.states):
            raise CepmdError(None, "the network has no word with a model", "add words to it")
        return expansion

    def decode(
        self, utterance: Utterance, words: Sequence[str] | None = None, mask: Floats | None = None
    ) -> list[Hypothesis]:
        """The best hypothesis, and the next best if more are asked for. Given `words`, it aligns to them."""
        hypotheses, evidence = self.search(utterance, words, mask)
        if self.rejector and words is None:
            for hypothesis in hypotheses:
                self.rejector(evidence, hypothesis)
        return hypotheses

    def search(
        self, utterance: Utterance, words: Sequence[str] | None = None, mask: Floats | None = None
    ) -> tuple[list[Hypothesis], Evidence]:
        """The same, with nothing rejected."""
        # Posterior means may repeat exactly, where one codeword is certain, without being silence.
        skips = self._skips_silence and (utterance.is_audio or "variance" not in self.rule.masks)
        utterance, cut = utterance.sounding() if skips else (utterance, None)
        features = utterance.features(self._subtract)
        check_fit(self.models, features.values)
        mask = self._masking.mask(utterance, features.values, cut, mask)
        expansion = self._expansion if words is None else self._expander.sequence(words, self._pause)
        if expansion is None:
            raise UsageError(None, "these models have no network", "load them with a network or a grammar")
        if not len(expansion.states):
            raise CepmdError(None, "its transcript is empty", "add its words, or take it off the list")
        trial = Trial(utterance, features.values, mask, expansion, self._scorer, self.options)
        outcome = self._adapter(trial)
        evidence = Evidence(utterance, features.values, outcome.mixtures or self.models.mixtures, self._silent)
        if words is None and utterance.is_audio and self.config.enhance == "LEARNED":
            outcome = without_clicks(trial, outcome, evidence)
            if self.options.adapt != "none":
                outcome = unless_noise_alone(trial, outcome, self._adapter, self._silent)
        hypotheses = [Hypothesis(expansion, path, outcome.scores, features.period, cut) for path in outcome.paths]
        if words is not None:
            warn_if_lost(hypotheses[0], self._silent, utterance.entry.where if utterance.entry else "samples")
        return hypotheses, evidence
