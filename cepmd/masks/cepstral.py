"""Which cepstra the noise has spoiled, by the two criteria of Zhang, Kwong, Wei and Hong."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache, partial, reduce
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Flags, Floats, as_floats
from cepmd.errors import CepmdError
from cepmd.frontend import dynamics, statics
from cepmd.frontend.spectra import Spectra
from cepmd.frontend.utterance import Utterance
from cepmd.masks import ALPHA, BETA, CRITERION, GAMMA, Estimate, Estimator, Method
from cepmd.options import Choices
from cepmd.values.config import Config

BlockWeights = tuple[float, float]  # for statics, and for differences


class CleanSpeech(NamedTuple):
    """What is known of the clean speech: log X, and the channels that count as speech. |cn| is taken `weight` times."""

    logs: Floats
    channels: Flags
    weight: float = 1.0

    @classmethod
    def estimated(cls, choices: Choices, spectra: Spectra) -> CleanSpeech:
        """X̂ by subtraction, and the channels with Y_j > αN̂_j."""
        return cls(spectra.subtracted_logs, spectra.linear > choices[ALPHA] * spectra.linear_noise)


def estimator(estimate: Callable[[Choices, Utterance], Estimate], config: Config, choices: Choices) -> Estimator:
    if config.targetkind.base not in ("MFCC", "FBANK") or config.highceps:
        features = "HIGHCEPS" if config.highceps else config.targetkind.base
        cause = f"cepstral masks need features that are linear in the log spectrum, and {features} is not"
        raise CepmdError(None, cause, "use TARGETKIND = MFCC or FBANK, with any qualifiers")
    return partial(estimate, choices)


@lru_cache(maxsize=16)
def _matrix(config: Config) -> Floats:
    """Aᵀ, with the energy as a channel that maps to itself."""
    matrix = statics.transform(config, config.numchans)
    if "E" in config.targetkind:
        matrix = np.pad(matrix, (0, 1))
        matrix[-1, -1] = 1
    return as_floats(matrix.T)


def _project(logs: Floats, matrix: Floats, config: Config) -> Floats:
    values = logs @ matrix
    return dynamics.moving_mean(values, config.smoothwindow) if config.smoothwindow > 1 else values


def _size(logs: Floats, config: Config) -> Floats:
    """|A logs|, and the same for the differences."""
    values = dynamics.differences(_project(logs, _matrix(config), config), config)
    return np.abs(dynamics.without_suppressed(values, config))


def _noise_size(spectra: Spectra, speech: CleanSpeech) -> Floats:
    """|ĉn| = |ĉx − cy|, from the difference of the logs, so that an untouched frame gives exactly 0."""
    return _size(speech.weight * (speech.logs - spectra.logs), spectra.config)


def _shares(spectra: Spectra, channels: Flags) -> tuple[Floats, Floats]:
    """S and U: Σ_j |A_ij log Y_j| over the `channels`, and over the others."""
    config, logs = spectra.config, spectra.logs
    speech = logs * channels
    matrix = np.abs(_matrix(config))
    reliable, unreliable = (_project(part, matrix, config) for part in (speech, logs - speech))
    return dynamics.spread_over_differences(reliable, config), dynamics.spread_over_differences(unreliable, config)


@lru_cache(maxsize=16)
def _by_dimension(static: float, dynamic: float, config: Config) -> Floats:
    """A value for each of the features' dimensions."""
    kind, width = config.targetkind, _matrix(config).shape[1]
    static_count = width - 1 if "N" in kind else width
    return as_floats([static] * static_count + [dynamic] * width * (kind.blocks - 1))


def _criteria(
    choices: Choices, spectra: Spectra, speech: CleanSpeech, logs: Floats, first: BlockWeights, second: BlockWeights
) -> Iterator[tuple[Floats, Floats, BlockWeights]]:
    """For each criterion in use: the sizes that speech and noise have in each cell, and the noise's weights."""
    if choices[CRITERION] != "2":
        yield _size(logs, spectra.config), _noise_size(spectra, speech), first
    if choices[CRITERION] != "1":
        yield *_shares(spectra, speech.channels), second


def binary_mask(choices: Choices, spectra: Spectra, speech: CleanSpeech) -> Flags:
    """Reliable where |cy| > β|ĉn| (criterion 1) and S > βU (criterion 2). With no noise at all, 0 against 0 passes."""
    static_1, static_2, dynamic_1, dynamic_2 = choices[BETA]
    criteria = _criteria(choices, spectra, speech, spectra.logs, (static_1, dynamic_1), (static_2, dynamic_2))
    passed = [(good > _by_dimension(*beta, spectra.config) * bad) | (good + bad == 0) for good, bad, beta in criteria]
    return np.asarray(reduce(np.logical_and, passed))


def soft_mask(choices: Choices, spectra: Spectra, speech: CleanSpeech) -> Floats:
    """The smaller of |ĉx| / (|ĉx| + γ|ĉn|) and S / (S + γU); 0/0 is 1."""
    static_1, dynamic_1, static_2, dynamic_2 = choices[GAMMA]
    criteria = _criteria(choices, spectra, speech, speech.logs, (static_1, dynamic_1), (static_2, dynamic_2))
    weights = []
    for good, bad, (static, dynamic) in criteria:  # in place, which is twice as fast
        good += np.float32(1e-30)
        bad *= static if static == dynamic else _by_dimension(static, dynamic, spectra.config)
        bad += good
        weights.append(np.divide(good, bad, out=bad))
    return as_floats(reduce(np.minimum, weights))


def _binary(choices: Choices, utterance: Utterance) -> Estimate:
    return Estimate(binary_mask(choices, utterance.spectra, CleanSpeech.estimated(choices, utterance.spectra)))


def _soft(choices: Choices, utterance: Utterance) -> Estimate:
    return Estimate(soft_mask(choices, utterance.spectra, CleanSpeech.estimated(choices, utterance.spectra)))


BINARY = Method("binary", partial(estimator, _binary), subtracted=True)
SOFT = Method("soft", partial(estimator, _soft), subtracted=True)
