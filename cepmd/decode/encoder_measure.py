"""Rejection on an encoder's features, whose origin is the mean of general speech."""

from __future__ import annotations

import numpy as np

from cepmd.decode.rejection import Evidence, Spoken

SLOPE, EVEN = 25.0, 0.73  # chosen on development speakers, with ten takes a word


def cosine_measure(evidence: Evidence, word: Spoken) -> float:
    """From the cosine between the mean of a state's frames and the state's own mean, averaged over the states."""
    states, places = np.unique(word.states, return_inverse=True)
    heard = (places == np.arange(len(states))[:, None]) @ evidence.features[word.frames]
    expected = evidence.centres[states]
    lengths = np.linalg.norm(heard, axis=1) * np.linalg.norm(expected, axis=1)
    return SLOPE * (float(((heard * expected).sum(1) / (lengths + 1e-20)).mean()) - EVEN)
