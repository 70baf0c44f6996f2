"""From audio to the encoder's features, a window at a time."""

from __future__ import annotations

import math
from collections.abc import Callable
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
    outputs = enumerate(network.outputs(log_mel(levelled(samples), network.channels)), start=1)
    return np.hstack([standard for number, (_, standard) in outputs if number in source.layers])


def of_unit_power(frames: Floats) -> Floats:
    """Noise and voices change a frame's length more than its direction."""
    return as_floats(frames / np.sqrt(np.square(frames).mean(1, keepdims=True) + 1e-12))


def by_windows(run: Callable[[Floats], Floats], samples: Floats, width: int) -> Floats:
    """Frames by `width`, which `run` makes of the samples in windows of equal lengths, each with its context."""
    values = np.empty((frame_count(samples), width), np.float32)
    count = math.ceil(len(values) / LONGEST)
    for start, stop in pairwise(len(values) * number // count for number in range(count + 1)):
        first = max(start - CONTEXT, 0)
        values[start:stop] = run(samples[first * FRAME : (stop + CONTEXT) * FRAME])[start - first : stop - first]
    return values


def load(encoder: Encoder) -> None:
    """Reads the weights now, so that a missing or changed encoder is one error, and not one an utterance."""
    source = encoder.source
    if network_of(source).width * len(set(source.layers)) != len(encoder.mean):
        raise CepmdError(source.name, "its layers do not fit the projection in encoder.npz", "train again")


def encode(encoder: Encoder, audio: Audio) -> Floats:
    """Frames by dimensions, 20 ms apart. The audio lasts at least 25 ms."""

    def projected(samples: Floats) -> Floats:
        hidden = hidden_frames(encoder.source, samples)
        hidden -= encoder.mean
        return of_unit_power(hidden @ encoder.projection)

    return by_windows(projected, audio.resampled(RATE).samples, encoder.projection.shape[1])
