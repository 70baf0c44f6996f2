"""The alignment of words, against the whole table of costs."""

import numpy as np
import pytest

from cepmd.kernels.search.edits import DELETION, HIT, INSERTION, SUBSTITUTION, NumberedWords, edit_steps
from cepmd.scoring.alignment import HRESULTS, HRESULTS_NIST, SCLITE


def whole_table(said, heard, costs):
    ramp = costs.gap * np.arange(len(heard) + 1)
    table = [ramp]
    for word in said:
        paired = table[-1][:-1] + costs.substitution * (heard != word)
        entered = np.minimum(table[-1] + costs.gap, np.r_[np.inf, paired])
        table.append(np.minimum.accumulate(entered - ramp) + ramp)
    i, j, steps = len(said), len(heard), []
    while i and j:
        is_hit = said[i - 1] == heard[j - 1]
        ways = {
            SUBSTITUTION: table[i - 1][j - 1] + (0 if is_hit else costs.substitution),
            DELETION: table[i - 1][j] + costs.gap,
            INSERTION: table[i][j - 1] + costs.gap,
        }
        step = min(costs.ties, key=ways.get)
        steps.append(HIT if is_hit and step == SUBSTITUTION else step)
        i, j = i - (step != INSERTION), j - (step != DELETION)
    return [DELETION] * i + [INSERTION] * j + steps[::-1]


def sentences(rows):
    return NumberedWords(np.concatenate(rows).astype(np.int32), np.cumsum([0, *map(len, rows)], dtype=np.int32))


@pytest.mark.parametrize("costs", [HRESULTS, HRESULTS_NIST, SCLITE])
def test_the_steps_and_their_ties_are_those_of_the_whole_table(costs, each_instruction_set):
    random, said, heard = np.random.default_rng(2), [], []
    for most in [3, 12, 60, 150, 700] * 8:
        vocabulary = random.choice([2, 3, 40])
        words, others = (random.integers(vocabulary, size=random.integers(most)) for _ in range(2))
        kept = words[random.random(len(words)) < 0.9]
        said += [words] * 3
        heard += [others, kept, np.r_[kept[len(others) // 2 :], others[::2]]]  # The last strays far from the diagonal.
    steps, counts = edit_steps(sentences(said), sentences(heard), costs)
    wanted = [whole_table(a, b, costs) for a, b in zip(said, heard, strict=True)]
    assert steps.tolist() == [step for own in wanted for step in own]
    assert counts.tolist() == [[own.count(step) for step in range(4)] for own in wanted]
