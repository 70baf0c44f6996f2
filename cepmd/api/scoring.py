"""`mdscore` from Python."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cepmd.decode.result import Word
from cepmd.errors import Place, UsageError
from cepmd.io.text import composed
from cepmd.options import refuse_unknown
from cepmd.scoring import MISSING, ScoreOptions
from cepmd.scoring.files import score_files
from cepmd.scoring.layouts import summary
from cepmd.scoring.words import score_texts

Wording = str | Sequence[str | Word]
Wordings = Mapping[str, Wording] | Sequence[Wording]


@dataclass(frozen=True)
class Score:
    """The totals of `mdscore --json`, as attributes or by key. `accuracy` and `correct` are percentages."""

    accuracy: float
    correct: float
    words: int
    errors: int
    hits: int
    deletions: int
    substitutions: int
    insertions: int
    sentences: int
    right_sentences: int
    missing: list[str]
    unexpected: list[str]

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]


def score(
    references: Wordings | Place, hypotheses: Wordings | Place, *, missing: str = "delete", **options: Any
) -> Score:
    """Both are mappings from an id to a text or to its words; or lists of those, which pair in order; or files.

    `missing` and `options` are `mdscore`'s.
    """
    if missing not in MISSING:
        raise UsageError(None, f"missing cannot be {missing!r}", "give skip, delete or error")
    refuse_unknown(options, ScoreOptions._fields)
    chosen = ScoreOptions(missing=missing, **options)
    if isinstance(references, str | os.PathLike) and isinstance(hypotheses, str | os.PathLike):
        scores, _ = score_files([references], [hypotheses], chosen)
    else:
        said, heard = _by_id(references, hypotheses)
        scores = score_texts(said, heard, chosen)
    return Score(**summary(scores.alignments.total), missing=scores.missing, unexpected=scores.unexpected)


def _by_id(references: Any, hypotheses: Any) -> list[dict[str, str]]:
    sides = references, hypotheses
    if all(hasattr(side, "items") for side in sides):
        return [dict(zip(map(composed, map(str, side)), _texts(side.values()), strict=True)) for side in sides]
    if all(isinstance(side, list | tuple) for side in sides):
        if len(references) != len(hypotheses):
            cause = f"there are {len(references)} references and {len(hypotheses)} hypotheses"
            raise UsageError(None, cause, "give an empty text for each that is missing, or map ids to texts")
        ids = list(map(str, range(len(references))))
        return [dict(zip(ids, _texts(side), strict=True)) for side in sides]
    found = " and a ".join(type(side).__name__ for side in sides)
    raise UsageError(None, f"expected two mappings, lists or files, found a {found}", "map each id to its text")


def _texts(sentences: Iterable[Wording]) -> list[str]:
    return [
        words if isinstance(words, str) else " ".join([word.text if isinstance(word, Word) else word for word in words])
        for words in sentences
    ]
