"""The learned log odds that a word was said, on made-up posteriors."""

import numpy as np

from cepmd.acoustic.neural.confidence import SentenceEvidence, word_log_odds

SENTENCE = [[5, 12, 23], [1, 30], [8, 17, 2, 33, 9], [21, 6, 14]]
MARGIN = [0] * 40


def states_of(words):
    states = [state for word in words for phone in word for state in range(3 * phone - 2, 3 * phone + 1)]
    return np.concatenate([MARGIN, np.maximum(states, 0).repeat(3), MARGIN])


def posteriors_of(states, count=118, sharpness=7.0):
    logits = np.random.default_rng(0).normal(0, 0.7, (len(states), count))
    logits[np.arange(len(states)), states] += np.where(states > 0, sharpness, 12)
    return (logits - np.logaddexp.reduce(logits, 1, keepdims=True)).astype(np.float32)


def odds(said, path, words=slice(None), **how):
    """`said` and `path` are lists of words, and the path has a pause where its word's phones are 0."""
    edges = len(MARGIN) + np.cumsum([0, *(9 * len(word) for word in path)])
    spans = np.column_stack([edges[:-1], edges[1:]])[[any(word) for word in path]]
    return word_log_odds(SentenceEvidence(posteriors_of(states_of(said), **how), states_of(path), spans[words]))


def test_the_wrong_word_is_the_worst_and_is_refused_unless_it_is_very_short():
    assert odds(SENTENCE, SENTENCE).min() > 2
    for place in range(len(SENTENCE)):
        path = [[39 - n for n in range(len(word))] if word is SENTENCE[place] else word for word in SENTENCE]
        found = odds(SENTENCE, path)
        assert found.argmin() == place
        assert found[place] < (0 if len(SENTENCE[place]) > 2 else 1)  # Right words as short are often slurred.


def test_a_pause_cannot_swallow_a_word():
    assert odds(SENTENCE, [*SENTENCE[:2], [0] * 5, SENTENCE[3]]).min() < 0


def test_speech_beside_a_word_counts_against_it_only_if_no_word_explains_it():
    among_words, among_pauses = (
        odds(SENTENCE, SENTENCE, slice(2, 3)),
        odds(SENTENCE, [[0] * 3, [0] * 2, SENTENCE[2], [0] * 3]),
    )
    assert among_words[0] > among_pauses[0]


def test_flat_posteriors_fit_no_word():
    assert odds(SENTENCE, SENTENCE, sharpness=0.0).max() < -2


def test_the_phones_may_be_others_and_more():
    others = [[phone + 20 for phone in word] for word in SENTENCE]
    assert odds(others, others, count=1 + 3 * 60, sharpness=7.5).min() > 2
    assert odds(others, SENTENCE, count=1 + 3 * 60, sharpness=7.5).max() < -2
