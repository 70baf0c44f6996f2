"""Where a rule's mask comes from: the caller, a file of masks, or the audio itself."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from cepmd.acoustic.gmm.rules import RULE, RULES
from cepmd.arrays import Floats, as_floats
from cepmd.errors import CepmdError, UsageError
from cepmd.frontend.front_end import Frames
from cepmd.frontend.utterance import Utterance
from cepmd.io.htk.config import differing_keys, parse_stored
from cepmd.io.stored.masks import RANGES, MaskFile, can_be
from cepmd.masks import ENHANCE, GIVEN, MASK_METHOD, MASKS, OWN_MASKS, Estimator
from cepmd.options import Choices
from cepmd.values.config import Config
from cepmd.values.features import Features

NO_MASK = np.empty((0, 0), np.float32)


class Masking:
    """`method` is the one that it uses on audio, if any. `source` is what errors call the models."""

    def __init__(self, config: Config, choices: Choices, source: str) -> None:
        stored = MaskFile(path) if (path := choices[MASKS]) and choices[ENHANCE] != GIVEN else None
        self._config, self._choices, self._stored = config, choices, stored
        self._name, self._kinds = choices[RULE], RULES[choices[RULE]].masks
        if stored:
            self._check_file(stored, source)
        self.method = None if stored else self._choose_method()
        self.options = (MASK_METHOD, *OWN_MASKS.options(self.method)) if self.method else ()

    @property
    def for_noisy_cepstra(self) -> bool:
        """Whether the masks say which cepstra the noise left right. Subtraction would move those too."""
        method = self._stored.method if self._stored else self.method
        return method == "oracle" and self._config.targetkind.base == "MFCC"

    def _choose_method(self) -> str | None:
        own = RULES[self._name].own_masks
        if not own:
            return None
        self._config.need_filter_bank(f"--rule {self._name}")
        usual = own.get(self._config.targetkind.base) or next(iter(own.values()))
        learned = self._config.noiseest == "LEARNED" and usual == "snr-soft"
        return self._choices[MASK_METHOD] or ("learned" if learned else usual)

    def _check_file(self, masks: MaskFile, source: str) -> None:
        if not self._kinds:
            cause = f"--rule {self._name} takes no mask, and would ignore these {masks.kind}".strip()
            raise UsageError(masks.path, f"{cause} masks", "give --enhance masks, or a rule such as --rule soft")
        if masks.kind:
            self._check_kind(masks, masks.kind, masks.path)
        if masks.config and self._config.targetrate:
            stored = parse_stored(masks.config, masks.path)
            differing = differing_keys(stored, self._config) if stored.targetrate else ""
            if stored.targetkind.base not in ("ANON", self._config.targetkind.base):
                differing = f"TARGETKIND is {stored.targetkind} there and {self._config.targetkind} here"
            if differing:
                cause = f"the masks do not fit the front end of {source} ({differing})"
                raise CepmdError(masks.path, cause, "make them with the models' configuration")

    def _check_kind(self, masks: MaskFile, kind: str, where: str | None) -> None:
        if kind not in self._kinds:
            fitting = " or ".join(name for name, rule in RULES.items() if kind in rule.masks)
            cause = f"--rule {self._name} needs {self._kinds[0]} masks, and {masks.path} has {kind} ones"
            raise CepmdError(where, cause, f"use --rule {fitting}, or make other masks")

    def mask(self, frames: Frames) -> Floats:
        """A mask from elsewhere covers the whole recording, and so loses the frames that were cut from it."""
        features, utterance, given = frames
        shape = len(features) + frames.times.removed, features.shape[1]
        if given is not None:
            self._check_given(given, shape)
        elif self._stored:
            given = self._read(self._stored, utterance, shape)
        else:
            return self._estimate(utterance) if self._kinds else NO_MASK
        return frames.times.select(given)

    def _read(self, masks: MaskFile, utterance: Utterance, shape: tuple[int, ...]) -> Floats:
        if utterance.entry is None:
            raise UsageError(
                masks.path, "masks are found by id, and samples have none", "give a file, or a mask itself"
            )
        mask = masks.read(utterance.entry.id)
        if masks.kind or "variance" not in self._kinds:  # Unlabelled variances may happen to lie in 0..1.
            self._check_kind(masks, mask.kind, None)
        values = mask.values
        if isinstance(utterance.source, Features) and len(values) != shape[0]:  # Then it may be the whole file's.
            span = utterance.entry.span_in(1 / utterance.times.nominal_period, len(values))
            values = values[span[0] : span[1] + 1] if span else values
        if values.shape != shape:
            cause = f"its mask in {masks.path} is {mask.values.shape}, and its features are {shape}"
            raise CepmdError(None, cause, "make the mask from the same audio with the models' configuration")
        return values

    def _check_given(self, mask: Floats, shape: tuple[int, ...]) -> None:
        if not self._kinds:
            raise UsageError("mask", f"the rule {self._name} takes no mask", 'load the models with rule="soft"')
        if mask.shape != shape:
            raise CepmdError("mask", f"it is {mask.shape}, and the features are {shape}", "give a value for each")
        if not any(can_be(kind, mask) for kind in self._kinds):
            cause = f"the rule {self._name} needs a {self._kinds[0]} mask, and this is not one"
            raise CepmdError("mask", cause, RANGES)

    @cached_property
    def _estimator(self) -> Estimator:
        """Made when audio first needs it, since its demands on the front end do not hold for masks from elsewhere."""
        assert self.method
        return OWN_MASKS[self.method].estimator(self._config, self._choices)

    def _estimate(self, utterance: Utterance) -> Floats:
        if not self.method or not utterance.is_audio:
            remedy = "give --masks from mdmask" if utterance.entry else "give decode a mask"
            if self.method:
                remedy += ", or the audio itself"
            raise CepmdError(None, f"--rule {self._name} has no mask for it", remedy)
        mask = self._estimator(utterance).mask
        return as_floats(mask if OWN_MASKS[self.method].kind in self._kinds else mask > 0.5)
