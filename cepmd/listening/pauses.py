"""Long pauses in a recording that is searched whole. Left in, they outweigh its speech in what adaptation measures."""

from __future__ import annotations

from itertools import pairwise

from cepmd.frontend.utterance import Utterance
from cepmd.listening.endpointer import Endpointer

KEPT = 1.0  # seconds of a pause, on each side of speech
LONG_PAUSE = 5.0


def without_long_pauses(utterance: Utterance) -> Utterance:
    """Times stay those of the whole recording."""
    audio, step = utterance.audio, utterance.spectra.analyser.step
    probabilities, kept = utterance.heard.speech_probability, round(KEPT * audio.rate)
    endpointer = Endpointer(round(LONG_PAUSE * audio.rate / step), len(probabilities) + 1)
    segments = endpointer.feed(probabilities) + endpointer.close()
    speech = [(segment.start * step - kept, segment.stop * step + kept) for segment in segments]
    edges = pairwise([(0, 0), *speech, (len(audio.samples), 0)])
    runs = [(end, start) for (_, end), (start, _) in edges if start - end > LONG_PAUSE * audio.rate - 2 * kept]
    return utterance.without_silence(runs) if speech and runs else utterance
