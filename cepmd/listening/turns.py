"""Whole sentences from segments of speech: a pause does not end one that the grammar lets go on."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

from cepmd.decode.decoder import Decoded, Decoder
from cepmd.decode.verifier import log_odds
from cepmd.errors import NoPathError
from cepmd.listening.tape import Tape
from cepmd.lm.sentences import Progress

COULD_GO_ON, UNFINISHED = 70, 170  # frames more to wait, after the pause
BENEFIT = 2.0  # of the doubt, in log odds, that speech gets as a part of the sentence under way


class Turn(NamedTuple):
    """The sentence under way, as decoded from frame `start` of the tape."""

    start: int
    begun: Decoded


class Turns(NamedTuple):
    decoder: Decoder
    tape: Tape

    def _begin(self, start: int, stop: int) -> Turn | None:
        with suppress(NoPathError):
            return Turn(start, self.decoder.begin(self.tape.utterance(start, stop)))
        return None

    def _odds(self, turn: Turn, since: int) -> float:
        """Of its words and pauses that end after that frame of the tape."""
        (best,), frames, acoustics = turn.begun
        first = (since - turn.start) * self.tape.step / self.tape.rate / best.times.period
        ends = [word.segment.stop for word in best.words]
        parts = [part for part, end in zip(best.alignment(self.decoder.silent), ends, strict=True) if end > first]
        return log_odds(acoustics, frames, parts)

    @property
    def _least(self) -> float:
        return (self.decoder.settings.threshold or 0.0) - BENEFIT

    def next(self, turn: Turn | None, start: int, stop: int) -> Turn | None:
        """With that speech: `turn` made longer, or a new one if the speech fits its grammar's start much better."""
        alone = self._begin(start, stop)
        if turn and (longer := self._begin(turn.start, stop)):
            rival = self._odds(alone, start) - BENEFIT / 2 if alone else self._least
            if self._odds(longer, start) >= max(rival, self._least):
                return longer
        return alone

    def _progress(self, turn: Turn) -> Progress:
        words = turn.begun.hypotheses[0].words
        return self.decoder.sentences.progress(word.segment.name for word in words if word.output)

    def patience(self, turn: Turn) -> int:
        """The frames to wait for more of it. There is no waiting for the rest of other talk."""
        finished, can_go_on = self._progress(turn)
        if not can_go_on or self._odds(turn, turn.start) < self._least:
            return 0
        return COULD_GO_ON if finished else UNFINISHED

    def end(self, turn: Turn) -> Decoded | None:
        """As a whole sentence. With rejection, one that was broken off gets no made-up ending."""
        with suppress(NoPathError):
            (best, *_), frames, acoustics = whole = self.decoder.finish(turn.begun)
            if self.decoder.settings.threshold is None or self._progress(turn).finished:
                return whole
            words = [part for part in best.alignment(self.decoder.silent) if part.speech.any()]
            if words and log_odds(acoustics, frames, words[-1:]) >= self.decoder.settings.threshold:
                return whole
        return None
