"""Masks from where a voice is: the oracle's, with the loudest voice that IVA separates in the true speech's place."""

from __future__ import annotations

from functools import partial

import numpy as np

from cepmd.audio.samples import Audio
from cepmd.errors import CepmdError
from cepmd.frontend.microphones.filters import hop_at
from cepmd.frontend.microphones.join import Separate
from cepmd.frontend.stft import Stft
from cepmd.frontend.utterance import Utterance
from cepmd.masks import Method, oracle


def _all_but_the_voice(utterance: Utterance) -> Audio:
    """The utterance, less the voice as it sounds there: each bin's gain is fitted by least squares."""
    audio, join = utterance.audio, Separate(utterance.config)
    recording = utterance.known.recording() if utterance.known.recording else None
    if recording is None or len(join.layout(recording).channels) < 2:
        remedy = "give a recording from two microphones or more, without --channel, or use another mask"
        raise CepmdError(None, "a spatial mask needs channels that differ, and this is one signal", remedy)
    voice = join.whole(recording, "samples")[0].samples
    stft = Stft(hop_at(audio.rate))
    heard, alone = stft.analyse(np.column_stack([audio.samples, voice]), last=True).swapaxes(0, 1)
    gains = (heard * alone.conj()).sum(0) / ((np.abs(alone) ** 2).sum(0) + 1e-10)
    return audio._replace(samples=stft.synthesise((heard - gains * alone)[:, None])[:, 0])


BINARY = Method("binary", partial(oracle.estimator, _all_but_the_voice, False))
SOFT = Method("soft", partial(oracle.estimator, _all_but_the_voice, True))
