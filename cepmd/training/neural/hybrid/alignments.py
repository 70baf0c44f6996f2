"""The classifier's right answers: the state of each 10 ms of the training speech, by any model of phones."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cepmd.arrays import Ints, as_ints
from cepmd.augment.pool import FRAME, RATE, as_shorts
from cepmd.batch.attempts import attempt_each
from cepmd.errors import CepmdError
from cepmd.frontend.utterance import Utterance
from cepmd.lm.lexicon import centre_phone, is_silence
from cepmd.model import Model
from cepmd.options import Choices
from cepmd.pipeline import make_decoder
from cepmd.training.corpus import Example
from cepmd.training.neural.hybrid.pieces import Aligned
from cepmd.values.classifier import STATES_A_PHONE
from cepmd.values.models import AnyTopology


def phones_of(topology: AnyTopology) -> tuple[str, ...]:
    return tuple(sorted({centre_phone(name) for name in topology.names if not is_silence(name)}))


def _classes(topology: AnyTopology) -> Ints:
    """The classifier's state for each of the model's."""
    classes, phones = np.zeros(topology.state_count, np.int32), phones_of(topology)
    for name, hmm in topology.names.items():
        if not is_silence(name):
            states, first = topology.hmms[hmm].states, 1 + STATES_A_PHONE * phones.index(centre_phone(name))
            classes[list(states)] = first + np.arange(len(states)) * STATES_A_PHONE // len(states)
    return classes


def align(model: Model, examples: Sequence[Example]) -> list[Aligned]:
    """Each example's samples, states and words. One that cannot be aligned is reported and left out."""
    decoder, classes = make_decoder(model, Choices(), align=True), _classes(model.topology)
    # A frame stands for the middle of its window.
    lead = round((model.config.windowsize - model.config.targetrate) / 2e7 * RATE)

    def aligned(example: Example) -> Aligned:
        hypotheses, frames, _ = decoder.search(
            Utterance.read(example.entry, decoder.config), decoder.spell(example.words)
        )
        parts, rate = hypotheses[0].alignment(decoder.silent), frames.times.period * RATE / FRAME
        states = classes[np.concatenate([part.states for part in parts])]
        words = [(times[0], times[-1] + 1) for part in parts if len(times := part.frames[part.speech])]
        if not words:
            raise CepmdError(None, "its transcript has no words", "add them, or take it off the list")
        samples = frames.utterance.audio.resampled(RATE).samples[max(lead, 0) :]
        count = min(len(samples) // FRAME, int(len(states) * rate))
        states = states[((np.arange(count) + 0.5) / rate).astype(int)]
        return Aligned(as_shorts(samples - samples.mean()), states, as_ints(np.minimum(np.array(words) * rate, count)))

    found = [recording for recording in attempt_each(aligned, examples) if recording]
    if not found:
        raise CepmdError(model.name, "it aligned none of the recordings", "check the errors above")
    return found
