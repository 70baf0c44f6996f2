"""From audio to the encoder's features, a window at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from cepmd.arrays import Floats, as_floats
from cepmd.audio.samples import Audio
from cepmd.errors import CepmdError
from cepmd.frontend.encoder import RATE
from cepmd.frontend.encoder.spectrogram import STEP, levelled, log_mel
from cepmd.frontend.encoder.weights import network_of
from cepmd.values.encoder import Encoder, Source

FRAME = 2 * STEP  # samples
PERIOD = FRAME * 10**7 // RATE
LONGEST, CONTEXT = 400, 40  # frames: those that one window gives, and those that it sees beyond them on each side


def frame_count(samples: Floats) -> int:
    return (len(samples) // STEP + 1) // 2


def hidden_frames(source: Source, samples: Floats) -> Floats:
    """The standardised outputs of the source's layers, side by side, for up to 30 s at 16 kHz."""
    network = network_of(source)
    outputs = enumerate(network.outputs(log_mel(levelled(samples), network.channels)), 1)
    return np.hstack([standard for number, (_, standard) in outputs if number in source.layers])


def of_unit_power(frames: Floats) -> Floats:
    """Noise and voices change a frame's length more than its direction."""
    return as_floats(frames / np.sqrt(np.square(frames).mean(1, keepdims=True) + 1e-12))


def _windows(frames: int) -> Iterator[tuple[int, int, int, int]]:
    """Of equal lengths. Each is its first frame, the start and stop of the frames that it gives, and its stop."""
    count = math.ceil(frames / LONGEST)
    for start, stop in pairwise(frames * number // count for number in range(count + 1)):
        yield max(start - CONTEXT, 0), start, stop, stop + CONTEXT


def load(encoder: Encoder) -> None:
    """Reads the weights now, so that a missing or changed encoder is one error, and not one an utterance."""
    source = encoder.source
    if network_of(source).width * len(set(source.layers)) != len(encoder.mean):
        raise CepmdError(source.name, "its layers do not fit the projection in encoder.npz", "train again")


def encode(encoder: Encoder, audio: Audio) -> Floats:
    """Frames by dimensions, 20 ms apart. The audio lasts at least 25 ms."""
    samples = audio.resampled(RATE).samples
    values = np.empty((frame_count(samples), encoder.projection.shape[1]), np.float32)
    for first, start, stop, last in _windows(len(values)):
        hidden = hidden_frames(encoder.source, samples[first * FRAME : last * FRAME])[start - first : stop - first]
        hidden -= encoder.mean
        values[start:stop] = of_unit_power(hidden @ encoder.projection)
    return values
