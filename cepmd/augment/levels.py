"""Where the speech is in a recording, and how loud it is."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from cepmd.audio.samples import Audio
from cepmd.io.htk.labels import Label
from cepmd.lm.lexicon import is_silence

# ITU-T P.56, method B
_SMOOTHING, _HANGOVER = 0.03, 0.2  # seconds
_MARGIN = 15.9  # dB

Meter = Callable[[Audio], float]  # of the power of speech


def active_power(audio: Audio) -> float:
    """P.56's active speech level: the power over the time that the envelope is within 15.9 dB of that same level."""
    samples = audio.samples - audio.samples.mean(dtype=np.float64)
    energy = float(np.square(samples, dtype=np.float64).sum())
    if not energy:
        return 0.0
    # Two one-pole smoothers in a row, as one convolution with their impulse response.
    decay = math.exp(-1 / (audio.rate * _SMOOTHING))
    lags = np.arange(int(20 * _SMOOTHING * audio.rate))
    response = (1 - decay) ** 2 * (lags + 1) * decay**lags
    size = 1 << (len(samples) + len(lags)).bit_length()
    envelope = np.fft.irfft(np.fft.rfft(np.abs(samples), size) * np.fft.rfft(response, size), size)[: len(samples)]

    times = np.arange(len(samples))
    levels, excesses = [], []
    for threshold in envelope.max() * 2.0 ** np.arange(-15, 1):
        last_above = np.maximum.accumulate(np.where(envelope >= threshold, times, -np.inf))
        levels.append(10 * math.log10(energy / np.count_nonzero(times - last_above <= _HANGOVER * audio.rate)))
        excesses.append(levels[-1] - 20 * math.log10(threshold))
        if excesses[-1] <= _MARGIN:
            break
    # The level lies between those of the last two thresholds.
    return float(10 ** (np.interp(_MARGIN, excesses[:-3:-1], levels[:-3:-1]) / 10))


def loud_power(audio: Audio) -> float:
    """The mean power of the 10 ms blocks that are within 20 dB of the loudest."""
    size = max(min(round(audio.rate / 100), len(audio.samples)), 1)
    power = audio.samples[: len(audio.samples) // size * size].reshape(-1, size).var(1)
    return max(float(power[power >= power.max() / 100].mean()), 1e-6)


def peak_power(audio: Audio) -> float:
    """The power of the loudest block of 2,048 samples, as Picovoice's speech-to-intent benchmark measures it."""
    size = min(2048, len(audio.samples))
    blocks = audio.samples[: len(audio.samples) // size * size].reshape(-1, size)
    return max(float(np.square(blocks, dtype=np.float64).mean(1).max()), 1e-6)


def power_of_words(audio: Audio, words: Sequence[Label]) -> float:
    """The power within the times of the words, or the active level if they have no times."""
    inside = np.zeros(len(audio.samples), bool)
    for word in words:
        if word.start is not None and word.end is not None and not is_silence(word.name):
            inside[round(word.start / audio.period) : round(word.end / audio.period)] = True
    return float(audio.samples[inside].var(dtype=np.float64)) if inside.any() else active_power(audio)


def word_by_energy(audio: Audio, word: str) -> Label:
    """One word's times in a clean recording: the 10 ms blocks within 35 dB of the loudest and 8 dB over the floor."""
    size = min(round(audio.rate / 100), len(audio.samples))
    blocks = audio.samples[: len(audio.samples) // size * size].reshape(-1, size)
    decibels = 10 * np.log10(blocks.var(1) + 1e-3)
    threshold = min(max(decibels.max() - 35, np.percentile(decibels, 10) + 8), decibels.max() - 10)
    loud = np.flatnonzero(decibels >= threshold)
    # A click or a breath more than 250 ms from the rest is no part of the word.
    run = next(run for run in np.split(loud, np.flatnonzero(np.diff(loud) > 25) + 1) if decibels.argmax() in run)
    return Label(word, round(run[0] * size * audio.period), round((run[-1] + 1) * size * audio.period))
