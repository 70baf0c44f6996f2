"""A click or a breath beside the speech is no word, nor part of one, however well it fits."""

from __future__ import annotations

import numpy as np

from cepmd.acoustic.gmm.adapt import Adapter
from cepmd.arrays import Flags, percentiles, widened
from cepmd.decode.rejection import Evidence
from cepmd.decode.trial import Outcome, Trial

SURE, IN_NOISE = 0.95, 0.75  # the probability of speech that a word must reach; noise makes the mask less sure
QUIET = 300  # the speech's peak power over the noise's, above which there is no such excuse
POSSIBLE, REACH = 0.2, 12  # A frame is far from speech if none within so many has that probability.
LEAST_SURE = 15  # frames, in an utterance that needs no second opinion
LEAST_NOISE = 60  # frames. In fewer, a trimmed word would pass for noise.
MOST_FAR = 4  # frames of words
COST = 20.0  # nats a frame. It is finite, since a grammar may need the word.


def _no_speech(trial: Trial, outcome: Outcome, silent: Flags) -> Flags | None:
    """The frames that are far from speech, and those of doubtful words; or None, if the words keep clear of them."""
    expansion, count, (_, speaking, powers) = trial.expansion, len(trial.features), trial.utterance.heard
    if speaking.max() < SURE:
        return None
    if len(speaking) != count:
        speaking = speaking.take(np.arange(count) * len(speaking) // count)
    path = outcome.paths[0]
    spoken, nodes = ~silent.take(expansion.state_at.take(path.nodes)), expansion.graph.targets.take(path.arcs)
    words = expansion.ends_word.take(nodes).cumsum()[expansion.state_at.take(nodes) >= 0]
    least = SURE if powers[:, 0].max() > QUIET * percentiles(powers[:, 1], 50)[0] else IN_NOISE
    doubtful = spoken & (np.bincount(words, spoken & (speaking >= least)) == 0).take(words)
    far = ~widened(speaking >= POSSIBLE, REACH)
    return far | doubtful if doubtful.any() or np.count_nonzero(far & spoken) > MOST_FAR else None


def without_clicks(trial: Trial, outcome: Outcome, evidence: Evidence) -> Outcome:
    """Searches again if words lie where the learned mask hears no speech, though it is sure of some elsewhere."""
    frames = _no_speech(trial, outcome, evidence.silent)
    if frames is None or not evidence.silent[trial.expansion.states].any():
        return outcome
    scores, speech = np.array(trial.scores(evidence.mixtures)), ~evidence.silent[trial.expansion.states, None]
    scores[:, frames] = scores[:, frames].max(0) - COST * speech  # Silence gets the best of the scores.
    again = trial.search_scores(scores, trial.options.hypotheses)
    return again._replace(mixtures=outcome.mixtures) if again.paths else outcome


def unless_noise_alone(trial: Trial, outcome: Outcome, adapter: Adapter, silent: Flags) -> Outcome:
    """What the mask leaves of noise alone comes and goes as words do. So if it is unsure, search without it."""
    own = trial.utterance
    sure, brief = np.count_nonzero(own.heard.speech_probability >= SURE), len(trial.features) < LEAST_NOISE
    if brief or sure >= LEAST_SURE or trial.is_silence(outcome, silent):
        return outcome
    only_silence = np.where(silent[trial.expansion.states, None], np.zeros(len(trial.features)), -np.inf)
    if not trial.search_scores(only_silence, 1).paths:  # The network needs a word.
        return outcome
    unmasked = own.under(own.config.with_values(enhance="NONE"))
    second = adapter(trial._replace(utterance=unmasked, features=unmasked.features().values))
    return second if trial.is_silence(second, silent) else outcome
