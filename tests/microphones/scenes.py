"""Voices in a made-up room, as several microphones hear them. Samples are by channels."""

import numpy as np
from scipy.signal import fftconvolve
from support import WORDS, speak

RATE = 8000


def voice(seed, words=12, rate=RATE):
    """With breath in it, since steady tones would leave most bins empty."""
    random = np.random.default_rng(seed)
    tones = speak(random.choice(list(WORDS), words), random, rate, gap=(0.02, 0.5), floor=(1, 2))
    return tones + np.convolve(np.abs(tones), np.ones(200) / 200, "same") * random.standard_normal(len(tones)) / 2


def response(place, microphones, rate, strength):
    """Each microphone has its own delay, of up to a millisecond, and its own echo, of this `strength`."""
    random, time = np.random.default_rng([place, 1]), np.arange(rate // 4) / rate
    echo = (random.standard_normal((microphones, len(time))) * 1000 ** (-time / 0.3) * (time > 0.003)).T
    found = echo / np.linalg.norm(echo, axis=0) * strength
    found[[0, *random.integers(0, rate // 1000, microphones - 1)], np.arange(microphones)] = 1
    return found


def at(place, samples, microphones, rate=RATE, echo=0.5):
    return fftconvolve(samples[:, None], response(place, microphones, rate, echo), axes=0)[: len(samples)]


def with_hiss(samples):
    return (samples + 10 * np.random.default_rng(9).standard_normal(samples.shape)).astype(np.float32)


def party(microphones, rate=RATE, words=12):
    """Two voices at once, equally loud: the recording, and each voice alone at the first microphone."""
    first = voice(1, words, rate)
    images = at(0, first, microphones, rate), at(1, np.resize(voice(2, words, rate), len(first)), microphones, rate)
    return with_hiss(sum(images)), [image[:, 0] for image in images]


def lead(samples, wanted, other):
    """The decibels by which `samples` hold more of one voice than of the other."""
    return 20 * np.log10(abs(samples @ wanted) / abs(samples @ other) * (other @ other) / (wanted @ wanted))
