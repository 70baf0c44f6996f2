"""Writes other people's talk, and how two microphones hear two places, into the current folder."""

from pathlib import Path

import numpy as np

from cepmd.audio.samples import Audio, format_wav
from cepmd.corpus.synth import RATE, VOICES, Speaker

TALK = (
    "I was going to call you about the garden, but the rain kept everybody indoors all afternoon",
    "My brother says that the bus leaves early on Sundays, so we had better walk down the hill",
    "Please put the large blue bowl back in the cupboard when you have washed and dried it",
)
DELAYS = {"left": (0, 2), "right": (2, 0)}  # In samples, at microphones about 9 cm apart.

speaker, random = Speaker(), np.random.default_rng(0)
Path("talk").mkdir(exist_ok=True)
for number, sentence in enumerate(TALK):
    said = speaker.say(sentence, VOICES[number], random)
    Path(f"talk/{number}.wav").write_bytes(format_wav(said, exact=True))
for place, delays in DELAYS.items():
    response = 10000 * np.eye(16, dtype=np.float32)[:, delays]
    Path(f"{place}.wav").write_bytes(format_wav(Audio(response, RATE)))
