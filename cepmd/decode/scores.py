"""The state scores that a decoder searches, in the form that `cepmd.acoustic.given` takes back."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cepmd.arrays import Floats
from cepmd.decode.decoder import Decoder
from cepmd.frontend.front_end import Frames
from cepmd.frontend.utterance import Utterance
from cepmd.hmm.filler import uses_filler
from cepmd.io.stored.scores import StoredScores


def searched(decoder: Decoder, candidates: Sequence[Utterance], words: Sequence[str] | None = None) -> StoredScores:
    """Those of all the states, after any adaptation, as `Decoder.decode` would search them."""
    (best, *_), frames, acoustics = decoder.choose(candidates, words)
    count = decoder.topology.state_count
    if uses_filler(best.expansion, decoder.topology):
        rows = decoder.with_filler(acoustics, frames)
        return of_whole_recording(frames, rows[:count], rows[count])
    return of_whole_recording(frames, np.asarray(acoustics.scores(frames, np.arange(count, dtype=np.int32))))


def of_whole_recording(frames: Frames, states: Floats, filler: Floats | None = None) -> StoredScores:
    """Scores for every frame, from those of the frames that were searched. The frames that were cut out get zeros."""
    times, count = frames.times, len(frames.values)
    places = times.places(np.arange(count, dtype=np.int32))

    def spread(rows: Floats) -> Floats:
        whole = np.zeros((count + times.removed, *rows.shape[1:]), np.float32)
        whole[places] = rows
        return whole

    return StoredScores(spread(states.T), None if filler is None else spread(filler))
