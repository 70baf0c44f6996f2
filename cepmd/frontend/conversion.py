"""Finishing statics into the target kind, and turning stored features into another kind."""

from __future__ import annotations

import math

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.errors import CepmdError
from cepmd.frontend import dynamics, statics
from cepmd.values.config import Config
from cepmd.values.features import Features

_ROUTES = {("MELSPEC", "FBANK"), ("MELSPEC", "MFCC"), ("FBANK", "MFCC"), ("FBANK", "MELSPEC")}


def finish(blocks: list[Floats], config: Config, period: int) -> Features:
    """Features from the statics and any differences that exist. It adds the other differences, `_Z` and `_N`."""
    kind = config.targetkind
    values = dynamics.differences(blocks[-1], config, len(blocks) - 1)
    if len(blocks) > 1:
        values = np.hstack([*blocks[:-1], values])
    if "Z" in kind:
        centred = values[:, : blocks[0].shape[1] - kind.count("E")]
        centred -= centred.mean(0, dtype=np.float64)
    return Features(dynamics.without_suppressed(values, config), kind.plain, period)


def convert(source: Features, config: Config) -> Features:
    """Stored features as TARGETKIND. Steps that need the audio, such as subtraction, are not taken."""
    have, want = source.kind, config.targetkind.plain
    if not len(source.values):
        raise CepmdError(None, "it has no frames", "make it again from longer audio, or take it off the list")
    if have == want:
        return source
    same_base = have.base == want.base
    makes_c0 = want.base == "MFCC" and not same_base  # from the channels
    lacking = ("E" in want and "E" not in have) or ("0" in want and "0" not in have and not makes_c0)
    irreversible = "N" in have or ("Z" in have and "Z" not in want)
    if lacking or irreversible or not (same_base or (have.base, want.base) in _ROUTES):
        cause = f"its {have} features cannot be turned into {want}"
        raise CepmdError(None, cause, "give the audio, or features made with the same configuration")

    width = have.statics(source.values.shape[1])
    body = width - have.count("0E")
    if body < 1:
        raise CepmdError(None, f"{source.values.shape[1]} dimensions cannot be {have}", "make the features again")
    energy = [width - 1] if "E" in want else []
    if same_base:
        c0 = [body] if "0" in want else []
        kept = np.array([*range(body), *c0, *energy])
        blocks = [source.values[:, kept + block * width] for block in range(min(have.blocks, want.blocks))]
        return finish(blocks, config, source.period)
    channels = source.values[:, :body]
    if want.base == "MELSPEC":
        values = np.exp(np.minimum(channels, 80))
    else:
        logs = np.log(np.maximum(channels, 1)) if have.base == "MELSPEC" else channels
        values = statics.from_log_channels(logs, config)
    return finish([as_floats(np.hstack([values, source.values[:, energy]]))], config, source.period)


def stored_loudness(source: Features, config: Config) -> Floats:
    """The nearest that stored features give to each frame's mean log power over the channels."""
    exponent = 1 if config.usepower else 2
    width = source.kind.statics(source.values.shape[1]) - source.kind.count("E")
    if "0" in source.kind and "N" not in source.kind:
        return source.values[:, width - 1] * (exponent / math.sqrt(2 * config.numchans))
    if "E" in source.kind and "N" not in source.kind:
        return source.values[:, width] / (config.escale if config.enormalise and config.escale else 1)
    if source.kind.base == "FBANK":
        return as_floats(exponent * source.values[:, :width].mean(1))
    return np.zeros(len(source.values), np.float32)
