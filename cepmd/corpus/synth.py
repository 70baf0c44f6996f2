"""A small synthetic corpus of digits, spoken by eSpeak NG in several voices."""

from __future__ import annotations

import ctypes
from pathlib import Path
from typing import Any

import numpy as np

from cepmd.arrays import Array, as_floats
from cepmd.audio.samples import Audio
from cepmd.augment.sources import generator
from cepmd.corpus.digits import build_utterance, into_strings
from cepmd.corpus.sets import Prepared, write_sets
from cepmd.lm import espeak
from cepmd.lm.numbers import DIGITS

VOICES = ("en-us+m1", "en-us+f2", "en+m3", "en+f4", "en-gb-scotland+m2", "en-029+f1", "en-gb-x-rp+m7", "en-us+m6")
RATE = 8000
# From eSpeak NG's speak_lib.h
_SPEED, _PITCH, _PITCH_RANGE = 1, 3, 4
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.POINTER(ctypes.c_short), ctypes.c_int, ctypes.c_void_p)


class Speaker:
    def __init__(self) -> None:
        self._espeak = espeak.started()
        self._library = self._espeak.library
        self._parts: list[Array] = []
        self._callback = _CALLBACK(self._receive)
        self._library.espeak_SetSynthCallback(self._callback)

    def _receive(self, samples: Any, count: int, events: object) -> int:
        if count > 0:
            self._parts.append(np.ctypeslib.as_array(samples, (count,)).copy())
        return 0

    def say(self, word: str, voice: str, random: np.random.Generator) -> Audio:
        """Trimmed to the word, at a random speed and pitch."""
        self._espeak.use(voice)
        for parameter, low, high in ((_SPEED, 120, 210), (_PITCH, 30, 70), (_PITCH_RANGE, 20, 90)):
            self._library.espeak_SetParameter(parameter, int(random.integers(low, high)), 0)
        self._library.espeak_ng_SetRandSeed(ctypes.c_long(int(random.integers(2**31))))  # or it takes the time
        self._parts, text = [], word.encode()
        self._library.espeak_Synth(text, ctypes.c_size_t(len(text) + 1), 0, 1, 0, espeak.UTF8, None, None)
        samples = as_floats(np.concatenate(self._parts))
        loud = np.flatnonzero(np.abs(samples) > 0.01 * np.abs(samples).max())
        return Audio(samples[loud[0] : loud[-1] + 1], self._espeak.rate).resampled(RATE)


def prepare(out: Path, takes: dict[str, int], voices: int, strings: bool, seed: int) -> dict[str, int]:
    """`takes` has, for each set, how often each voice says each digit."""
    sets: dict[str, list[Prepared]] = {name: [] for name in takes}
    speaker = Speaker()
    for name, count in takes.items():
        for number, voice in enumerate(VOICES[:voices]):
            random = generator(seed, f"{voice} {name}")
            words = [(word, speaker.say(word, voice, random)) for word in DIGITS * count]
            for place, group in enumerate(into_strings(words, random) if strings else [[word] for word in words]):
                sets[name].append(build_utterance(f"voice{number}_{name}_{place:03d}", group, out / "wav", seed))
    return write_sets(out, sets)
