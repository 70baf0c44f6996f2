"""Work on one utterance that pauses between its stages, as a generator.

A batch takes many utterances through each stage before the next, so that the stage's code and weights stay in the
processor's caches. Work pauses only where it holds little memory.
"""

from collections.abc import Generator
from typing import TypeVar

R = TypeVar("R")
Stages = Generator[None, None, R]


def finished(stages: Stages[R]) -> R:
    while True:
        try:
            next(stages)
        except StopIteration as end:
            result: R = end.value
            return result
