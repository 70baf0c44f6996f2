"""Masks for filter-bank features, from each channel's own signal-to-noise ratio."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from cepmd.arrays import Array
from cepmd.errors import CepmdError
from cepmd.frontend import dynamics
from cepmd.frontend.utterance import Utterance
from cepmd.masks import CENTRE, SLOPE, Estimate, Estimator, Method
from cepmd.options import Choices
from cepmd.values.config import Config


def estimator(estimate: Callable[[Choices, Utterance], Estimate], config: Config, choices: Choices) -> Estimator:
    if config.targetkind.base not in ("FBANK", "MELSPEC") or "0" in config.targetkind:
        cause = f"this mask is for filter-bank channels, and the features are {config.targetkind}"
        raise CepmdError(None, cause, "set TARGETKIND = FBANK or FBANK_D, or use a cepstral mask")
    return partial(estimate, choices)


def with_differences(statics: Array, config: Config) -> Estimate:
    """A difference is as reliable as the least reliable value in its formula."""
    blocks, frames = [statics], np.arange(len(statics))
    for weights in dynamics.difference_weights(config):
        offsets = np.flatnonzero(weights) - len(weights) // 2
        blocks.append(np.minimum.reduce([blocks[-1].take(frames + k, axis=0, mode="clip") for k in offsets]))
    return Estimate(dynamics.without_suppressed(np.hstack(blocks), config))


def _snr(choices: Choices, utterance: Utterance) -> Estimate:
    """Reliable where X̂ > N̂."""
    spectra = utterance.spectra
    return with_differences(spectra.subtracted > spectra.linear_noise, utterance.config)


def _snr_soft(choices: Choices, utterance: Utterance) -> Estimate:
    """A sigmoid of 10 log10(X̂ / N̂)."""
    spectra = utterance.spectra
    decibels = 10 * np.log10(spectra.subtracted / np.maximum(spectra.linear_noise, 1))
    return with_differences(0.5 + 0.5 * np.tanh(0.5 * choices[SLOPE] * (decibels - choices[CENTRE])), utterance.config)


def _learned(choices: Choices, utterance: Utterance) -> Estimate:
    """The network's share of speech in each channel, made firmer: 0.5 is still where speech and noise are equal."""
    mask = utterance.heard.mask[:, : utterance.spectra.linear.shape[1]]
    return with_differences(mask**2 / (mask**2 + (1 - mask) ** 2), utterance.config)


SNR = Method("binary", partial(estimator, _snr))
SNR_SOFT = Method("soft", partial(estimator, _snr_soft))
LEARNED = Method("soft", partial(estimator, _learned))
