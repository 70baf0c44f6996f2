"""`sil` and `sp` in transcripts: marks of pauses, as HTK's users write them, or words, as sil is in Turkish."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from cepmd.errors import log
from cepmd.io.dictionary import Pronunciation
from cepmd.lm.lexicon import SHORT_PAUSE, SILENCE, SILENCE_WORD, is_silence
from cepmd.training.corpus import Example

PAUSES = SILENCE, SHORT_PAUSE, SILENCE_WORD
_NEARLY_ALL = 0.8


def _marks_pauses(name: str, sentences: Sequence[tuple[str, ...]]) -> bool:
    """Whether `name` marks pauses. Whoever marks them does so throughout: at the starts, the ends or between words."""
    spoken = [words for words in sentences if not set(words) <= set(PAUSES)]
    longer = [words for words in spoken if sum(word not in PAUSES for word in words) > 1]
    starts, ends = ([words[place] == name for words in spoken] for place in (0, -1))
    between = [name in words[1:-1] and 2 * words.count(name) + 1 >= len(words) - 2 for words in longer]
    return not spoken or any(sum(found) > _NEARLY_ALL * len(found) for found in (starts, ends, between))


def without_pauses(
    examples: Sequence[Example], dictionary: Mapping[str, tuple[Pronunciation, ...]] | None
) -> list[Example]:
    """The examples without their marks of pauses, for where silence is allowed anywhere. Real words are kept."""
    sentences = [example.words for example in examples]
    used = [name for name in (SILENCE, SHORT_PAUSE) if any(name in words for words in sentences)]
    if dictionary is not None:
        kept = [name for name in used if any(not all(map(is_silence, p.models)) for p in dictionary.get(name, ()))]
    else:
        kept = [] if any(_marks_pauses(name, sentences) for name in used) else used
        for name in kept:
            cause = f"'{name}' is trained as a word, since the transcripts do not mark pauses with it throughout"
            log.warning(f"{cause}; write {SILENCE_WORD} for a pause")
    marks = set(PAUSES) - set(kept)
    return [example._replace(words=tuple(word for word in example.words if word not in marks)) for example in examples]


def model_name(word: str) -> str:
    """The name of a whole word's model, which must differ from those of the pauses."""
    return f"{word}_word" if word in PAUSES else word
