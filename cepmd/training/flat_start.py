"""The first models: their shapes, chosen from the data, with every speech state alike."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from cepmd.arrays import Floats
from cepmd.io.stored.directory import MODELS
from cepmd.lm.lexicon import SHORT_PAUSE, SILENCE
from cepmd.training.corpus import Example
from cepmd.training.global_statistics import GlobalStatistics, Spread
from cepmd.values.kinds import Kind
from cepmd.values.models import (
    FEATURE_MAX,
    FEATURE_MEAN,
    FEATURE_MIN,
    FEATURE_VARIANCE,
    VARIANCE_FLOOR,
    Macro,
    ModelBuilder,
    ModelSet,
)

FRAMES_A_STATE = 2.5
FEWEST_STATES, MOST_STATES = 4, 40
PHONE_FRAMES = 10  # of speech, on average. Phones have about 6, and the words of quick speech over 15.
SKIP = 0.05

# Aurora's silence: three states that can be passed quickly or repeated.
_SILENCE = np.array([[0, 1, 0, 0, 0], [0, 0.6, 0.2, 0.2, 0], [0, 0, 0.8, 0.2, 0], [0, 0.2, 0, 0.6, 0.2], [0] * 5])
_SHORT_PAUSE = np.array([[0, 0.3, 0.7], [0, 0.6, 0.4], [0, 0, 0]])


def are_phones(examples: Sequence[Example]) -> bool:
    """Whether what the transcripts have for words is too short to be words."""
    count = sum(len(example.words) for example in examples)
    return count > 3 * len(examples) and sum(example.speech_frames for example in examples) < PHONE_FRAMES * count


def states_by_duration(examples: Sequence[Example]) -> dict[str, int]:
    """States for each word, from its share of the speech frames of the utterances that it is in."""
    index = {word: i for i, word in enumerate(sorted({word for example in examples for word in example.words}))}
    words = np.array([index[word] for example in examples for word in example.words])
    owners = np.repeat(np.arange(len(examples)), [len(example.words) for example in examples])
    speech = np.array([example.speech_frames for example in examples])
    durations = np.ones(len(index))
    for _ in range(20):
        shares = durations[words] * speech[owners] / np.bincount(owners, durations[words])[owners]
        # One more example of average length steadies the rare words.
        durations = (np.bincount(words, shares) + shares.mean()) / (np.bincount(words) + 1)
    states = np.clip(np.rint(durations / FRAMES_A_STATE), FEWEST_STATES, MOST_STATES)
    return {word: int(states[i]) for word, i in index.items()}


def left_to_right(states: int, skips: bool) -> Floats:
    matrix = np.zeros((states + 2, states + 2))
    matrix[0, 1] = 1
    for i in range(1, states + 1):
        matrix[i, i : i + 2] = 0.6, 0.4
        if skips and i < states:
            matrix[i, i + 1 : i + 3] = 0.4 - SKIP, SKIP
    return matrix


def flat_start(
    shapes: Mapping[str, Floats], kind: Kind, overall: GlobalStatistics, silence: bool, variance_floor: float
) -> ModelSet:
    """Models with the transitions of `shapes`. Speech starts from the loud frames, and silence from the quiet ones."""
    pools = ModelBuilder()
    pools.kind = kind
    whole = overall.everything
    floor = variance_floor * whole.variance

    def name(letter: str, macro: str, item: int) -> None:
        pools.macros.append(Macro(letter, macro, item, MODELS))

    def state(spread: Spread) -> int:
        if not silence or spread.frames <= 10:
            spread = whole
        own = whole.variance if spread is overall.speech else spread.variance
        variance = pools.add_variance(np.maximum(own, floor))
        return pools.add_state([(pools.add_gaussian(pools.add_mean(spread.mean), variance), 1.0)])

    name("v", VARIANCE_FLOOR, pools.add_variance(floor))
    name("v", FEATURE_VARIANCE, pools.add_variance(whole.variance))
    for macro, vector in ((FEATURE_MEAN, whole.mean), (FEATURE_MIN, overall.lowest), (FEATURE_MAX, overall.highest)):
        name("u", macro, pools.add_mean(vector))
    for model, matrix in shapes.items():
        name("h", model, pools.add_hmm([state(overall.speech) for _ in matrix[2:]], pools.add_transitions(matrix)))
    if silence:
        states = [state(overall.silence) for _ in _SILENCE[2:]]
        name("s", "silst", states[1])
        name("h", SILENCE, pools.add_hmm(states, pools.add_transitions(_SILENCE)))
        name("h", SHORT_PAUSE, pools.add_hmm(states[1:2], pools.add_transitions(_SHORT_PAUSE)))
    return pools.build()
