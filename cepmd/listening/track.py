"""One signal that is listened to. A stream of one channel has one, and an array has one for each of its candidates."""

from __future__ import annotations

from cepmd.decode.decoder import Decoder
from cepmd.listening.spotter import Spotter
from cepmd.listening.tape import Tape
from cepmd.listening.windows import Windows


class Track:
    """`channel` counts from 1 if it is one person's, and is 0 otherwise. The tracks of one channel are rivals."""

    def __init__(self, decoder: Decoder, tape: Tape, live: bool, channel: int = 0, start: int = 0) -> None:
        self.tape, self.channel = tape, channel
        self.windows = Windows(tape, live, start)
        self.spotter = Spotter(decoder, tape, start)

    @property
    def needed(self) -> int:
        """The first frame whose samples may still be asked for."""
        return min(self.spotter.origin, self.windows.scored - self.windows.behind)

    @property
    def evidence(self) -> float:
        """The log likelihood that its first sentence gains over the filler."""
        return sum(word.gain for word in self.spotter.sentence)

    def advance(self, decoder: Decoder, last: bool) -> bool:
        """Gives the spotter the next window, and says whether there was one."""
        scores = self.windows.next(decoder, last)
        if scores is not None:
            self.spotter.take(scores)
        return scores is not None

    def overlaps(self, other: Track) -> bool:
        """Whether they are rivals whose first sentences lie at the same time."""
        ours, theirs = self.spotter.sentence, other.spotter.sentence
        if self.channel != other.channel or not ours or not theirs:
            return False
        return ours[0].start < theirs[-1].stop and theirs[0].start < ours[-1].stop
