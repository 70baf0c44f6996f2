"""`mdfeat`, `mdmask` and `cepmd enhance` from Python."""

from __future__ import annotations

import os
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from cepmd.api.inputs import Keys, configuration, matrix, utterance_of
from cepmd.arrays import Floats, as_floats
from cepmd.audio.samples import FULL_SCALE, from_array
from cepmd.batch.enhancing import enhancing
from cepmd.batch.features import save_features
from cepmd.batch.masks import MaskTask
from cepmd.errors import CepmdError, Place, about
from cepmd.frontend.user_masks import UserMask
from cepmd.frontend.utterance import Utterance
from cepmd.io.entries import Entry
from cepmd.io.guard import check_outputs, guarding
from cepmd.io.sources import Recording, read_source
from cepmd.masks import METHODS
from cepmd.options import choices_among
from cepmd.values.config import Config
from cepmd.values.features import Features
from cepmd.values.kinds import Kind


def features(
    samples: ArrayLike, rate: float, config: Place | None = None, settings: Keys = None, *,
    mask: ArrayLike | None = None,
) -> Floats:  # fmt: skip
    """Frames by dimensions. `config` is a file, as for -C, and `settings` maps keys to values, as --set does.

    A `mask` turns the noise down. It is frames by the filter bank's channels or by an STFT's bins, from 0 to 1.
    """
    keys = configuration("feat", config, settings).load()
    with about("samples"):
        if mask is None:
            return np.array(utterance_of(samples, rate, keys).features().values)
        utterance = utterance_of(samples, rate, keys.with_values(enhance="LEARNED"))
        return np.array(utterance.with_mask(matrix(mask, "mask")).features().values)


def enhance(
    samples: ArrayLike, rate: float, mask: ArrayLike | Literal[False] | None = None, *, array: str | None = None,
    config: Place | None = None, settings: Keys = None,
) -> Floats:  # fmt: skip
    """One channel of the same rate and length, with the noise turned down. Its full scale is 1.

    A `mask` takes the learned one's place: frames by mel channels or by an STFT's bins, from 0 to 1. With `False`, the
    channels are only joined, as `array` says.
    """
    keys = configuration("enhance", config, settings, array).load()
    with about("samples"):
        audio = from_array(samples, rate, keys.chosen_channel)
        grid = None
        if mask is not None and mask is not False:
            grid = UserMask.of(matrix(mask, "mask"), keys).grid(len(audio.samples) / rate, rate)
        recording = Recording(rate, audio.container, audio.channels, iter([audio.samples]))
        return as_floats(np.concatenate([*enhancing(recording, keys, grid, mask is not False, "samples")]) / FULL_SCALE)


def read_features(path: Place) -> Floats:
    """The frames of an HTK feature file, as they are stored."""
    source = read_source(Entry.of_file(path), Config())
    if not isinstance(source, Features):
        raise CepmdError(path, "it holds audio, not features", "give its samples to cepmd.features")
    return np.array(source.values)


@guarding()
def write_features(
    path: Place, values: ArrayLike, config: Place | None = None, settings: Keys = None, *, kind: str | None = None
) -> None:
    """Writes frames as `mdfeat` would with this front end. `kind`, such as USER, is for features made another way."""
    keys, frames = configuration("feat", config, settings).load(), matrix(values, "values")
    with about(path):
        label, width = Kind.parse(kind) if kind else keys.targetkind, frames.shape[1]
        statics = label.statics(width) if kind else keys.statics_of(label) or label.statics(width)
        if label.base in ("ANON", "WAVEFORM", "DISCRETE", "IREFC") or width != label.dimensions(statics):
            raise CepmdError(None, f"{width} dimensions cannot be {label} here", 'give their config, or kind="USER"')
        stored = Features(frames, label.plain, keys.frame_period)
        check_outputs([path], "features")
        save_features(os.fspath(path), stored, keys.with_values(targetkind=label))


@overload
def estimate_mask(
    samples: ArrayLike, rate: float, method: str = ..., config: Place | None = ..., settings: Keys = ..., *,
    noise: ArrayLike | None = ..., with_features: Literal[False] = ..., **options: object,
) -> Floats: ...  # fmt: skip
@overload
def estimate_mask(
    samples: ArrayLike, rate: float, method: str = ..., config: Place | None = ..., settings: Keys = ..., *,
    noise: ArrayLike | None = ..., with_features: Literal[True], **options: object,
) -> tuple[Floats, Floats]: ...  # fmt: skip
def estimate_mask(
    samples: ArrayLike, rate: float, method: str = "cepstral-soft", config: Place | None = None,
    settings: Keys = None, *, noise: ArrayLike | None = None, with_features: bool = False, **options: object,
) -> Floats | tuple[Floats, Floats]:  # fmt: skip
    """A mask, frames by feature dimensions; `with_features`, the mask and the features that it belongs to.

    `options` are the method's, named as in `mdmask`. `noise` is the true noise in the samples, for an oracle.
    """
    keys = configuration("mask", config, settings).load()
    task = MaskTask.of(method, keys, choices_among(METHODS.options(), options))
    with about("samples"):
        utterance = utterance_of(samples, rate, task.config)
        if noise is not None:
            with about("noise"):
                track = utterance_of(noise, rate, task.config).audio
                if len(track.samples) != len(utterance.audio.samples):
                    raise CepmdError(None, "it is not as long as the samples", "give the noise that is in them")
            utterance = Utterance(utterance.audio, task.config, known=utterance.known._replace(noise=lambda: track))
        mask, own = task.estimate(utterance, with_features)
    return (as_floats(mask), np.array(own.values)) if own else as_floats(mask)
