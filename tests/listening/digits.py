"""Real digits, put together with pauses and noise."""

import numpy as np

NAMES = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
SPEAKERS = ["jackson", "lucas", "george"]


def in_noise(parts, seed=0, level=60):
    samples = np.concatenate(parts)
    return np.rint(samples + np.random.default_rng(seed).normal(0, level, len(samples))).astype(np.int16)


def pause(seconds):
    return np.zeros(round(8000 * seconds))
