"""A separated voice needs sure words and posteriors."""

from types import SimpleNamespace

import numpy as np
import pytest

from cepmd.decode.verifier import is_doubtful, is_left_over
from cepmd.model import Spoken

STATES = 40


@pytest.mark.parametrize(
    ("on_path", "elsewhere", "expected"), [(0.6, 0.1, False), (0.05, 0.2, True), (0.05, 0.8, False)]
)
def test_only_flat_posteriors_are_left_over(on_path, elsewhere, expected):
    """The last case is that of borrowed phones: the network is sure, of a sound near the path's."""
    posteriors = np.full((STATES, 30), (1 - on_path - elsewhere) / (STATES - 2))
    posteriors[1], posteriors[2] = on_path, elsewhere
    model = SimpleNamespace(scores=lambda frames, states: np.log(posteriors[states]) + 7)
    word = Spoken(np.arange(30), np.ones(30, int), np.ones(30, bool))
    assert is_left_over(model, None, [word], STATES) == expected


@pytest.mark.parametrize(("margins", "expected"), [([2, 1, 3, 2], True), ([7, 0.5, 8, 6], False), ([0.5], False)])
def test_a_sentence_of_words_that_only_just_pass_is_doubtful(margins, expected):
    assert is_doubtful(np.array(margins)) == expected
