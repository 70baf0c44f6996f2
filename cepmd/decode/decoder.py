"""The decoder: the front end, a mask, a rule, an adaptation and the search, put together for one utterance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.decode import DecodeOptions
from cepmd.decode.adapt import ADAPTATIONS, AUTOMATIC, Adapter
from cepmd.decode.hypothesis import Hypothesis
from cepmd.decode.networks import NORMALISE
from cepmd.decode.rules import RULES
from cepmd.decode.trial import Trial
from cepmd.errors import CepmdError, UsageError, log
from cepmd.formats.config import Config, differing_keys, parse_stored
from cepmd.formats.dictionary import Pronunciation
from cepmd.formats.masks import RANGES, MaskFile, can_be
from cepmd.formats.models import ModelSet
from cepmd.formats.slf import Network
from cepmd.formats.spelling import Speller
from cepmd.frontend.utterance import Utterance
from cepmd.hmm.front_end import check_fit, config_for
from cepmd.hmm.graph import Expander, Expansion, Weights
from cepmd.hmm.lexicon import SILENCE_WORD, Lexicon
from cepmd.masks import OWN_MASKS, Estimator

_NO_MASK = np.empty((0, 0), np.float32)


class Decoder:
    """With no network, it can only align utterances to their words."""

    def __init__(
        self,
        models: ModelSet,
        config: Config,
        dictionary: Mapping[str, tuple[Pronunciation, ...]],
        network: Network | None,
        options: DecodeOptions,
        masks: MaskFile | None = None,
    ) -> None:
        self.models, self.config, self.options, self.masks = models, config_for(models, config), options, masks
        self.rule = RULES[options.rule]
        self._check_masks()
        self._scorer = self.rule.scorer(models, options)
        adapt, self._adapter = self._choose_adaptation()
        adaptation, own = ADAPTATIONS[adapt], {} if masks else self.rule.own_masks or {}
        subtracts = self.rule.subtracts and not adaptation.models_noise
        self._subtract = subtracts if options.subtract is None else options.subtract
        self._mask_method = own.get(self.config.targetkind.base) or next(iter(own.values()), None)
        self.methods = f"--rule {options.rule} or --adapt {adapt}"
        self.options_in_use = [*self.rule.options, *adaptation.options]
        if self._mask_method:
            self.methods += f" or the {self._mask_method} mask"
            self.options_in_use += OWN_MASKS[self._mask_method].options
        scale = 1.0 if options.grammar_scale is None else options.grammar_scale
        weights = Weights(options.penalty or 0.0, scale, options.pronunciation_scale)
        self.spell = Speller(dictionary, options.choices[NORMALISE])
        self._expander = Expander(models, Lexicon(models, dictionary, config), weights)
        self._pause = SILENCE_WORD if SILENCE_WORD in dictionary else None
        self._expansion = None if network is None else self._expand_what_has_models(network)

    def _choose_adaptation(self) -> tuple[str, Adapter]:
        name, arguments = self.options.adapt, (self.models, self.config, self.options)
        if name == "auto":
            name, automatic = "none", ADAPTATIONS[AUTOMATIC]
            try:
                if automatic.suits is None or automatic.suits(self.options):
                    return AUTOMATIC, automatic.adapter(*arguments)
            except UsageError:
                raise
            except CepmdError as error:
                log.warning(f"decoding without noise adaptation: {error.cause}; --adapt none silences this")
        return name, ADAPTATIONS[name].adapter(*arguments)

    def _expand_what_has_models(self, network: Network) -> Expansion:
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
        usable = Network(
            [None if word in faults else word for word in network.words],
            [(source, target, -np.inf if target in barred else score) for source, target, score in network.arcs],
        )
        expansion = self._expander.expand(usable)
        if not len(expansion.states):
            raise CepmdError(None, "the network has no word with a model", "add words to it")
        return expansion

    def _check_masks(self) -> None:
        if self.masks is None:
            return
        if not self.rule.masks:
            cause = f"--rule {self.options.rule} takes no mask, and would ignore these {self.masks.kind}".strip()
            raise UsageError(self.masks.path, f"{cause} masks", "choose a rule that does, such as --rule soft")
        if self.masks.kind:
            self._check_kind(self.masks.kind, self.masks.path)
        if self.masks.config and self.config.targetrate:
            stored = parse_stored(self.masks.config, self.masks.path)
            differing = differing_keys(stored, self.config) if stored.targetrate else ""
            if stored.targetkind.base not in ("ANON", self.config.targetkind.base):
                differing = f"TARGETKIND is {stored.targetkind} there and {self.config.targetkind} here"
            if differing:
                cause = f"the masks do not fit the front end of {self.models.source} ({differing})"
                raise CepmdError(self.masks.path, cause, "make them with the models' configuration")

    def _check_kind(self, kind: str, where: str | None) -> None:
        if kind not in self.rule.masks:
            assert self.masks  # the rule's own masks always fit
            fitting = " or ".join(name for name, rule in RULES.items() if kind in rule.masks)
            cause = (
                f"--rule {self.options.rule} needs {self.rule.masks[0]} masks, and {self.masks.path} has {kind} ones"
            )
            raise CepmdError(where, cause, f"use --rule {fitting}, or make other masks")

    def _stored_mask(self, masks: MaskFile, utterance: Utterance, shape: tuple[int, ...]) -> Floats:
        assert utterance.entry  # Masks are found by id.
        mask, span = masks.read(utterance.entry.id), utterance.entry.span
        if masks.kind or "variance" not in self.rule.masks:  # Unlabelled variances may happen to lie in 0..1.
            self._check_kind(mask.kind, None)
        values = mask.values
        if span and not utterance.is_audio and len(values) != shape[0]:
            values = values[span[0] : span[1] + 1]
        if values.shape != shape:
            cause = f"its mask in {masks.path} is {mask.values.shape}, and its features are {shape}"
            raise CepmdError(None, cause, "make the mask from the same audio with the models' configuration")
        return values

    def _given_mask(self, mask: Floats, shape: tuple[int, ...]) -> Floats:
        if not self.rule.masks:
            raise UsageError("mask", f"the rule {self.options.rule} takes no mask", 'load the models with rule="soft"')
        if mask.shape != shape:
            raise CepmdError("mask", f"it is {mask.shape}, and the features are {shape}", "give a value for each")
        if not any(can_be(kind, mask) for kind in self.rule.masks):
            cause = f"the rule {self.options.rule} needs a {self.rule.masks[0]} mask, and this is not one"
            raise CepmdError("mask", cause, RANGES)
        return mask

    @cached_property
    def _estimator(self) -> Estimator:
        """Made when audio first needs it, since its demands on the front end do not hold for masks from elsewhere."""
        assert self._mask_method
        return OWN_MASKS[self._mask_method].estimator(self.config, self.options.choices)

    def _own_mask(self, utterance: Utterance) -> Floats:
        if not self._mask_method or not utterance.is_audio:
            remedy = "give --masks from mdmask" if utterance.entry else "give decode a mask"
            remedy += ", or the audio itself" * bool(self._mask_method)
            raise CepmdError(None, f"--rule {self.options.rule} has no mask for it", remedy)
        return as_floats(self._estimator(utterance).mask)

    def decode(
        self, utterance: Utterance, words: Sequence[str] | None = None, mask: Floats | None = None
    ) -> list[Hypothesis]:
        """The best hypothesis, and the next best if more are asked for. Given `words`, it aligns to them."""
        features = utterance.features(self._subtract)
        check_fit(self.models, features.values)
        if mask is not None:
            mask = self._given_mask(mask, features.values.shape)
        elif self.masks:
            mask = self._stored_mask(self.masks, utterance, features.values.shape)
        else:
            mask = self._own_mask(utterance) if self.rule.masks else _NO_MASK
        expansion = self._expansion if words is None else self._expander.sequence(words, self._pause)
        if expansion is None:
            raise UsageError(None, "these models have no network", "load them with a network or a grammar")
        if not len(expansion.states):
            raise CepmdError(None, "its transcript is empty", "add its words, or take it off the list")
        outcome = self._adapter(Trial(utterance, features.values, mask, expansion, self._scorer, self.options))
        return [Hypothesis(expansion, path, outcome.scores, features.period) for path in outcome.paths]
