"""A click or a breath beside the speech is no word, however well it fits one."""

from __future__ import annotations

import numpy as np

from cepmd.arrays import percentiles
from cepmd.decode.hypothesis import Hypothesis
from cepmd.decode.rejection import Evidence
from cepmd.decode.trial import Outcome, Trial

SURE, IN_NOISE = 0.95, 0.75  # the probability of speech that a word must reach; noise makes the mask less sure
QUIET = 300  # the speech's peak power over the noise's, above which there is no such excuse
COST = 20.0  # nats a frame. It is finite, since a grammar may need the word.


def _all_heard(trial: Trial, outcome: Outcome, evidence: Evidence, least: float) -> bool:
    """Whether every word has a frame of speech, as nearly always. This needs no hypothesis, and so is quick."""
    expansion, speaking = trial.expansion, trial.utterance.heard.speaking
    nodes = expansion.graph.targets.take(outcome.paths[0].arcs)
    states, words = expansion.state_at.take(nodes), expansion.ends_word.take(nodes).cumsum()
    emitting = states >= 0
    frames = np.flatnonzero(~evidence.silent.take(states[emitting]))
    words, heard = words[emitting].take(frames), speaking.take(frames * len(speaking) // len(trial.features))
    return set(words.tolist()) == set(words[heard >= least].tolist())


def without_clicks(trial: Trial, outcome: Outcome, evidence: Evidence) -> Outcome:
    """Searches again if the learned mask doubts the speech in a word, though it is sure of some elsewhere."""
    _, speaking, powers = trial.utterance.heard
    least = SURE if powers[:, 0].max() > QUIET * percentiles(powers[:, 1], 50)[0] else IN_NOISE
    if speaking.max() < SURE or _all_heard(trial, outcome, evidence, least):
        return outcome
    words = evidence.words(Hypothesis(trial.expansion, outcome.paths[0], outcome.scores, 1))
    if not (false := [word.frames for word in words if not evidence.seconds_of_speech(word.frames, least)]):
        return outcome
    scores, frames = np.array(trial.scores(evidence.mixtures)), np.concatenate(false)
    speech = ~evidence.silent[trial.expansion.states, None]
    scores[:, frames] = scores[:, frames].max(0) - COST * speech  # Silence gets the best of the scores.
    again = trial.search_scores(scores, trial.options.hypotheses)
    return again._replace(mixtures=outcome.mixtures) if again.paths else outcome
