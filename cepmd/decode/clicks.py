"""A click or a breath beside the speech is no word, however well it fits one."""

from __future__ import annotations

import numpy as np

from cepmd.decode.hypothesis import Hypothesis
from cepmd.decode.rejection import Evidence
from cepmd.decode.trial import Outcome, Trial

UNLIKELY, SURE = 0.75, 0.95  # probabilities of speech
COST = 20.0  # nats a frame. It is finite, since a grammar may need the word.


def _all_heard(trial: Trial, outcome: Outcome, evidence: Evidence) -> bool:
    """Whether every word has a frame of speech, as nearly always. This needs no hypothesis, and so is quick."""
    expansion, speaking = trial.expansion, trial.utterance.heard.speaking
    nodes = expansion.graph.targets.take(outcome.paths[0].arcs)
    states, words = expansion.state_at.take(nodes), expansion.ends_word.take(nodes).cumsum()
    emitting = states >= 0
    frames = np.flatnonzero(~evidence.silent.take(states[emitting]))
    words, heard = words[emitting].take(frames), speaking.take(frames * len(speaking) // len(trial.features))
    return set(words.tolist()) == set(words[heard >= UNLIKELY].tolist())


def without_clicks(trial: Trial, outcome: Outcome, evidence: Evidence) -> Outcome:
    """Searches again if the learned mask doubts that a word has any speech in it, though it is sure of some elsewhere."""
    speaking = trial.utterance.heard.speaking
    if speaking.max() < SURE or _all_heard(trial, outcome, evidence):
        return outcome
    words = evidence.words(Hypothesis(trial.expansion, outcome.paths[0], outcome.scores, 1))
    if not (false := [word.frames for word in words if not evidence.seconds_of_speech(word.frames, UNLIKELY)]):
        return outcome
    scores, rows = np.array(trial.scores(evidence.mixtures)), ~evidence.silent[trial.expansion.states]
    scores[np.ix_(rows, np.concatenate(false))] -= COST
    again = trial.search_scores(scores, trial.options.hypotheses)
    return again._replace(mixtures=outcome.mixtures) if again.paths else outcome
