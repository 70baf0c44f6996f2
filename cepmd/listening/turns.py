"""Whole sentences from segments of speech: a pause does not end one that the grammar lets go on."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

from cepmd.decode.decoder import Decoded, Decoder
from cepmd.decode.verifier import log_odds
from cepmd.errors import NoPathError
from cepmd.listening.tape import Tape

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
        first = (since - turn.start) * self.tape.step / self.tape.rate * 1e7 / best.period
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

    def patience(self, turn: Turn) -> int:
        """The frames to wait for more of it. There is no waiting for the rest of other talk."""
        words = [word.segment.name for word in turn.begun.hypotheses[0].words if word.output]
        finished, can_go_on = self.decoder.sentences.progress(words)
        if not can_go_on or self._odds(turn, turn.start) < self._least:
            return 0
        return COULD_GO_ON if finished else UNFINISHED
