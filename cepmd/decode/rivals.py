"""Whether another sentence of the grammar, with another meaning, fits the same speech nearly as well."""

from __future__ import annotations

from collections.abc import Sequence

from cepmd.decode.hypothesis import Hypothesis
from cepmd.lm.spelling import folded
from cepmd.values.network import Meanings

TOO_CLOSE = 6.0  # nats
MOST_RIVALS = 8


def has_rival(hypothesis: Hypothesis, sentence: Sequence[int], meanings: Meanings | None) -> bool:
    """`sentence` has the places of its words. A rival is the sentence at the same time on a path close to this."""
    own = [hypothesis.words[number].segment for number in sentence]
    for other in hypothesis.close_paths(TOO_CLOSE, MOST_RIVALS):
        for numbers in other.sentences():
            rival = [other.words[number].segment for number in numbers]
            overlaps = rival[0].start < own[-1].stop and own[0].start < rival[-1].stop
            if overlaps and _differ([word.name for word in own], [word.name for word in rival], meanings):
                return True
    return False


def _differ(one: Sequence[str], other: Sequence[str], meanings: Meanings | None) -> bool:
    """Whether two sentences differ in intent or slots.

    With no slots, their words are compared, unless one only has more of them, such as "the".
    """
    if meanings:
        first, second = ([meaning for _, meaning in meanings.sentences(words)] for words in (one, other))
        if first != second or any(meaning.slots for meaning in first):
            return first != second
    shorter, longer = sorted((one, other), key=len)
    rest = map(folded, longer)
    return not all(folded(word) in rest for word in shorter)
