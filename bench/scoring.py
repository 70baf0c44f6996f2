"""`cepmd.score` beside jiwer, both called in this process."""

from __future__ import annotations

import random
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from itertools import accumulate

import cepmd
from bench.jobs import Target

_WORDS = [f"word{rank}" for rank in range(5000)]
_ZIPF = list(accumulate(1 / rank for rank in range(1, len(_WORDS) + 1)))
_SIZES = {  # the sentences, and the fewest and most words in each
    Target("`cepmd.score` on 10,000 sentences, against jiwer", 2, 4): (10_000, 3, 25),
    Target("The same on 20,000 words as one", 1, 2): (1, 20_000, 20_000),
}


def _texts(sentences: int, fewest: int, most: int) -> tuple[list[str], list[str]]:
    """References and hypotheses. Of 100 words, 9 are substituted, 3 are deleted, and 3 have another after them."""
    chance = random.Random(0)
    references, hypotheses = [], []
    for _ in range(sentences):
        length = chance.randint(fewest, most)
        said, others = (chance.choices(_WORDS, cum_weights=_ZIPF, k=length) for _ in range(2))
        heard = []
        for word, other in zip(said, others, strict=True):
            heard += chance.choices([[word], [other], [], [word, other]], [85, 9, 3, 3])[0]
        references.append(" ".join(said))
        hypotheses.append(" ".join(heard or others[:1]))
    return references, hypotheses


def _seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def ratios(repeats: int) -> dict[Target, list[float]]:
    """How many times as fast as jiwer it is in each round; nothing if jiwer is not installed."""
    if not find_spec("jiwer"):
        return {}
    import jiwer

    found = {}
    for target, size in _SIZES.items():
        references, hypotheses = _texts(*size)
        ours = partial(cepmd.score, references, hypotheses)
        theirs = partial(jiwer.process_words, references, hypotheses)
        # jiwer weighs all errors alike and HResults does not, so a few sentences are aligned in another way.
        if abs(100 - ours().accuracy - 100 * theirs().wer) > 0.05:
            raise SystemExit(f"{target.name}: the error rates disagree")
        found[target] = [_seconds(theirs) / _seconds(ours) for _ in range(repeats)]
    return found
