"""The defaults in which a model folder differs from HTK's own files. They are settled when a model is loaded."""

from typing import NamedTuple


class Conventions(NamedTuple):
    guesses: bool  # the pronunciations of words that the dictionary lacks
    adds_silence: bool  # to HParse grammars too. The dictionary has a word for it.
    adapts: bool  # to the noise, behind the learned mask
    separates: bool  # voices in a recording of several channels, where HTK takes their mean
    prunes: bool  # even a search that would fit in memory
    finds_speech: bool  # in a long recording, and passes over the rest
    aligns_with_gaps: bool  # for speech that the transcript lacks, and words that were not said
    centres_frames: bool  # in time: a frame stands for the middle of its window, and not for its start


OWN = Conventions(*[True] * len(Conventions._fields))
HVITE = Conventions(*[False] * len(Conventions._fields))
