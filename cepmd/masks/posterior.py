"""The posterior of the clean features, from a codebook and the noise model: means to decode, variances as the mask."""

from __future__ import annotations

from functools import partial

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.errors import UsageError
from cepmd.frontend import dynamics, quantise
from cepmd.frontend.noise_model import noise_model
from cepmd.frontend.utterance import Utterance
from cepmd.io.stored.codebook import Codebook, read_codebook
from cepmd.kernels.emission import Mixtures, score_states
from cepmd.kernels.noise import NoiseAndChannel, NoiseModel
from cepmd.kernels.search.sequences import codeword_posteriors
from cepmd.masks import CODEBOOK, COVARIANCE, NOISE_STEP, PHASE, POSTERIORS, Estimate, Estimator, Method
from cepmd.options import Choices
from cepmd.values.config import Config

LEAST_NOISE_VARIANCE = 1e-2  # Digital silence has none.


def _estimator(config: Config, choices: Choices) -> Estimator:
    if not (path := choices[CODEBOOK]):
        raise UsageError(None, "--method posterior needs a codebook", "make one with cepmd codebook; give --codebook")
    quantise.check_fit(book := read_codebook(path), config)
    return partial(_estimate, book, choices)


def log_likelihoods(
    book: Codebook, model: NoiseModel, noisy: Floats, noise_mean: Floats, noise_variance: Floats, full: bool
) -> Floats:
    """log p(y | codeword), frames by codewords."""
    size, width = book.means.shape
    jacobians = np.empty((size, width, width), np.float32) if full else None
    noise_variance = np.maximum(noise_variance, LEAST_NOISE_VARIANCE)
    around = NoiseAndChannel(np.zeros(width), noise_mean, noise_variance)
    means, variances = model.corrupt(book.means, book.variances, around, jacobians)
    if jacobians is None:
        return score_states(Mixtures.of_singles(means, variances), noisy).T
    g = jacobians.astype(np.float64)
    f = np.eye(width) - g
    covariances = (g * book.variances[:, None]) @ g.transpose(0, 2, 1) + (f * noise_variance) @ f.transpose(0, 2, 1)
    precisions = np.linalg.inv(covariances)
    pulled = (precisions @ means[:, :, None])[:, :, 0]
    constants = np.linalg.slogdet(2 * np.pi * covariances).logabsdet + (pulled * means).sum(1)
    y = noisy.astype(np.float64)
    squares = (y[:, :, None] * y[:, None, :]).reshape(len(y), -1) @ precisions.reshape(size, -1).T
    return as_floats(y @ pulled.T - 0.5 * (squares + constants))


def posteriors(book: Codebook, logs: Floats, over_time: bool) -> Floats:
    """P(codeword | y) from each frame alone, or by forward-backward with the codebook's transitions."""
    return codeword_posteriors(logs, book.priors, (book.transitions, book.reversed) if over_time else None)


def _estimate(book: Codebook, choices: Choices, utterance: Utterance) -> Estimate:
    config = utterance.config
    full = choices[COVARIANCE] == "full"
    static = quantise.under_codebook(utterance, book)
    noisy = quantise.statics_of(static, book)
    noise = static.noise_in(noisy)
    model = noise_model(quantise.static_config(config), choices[PHASE])
    step = choices[NOISE_STEP] if len(noise.mean) > 1 else len(noisy)
    parts = []
    for start in range(0, len(noisy), step):
        at = min(start + step // 2, len(noise.mean) - 1)
        parts.append(
            log_likelihoods(book, model, noisy[start : start + step], noise.mean[at], noise.variance[at], full)
        )
    weights = posteriors(book, np.vstack(parts), choices[POSTERIORS] == "forward-backward")
    centre = book.means.mean(0)  # which keeps the variance from cancelling
    offset = weights @ (book.means - centre)
    variance = np.maximum(weights @ (book.means - centre) ** 2 - offset**2, 0)
    mask = dynamics.spread_over_differences(quantise.in_use(variance, config), config, power=2)
    return Estimate(mask, quantise.as_features(offset + centre, config))


POSTERIOR = Method("variance", _estimator)
