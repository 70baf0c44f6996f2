"""Oracle masks, from the true speech and the true noise of a mixture. Late echo counts as noise."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from cepmd.audio.samples import Audio
from cepmd.frontend.dynamics import moving_mean
from cepmd.frontend.spectra import Spectra
from cepmd.frontend.utterance import Utterance
from cepmd.masks import ALPHA, THRESHOLD, Estimate, Estimator, Method, cepstral, channels
from cepmd.options import Choices
from cepmd.values.config import Config

NoiseOf = Callable[[Utterance], Audio]


def _parts(noise_of: NoiseOf, utterance: Utterance) -> tuple[Spectra, Spectra]:
    """The speech and the noise, through no step that would change them."""
    config, noise = utterance.config.with_values(enhance="NONE"), noise_of(utterance)
    speech = noise._replace(samples=utterance.audio.samples - noise.samples)
    return Spectra(speech, config), Spectra(noise, config)


def _on_channels(noise_of: NoiseOf, soft: bool, choices: Choices, utterance: Utterance) -> Estimate:
    """The ideal binary mask, X > θN; or the ideal ratio mask, X / (X + θN). A channel with no noise is reliable."""
    (speech, noise), config = _parts(noise_of, utterance), utterance.config
    snrs = np.divide(speech.linear, noise.linear, dtype=np.float64)
    snrs[:, : config.numchans] **= 1 if config.usepower else 2
    snrs = np.where(noise.linear <= 1, 1e30, snrs / 10 ** (choices[THRESHOLD] / 10))
    return channels.with_differences(snrs / (snrs + 1) if soft else snrs > 1, config)


def _on_cepstra(noise_of: NoiseOf, soft: bool, choices: Choices, utterance: Utterance) -> Estimate:
    """The paper's criteria, with the true X for X̂ and the true noise's moving mean for N̂, as if θ times louder."""
    (speech, noise), config = _parts(noise_of, utterance), utterance.config
    amplitude = 10 ** (choices[THRESHOLD] / 20)
    mean = moving_mean(noise.linear, config.noiseframes) * amplitude ** (2 if config.usepower else 1)
    known = cepstral.CleanSpeech(speech.logs, utterance.spectra.linear > choices[ALPHA] * mean, amplitude)
    if soft:
        return Estimate(cepstral.soft_mask(choices, utterance.spectra, known), utterance.features(subtract=True))
    return Estimate(cepstral.binary_mask(choices, utterance.spectra, known))


def estimator(noise_of: NoiseOf, soft: bool, config: Config, choices: Choices) -> Estimator:
    """`noise_of` gives all that is not the speech in an utterance."""
    if config.targetkind.base in ("FBANK", "MELSPEC"):
        return channels.estimator(partial(_on_channels, noise_of, soft), config, choices)
    return cepstral.estimator(partial(_on_cepstra, noise_of, soft), config, choices)


def _true_noise(utterance: Utterance) -> Audio:
    return utterance.spectra.true_noise


BINARY = Method("binary", partial(estimator, _true_noise, False))
SOFT = Method("soft", partial(estimator, _true_noise, True))
