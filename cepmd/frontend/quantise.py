"""Features as a codebook sees them."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from cepmd.arrays import Floats, Ints, as_floats
from cepmd.errors import CepmdError
from cepmd.frontend import conversion
from cepmd.frontend.noise_model import check_noise_model
from cepmd.frontend.utterance import Utterance
from cepmd.io.htk.config import differing_keys, parse_stored
from cepmd.io.stored.codebook import Codebook
from cepmd.kernels.emission import Mixtures, score_states
from cepmd.values.config import Config
from cepmd.values.features import Features
from cepmd.values.kinds import Kind

CEPSTRA = 12  # A codebook has at least these, since the noise model is poor on fewer.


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


def under_codebook(utterance: Utterance, book: Codebook) -> Utterance:
    """The utterance under the codebook's front end."""
    config = static_config(utterance.config)
    if not config.sourcerate:
        config = config.with_values(sourcerate=parse_stored(book.config, book.source).sourcerate)
    return utterance.under(config)


def statics_of(utterance: Utterance, book: Codebook) -> Floats:
    """The statics of an utterance that has the codebook's front end."""
    values = utterance.features().values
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
    statics = statics_of(under_codebook(utterance, book), book)
    return as_features(book.means[nearest(book, statics)], utterance.config)
