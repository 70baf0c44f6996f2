"""Digital silence: the zeros, or nearly zeros, that recorders, editors and padded data sets put into audio.

It is neither speech nor noise, and would ruin any estimate of the noise. So every method works on what is left.
"""

from __future__ import annotations

import dataclasses
import math
from functools import lru_cache

import numpy as np

from cepmd.arrays import Flags, Floats, Ints, as_floats, percentiles
from cepmd.audio.samples import Audio
from cepmd.frontend.filterbank import analyser, drand48
from cepmd.kernels.signal import block_variances
from cepmd.values.config import Config
from cepmd.values.features import Features

FAINT = 2.5**2  # the power, on the 16-bit scale, up to which a stretch may be dither
GAP = 12 * math.log(10) / 10  # nats. Nearer than this to the quiet frames of the rest, it is the background.
LEAST_BLOCKS, LEAST_LEFT = 2, 10  # of 10 ms: in a run of silence, and outside all runs
_USUAL_PERIOD = 625.0  # 16 kHz, for features whose configuration has no SOURCERATE

Runs = list[tuple[int, int]]


def runs_of(flags: Flags, least: int) -> Runs:
    """The runs of true flags that are at least `least` long, or are at either end."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()
    return [(start, stop) for start, stop in edges if stop - start >= least or start == 0 or stop == len(flags)]


def _far_under(logs: Floats, faint: Flags, constant: Flags) -> Flags:
    """`faint`, if that is well under the quiet part of all else; and `constant` in any case."""
    own, others = logs[faint & ~constant], logs[~faint & ~constant]
    if len(own) and len(others) and percentiles(others, 10)[0] - percentiles(own, 50)[0] > GAP:
        return faint | constant
    return constant


def silent_samples(samples: Floats, rate: float) -> Runs:
    """Each run's first sample, and the one after its last."""
    size = max(round(rate / 100), 1)
    power = block_variances(samples, size)
    if not (faint := power <= FAINT).any():
        return []  # as for nearly every recording
    silent = _far_under(np.log(power + 1e-30), faint, power == 0)
    if not silent.any() or np.count_nonzero(~silent) < LEAST_LEFT:
        return []
    found: Runs = []
    for first, last in runs_of(silent, LEAST_BLOCKS):
        start, stop = first * size, last * size
        low, high = samples[start:stop].min(), samples[start:stop].max()
        _, last_stop = found[-1] if found else (0, 0)
        earliest = max(start - size, last_stop)
        # The run reaches into the blocks on either side, for as long as their samples stay within its own range.
        start -= _count_within(samples[earliest:start][::-1], low, high)
        stop += _count_within(samples[stop : stop + size], low, high)
        found.append((start, stop))
    return found


def _count_within(samples: Floats, low: float, high: float) -> int:
    """How many samples come before the first that is outside the range."""
    return int(np.append((samples < low) | (samples > high), True).argmax())


def merged(runs: Runs) -> Runs:
    """The runs in order, with those that overlap made one."""
    found: Runs = []
    for start, stop in sorted(runs):
        last_start, last_stop = found[-1] if found else (start, start)
        if start < last_stop:
            found[-1] = last_start, max(last_stop, stop)
        else:
            found.append((start, stop))
    return found


def without(audio: Audio, runs: Runs) -> Audio:
    edges = [0, *(edge for run in runs for edge in run), len(audio.samples)]
    parts = [audio.samples[start:stop] for start, stop in zip(edges[::2], edges[1::2], strict=True)]
    return audio._replace(samples=np.concatenate(parts))


def places_of(count: int, runs: Runs, step: int, window: int) -> Ints:
    """Where each of `count` frames of the samples without `runs` lies among the frames of the whole."""
    removed = np.cumsum([0, *(stop - start for start, stop in runs)])
    joins = np.array([start for start, _ in runs]) - removed[:-1]
    frames = np.arange(count)
    return np.asarray(frames + removed[np.searchsorted(joins, frames * step + window // 2, "right")] // step)


@lru_cache(maxsize=16)
def _faint_loudness(config: Config) -> float:
    """The mean log power of a frame of white noise at FAINT, so that features are judged as their audio would be."""
    bank = analyser(config.with_values(adddither=0.0), config.sourcerate or _USUAL_PERIOD)
    noise = math.sqrt(12 * FAINT) * (drand48(20 * bank.window) - 0.5)
    return float(np.log(np.maximum(bank(as_floats(noise))[:, :-1], 1)).mean()) * (1 if config.usepower else 2)


def silent_frames(statics: Floats, loudness: Floats, faint: Flags, overlap: int) -> Flags:
    """Stored frames that repeat exactly or are far too quiet, and the `overlap` whose windows reach into those."""
    constant, silent = np.zeros(len(statics), bool), np.zeros(len(statics), bool)
    if len(repeated := np.flatnonzero(statics[1:, 0] == statics[:-1, 0])):
        repeated = repeated[(statics[repeated] == statics[repeated + 1]).all(1)]
        constant[repeated] = constant[repeated + 1] = True
    low = _far_under(loudness, faint, constant)
    if low.any():
        for start, stop in runs_of(low, 1):
            silent[max(start - overlap, 0) : stop + overlap] = True
    return silent & (np.count_nonzero(~silent) >= LEAST_LEFT)


def without_silent_frames(source: Features, loudness: Floats, config: Config) -> tuple[Features, Ints] | None:
    """Stored features without their silence, and the numbers of the frames that are kept; or None if they have none."""
    statics = source.values[:, : source.kind.statics(source.values.shape[1])]
    plain = config.targetrate and not config.cmvn and "N" not in source.kind
    absolute = plain and "Z" not in source.kind and ("0" in source.kind or source.kind.base == "FBANK")
    overlap = math.ceil(config.windowsize / config.targetrate) - 1 if plain else 0
    faint = loudness <= _faint_loudness(config) if absolute else np.zeros(len(loudness), bool)
    silent = silent_frames(statics, loudness, faint, overlap)
    if not silent.any():
        return None
    kept = np.flatnonzero(~silent)
    if plain:  # The differences are made again, since the old ones reach into the silence.
        kind = dataclasses.replace(source.kind, qualifiers=source.kind.qualifiers - set("DAT"))
        source = source._replace(values=statics, kind=kind)
    return source._replace(values=source.values[kept]), kept
