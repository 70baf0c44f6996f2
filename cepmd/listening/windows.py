"""The scores of a stream's frames, from windows that overlap. They do not depend on the blocks that it comes in."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cepmd.arrays import Floats, widened
from cepmd.decode.decoder import Decoder
from cepmd.decode.talk import scores_of_pause
from cepmd.errors import NoPathError
from cepmd.listening.tape import Tape

SHORTEST = 0.1  # seconds of a stream, under which it holds no word
FADING = 0.5  # dB a second, by which the loudest speech so far is forgotten
# A model that adapts to noise alone fits words to its swings. So words and the filler pay for each frame over
# REACH seconds from one with this probability of speech, in proportion to how far the frame's scores spread.
SPEAKING, REACH, DOUBT_COST = 0.7, 0.04, 2.0


class Shape(NamedTuple):
    """The seconds of a window that are scored, and of the context that the model hears on each side."""

    behind: float
    hop: float
    ahead: float


LIVE = Shape(1.36, 0.4, 0.16)  # A frame waits for a hop and what is ahead, and is heard five times in all.
STORED = Shape(0.6, 6.8, 0.6)


class Windows:
    def __init__(self, tape: Tape, live: bool, start: int) -> None:
        self._tape = tape
        self.behind, self._hop, self._ahead = map(tape.frames_in, LIVE if live else STORED)
        self.scored = self.heard = start  # the frames so far that have scores, and that have been in a window
        self._peak = -math.inf

    def next(self, decoder: Decoder, last: bool) -> Floats | None:
        """Those of `Decoder.with_filler` for the next hop, if the tape has all its window or has reached its `last`."""
        tape, stop = self._tape, self.scored + self._hop + self._ahead
        is_over = self.heard == tape.frames or tape.frames < tape.frames_in(SHORTEST)
        if stop > tape.frames and (is_over or not last):
            return None
        start, self.heard = max(self.scored - self.behind, 0), min(stop, tape.frames)
        try:
            scores = self._scores(decoder, start)[:, self.scored - start :]
        except NoPathError:  # What little sound it has fits no model.
            scores = scores_of_pause(decoder.silent, self.heard - self.scored)
        scores = scores if stop > tape.frames else scores[:, : self._hop]
        self.scored += scores.shape[1]
        return scores

    def _scores(self, decoder: Decoder, start: int) -> Floats:
        utterance = self._tape.utterance(start, self.heard)
        if not utterance.audio.samples.any():  # as is a candidate that is not in use
            return scores_of_pause(decoder.silent, self.heard - start)
        frames = decoder.frames(utterance)
        acoustics = decoder.adapted(decoder.spotting_model, frames)
        voice, faded = acoustics.voice(frames), self._peak - FADING * self._hop * frames.times.period
        self._peak = max(faded, float(voice.decibels.max()))
        scores = decoder.with_filler(acoustics, frames, self._peak)
        if decoder.setup.adapts:
            is_doubted = ~widened(voice.probability > SPEAKING, self._tape.frames_in(REACH))
            is_speech = np.append(~decoder.silent, [True, True])  # The filler and GARBAGE come last.
            scores[is_speech] -= np.where(is_doubted, DOUBT_COST * scores.std(0), 0)
        with_pause = np.hstack([scores, scores_of_pause(decoder.silent, 1)])  # for any digital silence that was cut out
        return frames.times.spread(with_pause.T, scores.shape[1]).T
