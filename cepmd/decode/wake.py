"""Sentences that count only after a wake phrase."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from cepmd.decode.result import Word
from cepmd.hmm.filler import SENTENCE_END, WAKE_END

PATIENCE = 5.0  # seconds from the end of the phrase to the start of the sentence


def after_wake(path: Sequence[Word], deadline: float) -> tuple[list[Word], float]:
    """`path` with text only in the first sentence after each phrase; and the time by which the next one must start.

    `deadline` is that time from an earlier part of the stream, or −∞.
    """
    result: list[Word] = []
    sentence: list[Word] = []
    for word in path:
        sentence.append(word)
        if word.unit.name not in (SENTENCE_END, WAKE_END):
            continue
        said = [word for word in sentence if word.text]
        is_wanted = word.unit.name == SENTENCE_END and bool(said) and said[0].start <= deadline
        if is_wanted:
            deadline = float("-inf")
        elif said and word.unit.name == WAKE_END:
            deadline = said[-1].end + PATIENCE
        result += sentence if is_wanted else [replace(word, text="") for word in sentence]
        sentence = []
    return result + sentence, deadline
