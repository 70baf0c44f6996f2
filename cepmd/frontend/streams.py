"""Joining the channels of audio that comes a block at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cepmd.arrays import Floats
from cepmd.frontend import join_of
from cepmd.io.recordings import Recording
from cepmd.values.config import Config


def likeliest(recording: Recording, config: Config, where: str) -> Iterator[Floats]:
    """The blocks of the first candidate that the front end makes of the recording's channels."""
    if recording.channels == 1:
        yield from recording.blocks
        return
    joined = join_of(config).stream(recording.rate, recording.channels, where)
    for block in recording.blocks:
        yield joined.feed(block, last=False)[:, 0]
    yield joined.feed(np.empty((0, recording.channels), np.float32), last=True)[:, 0]
