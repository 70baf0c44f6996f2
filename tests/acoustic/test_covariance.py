"""A speaker's covariance transform, against Gaussians with full covariances."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from cepmd.acoustic.gmm.masking import NO_MASK
from cepmd.acoustic.gmm.speaker import Rotated, Scatter
from cepmd.kernels.emission import Mixtures, Occupancy, StateScores

STATES, DIMENSIONS = 4, 6


def plain(mixtures, features, mask, states):
    return StateScores(mixtures, features, states)


def spoken(seed, frames):
    """Diagonal Gaussians, the frames and states of a voice that mixes their dimensions, and its covariances."""
    random = np.random.default_rng(seed)
    means, variances = 5 * random.normal(size=(STATES, DIMENSIONS)), random.uniform(0.3, 3, (STATES, DIMENSIONS))
    mixing = 0.8 * np.eye(DIMENSIONS) + 0.2 * random.normal(size=(DIMENSIONS, DIMENSIONS))
    states, covariances = random.integers(STATES, size=frames), mixing * variances[:, None] @ mixing.T
    values = means[states] + (np.sqrt(variances[states]) * random.normal(size=(frames, DIMENSIONS))) @ mixing.T
    return Mixtures.of_singles(means, variances), values.astype(np.float32), states, covariances


def transform_of(mixtures, values, states):
    scatter = Scatter(DIMENSIONS)
    scatter.add(mixtures, values, Occupancy(np.arange(len(states)), states, np.ones(len(states), np.float32)))
    return scatter.transform()


@pytest.mark.parametrize("seed", range(3))
def test_it_wins_back_what_the_diagonal_gaussians_lose(seed):
    mixtures, values, states, covariances = spoken(seed, 20_000)
    scorer, own = Rotated.of(plain, transform_of(mixtures, values, states)), (states, np.arange(len(states)))
    before, after = (np.asarray(f(mixtures, values, NO_MASK, np.arange(STATES)))[own].mean() for f in (plain, scorer))
    densities = [multivariate_normal(*pair).logpdf(values) for pair in zip(mixtures.means, covariances, strict=True)]
    best = np.array(densities)[own].mean()
    assert best - 0.1 * (best - before) < after < best + 0.01


def test_a_few_frames_change_little_and_constant_ones_do_no_harm():
    mixtures, values, states, _ = spoken(0, 20_000)
    few, many, constant = (
        np.linalg.norm(transform_of(mixtures, frames, states[: len(frames)]) - np.eye(DIMENSIONS))
        for frames in (values[:10], values, mixtures.means[states[:10]])
    )
    assert constant < few < many / 4
