"""ENHANCE = LEARNED: the learned mask turns the noise down in the filter bank's outputs."""

from __future__ import annotations

from cepmd.arrays import Floats
from cepmd.frontend.front_end import Step
from cepmd.frontend.masknet import gain
from cepmd.frontend.utterance import Utterance


class LearnedMask(Step):
    def filter_bank(self, utterance: Utterance, outputs: Floats) -> Floats:
        mask, power = utterance.heard.mask, self.config.usepower
        return gain.applied(outputs, gain.residue(outputs, mask, power) * (1 - mask) + mask, power)
