"""Features as the noise model and a codebook see them."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from cepmd.arrays import Floats, Ints, as_floats
from cepmd.errors import CepmdError
from cepmd.formats.codebook import Codebook
from cepmd.formats.config import Config, differing_keys, parse_stored
from cepmd.formats.features import Features
from cepmd.formats.kinds import Kind
from cepmd.frontend import conversion
from cepmd.frontend.statics import transform
from cepmd.frontend.utterance import Utterance
from cepmd.kernels.gaussians import Mixtures, score_states
from cepmd.kernels.noise import NoiseModel

CEPSTRA = 12  # A codebook has at least these, since the noise model is poor on fewer.


def check_noise_model(config: Config, what: str) -> None:
    """The noise model needs cepstra that are a linear map of the log spectrum, level included."""
    kind = config.targetkind
    steps = [key for key in ("cmvn", "specsub", "highceps") if getattr(config, key)]
    if kind.base != "MFCC" or "0" not in kind or kind.qualifiers & set("EZN") or steps:
        cause = f"{what} needs MFCC_0 without _E, _Z, _N or other normalisation, and the features are {kind}"
        raise CepmdError(None, cause + "".join(f" with {key.upper()}" for key in steps), "train on MFCC_0_D_A")
    if not config.targetrate:
        raise CepmdError(None, f"{what} needs the filter bank of the features", "give their configuration with -C")


@lru_cache(maxsize=16)
def noise_model(config: Config, phase: float) -> NoiseModel:
    return NoiseModel(transform(config, config.numchans), phase, config.usepower)


@lru_cache(maxsize=16)
def static_config(config: Config) -> Config:
    """The front end of a codebook for a recogniser with `config`."""
    check_noise_model(config, "a codebook")
    return config.with_values(targetkind=Kind.parse("MFCC_0"), numceps=max(config.numceps, CEPSTRA))


def check_fit(book: Codebook, config: Config) -> None:
    wanted = static_config(config)
    differing = differing_keys(parse_stored(book.config, book.source), wanted)
    if differing or book.means.shape[1] != wanted.numceps + 1:
        cause = f"the codebook does not fit the front end ({differing or 'NUMCEPS'})"
        raise CepmdError(book.source, cause, "give the same -C to cepmd codebook and to this command")


def statics_of(utterance: Utterance, book: Codebook) -> Floats:
    config = static_config(utterance.config)
    if not config.sourcerate:
        config = config.with_values(sourcerate=parse_stored(book.config, book.source).sourcerate)
    values = Utterance(utterance.source, config).features().values
    if values.shape[1] != book.means.shape[1]:
        cause = f"it has {values.shape[1]} statics, and the codebook {book.source} has {book.means.shape[1]}"
        raise CepmdError(None, cause, "give the audio")
    return values


def nearest(book: Codebook, statics: Floats) -> Ints:
    """Each frame's codeword."""
    if book.kind == "mq":
        return np.asarray(score_states(Mixtures.of_singles(book.means, book.variances), statics).argmax(0))
    weighted = book.means * book.metric
    return np.asarray((statics @ (2 * weighted.T) - (weighted * book.means).sum(1)).argmax(1))


def in_use(statics: Floats, config: Config) -> Floats:
    """The columns of a codebook's statics that `config` has: the first NUMCEPS, and c0."""
    return as_floats(statics[:, [*range(config.numceps), -1]])


def as_features(statics: Floats, config: Config) -> Features:
    """A codebook's statics, with the differences that `config` asks for."""
    return conversion.finish([in_use(statics, config)], config, round(config.targetrate))


def quantised(utterance: Utterance, book: Codebook) -> Features:
    return as_features(book.means[nearest(book, statics_of(utterance, book))], utterance.config)
