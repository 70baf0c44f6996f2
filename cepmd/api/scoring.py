"""`mdscore` from Python."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from cepmd.decode.result import Word
from cepmd.errors import UsageError
from cepmd.io.htk.labels import Transcript
from cepmd.io.text import composed
from cepmd.io.transcripts import Transcripts
from cepmd.scoring import ScoreOptions, results, scorer
from cepmd.values.config import Config

Texts = Mapping[str, str | Sequence[str | Word]]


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


def score(references: Texts, hypotheses: Texts, *, missing: str = "skip", **options: Any) -> Score:
    """Each maps an id to its text, or to its words. `missing` and `options`, such as `ignore_case`, are `mdscore`'s."""
    if missing not in ("skip", "delete", "error"):
        raise UsageError(None, f"missing cannot be {missing!r}", "give skip, delete or error")
    for name in options.keys() - ScoreOptions._fields:
        raise UsageError(None, f"there is no option '{name}'", f"choose from {', '.join(ScoreOptions._fields)}")
    said = Transcripts()
    said.source = "references"
    said.by_id.update({transcript.id: [transcript] for transcript in _transcripts(references)})
    scores = scorer.score(_transcripts(hypotheses), said, ScoreOptions(missing=missing, **options), Config())
    record = json.loads(results.format_json(scores, {}, None))
    return Score(*(record[field.name] for field in fields(Score)))


def _transcripts(texts: Texts) -> list[Transcript]:
    if not hasattr(texts, "items"):
        raise UsageError(None, f"expected a mapping, found a {type(texts).__name__}", "map each id to its text")
    found = []
    for name, words in texts.items():
        text = words if isinstance(words, str) else " ".join(w.text if isinstance(w, Word) else w for w in words)
        found.append(Transcript.of_words(composed(str(name)), composed(text).split()))
    return found
