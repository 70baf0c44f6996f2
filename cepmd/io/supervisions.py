"""The one input of training and alignment: a recording, or a part of one, with what is said in it."""

from __future__ import annotations

from typing import NamedTuple

from cepmd.errors import CepmdError, about
from cepmd.io.entries import OVERSHOOT, Entry, clean_id, keyed
from cepmd.io.htk.labels import Transcript, Turn
from cepmd.io.sources import measured, open_source
from cepmd.io.transcripts import Transcripts
from cepmd.values.config import Config
from cepmd.values.features import Features

_SAME_LENGTH = 0.2  # seconds by which a grid and its recording may differ, as a codec's padding makes them


class Supervised(NamedTuple):
    """`turns` say who says which of the words, and when in the recording, if the transcript tells."""

    entry: Entry
    words: tuple[str, ...]
    turns: tuple[Turn, ...] = ()

    def by_turn(self) -> list[Supervised]:
        """An utterance for each turn; or itself, if it has none."""
        whole, parts = self.entry, []
        for speaker, start, end, words in self.turns:
            part = keyed(f"{whole.id}_{speaker}_{round(1000 * start)}", whole)._replace(
                seconds=(start, end), speaker=clean_id(speaker) or whole.speaker, recording=(whole.id, "")
            )
            parts.append(Supervised(part, tuple(words.split())))
        return parts or [self]


def supervise(entry: Entry, transcripts: Transcripts, config: Config) -> Supervised:
    """The entry with its transcript, at the configuration's alternative and level. It is an error if it has none."""
    transcript = transcripts.of(entry)
    words = tuple(transcript.words(config.transalt, config.translev))
    if entry.part or transcripts.as_htk or not transcript.turns:
        return Supervised(entry, words)
    with about(entry.where):
        origin = _origin(entry, transcript, config)
    turns = (turn._replace(start=max(turn.start - origin, 0.0), end=turn.end - origin) for turn in transcript.turns)
    return Supervised(entry, words, tuple(turn for turn in turns if turn.end > 0))


def _origin(entry: Entry, transcript: Transcript, config: Config) -> float:
    """The time in a TextGrid at which the recording starts.

    Praat can keep the times of a part that it cuts out, though the part's sound file starts at 0. Such a grid is as
    long as the recording. Any other has the recording's own times.
    """
    start, end = transcript.span
    if not start:
        return 0.0
    source = open_source(entry, config)
    if isinstance(source, Features):
        duration = len(source.values) * source.period / 1e7
    else:
        duration = (measured(source).length or 0) / source.rate
    if abs(end - start - duration) < min(abs(end - duration), _SAME_LENGTH):
        return start
    if start > 0 and end > duration + OVERSHOOT:
        cause = f"its TextGrid runs from {start:g} to {end:g} s, and it lasts {duration:g} s"
        raise CepmdError(None, cause, "check that the two belong together, and shift the grid's times in Praat")
    return 0.0
