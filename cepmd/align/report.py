"""Which files to check, and where in them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from cepmd.decode.result import GOOD_FIT, Result
from cepmd.io import text

TABLE = "fit.tsv"
MANY_UNSAID, LONG_UNTRANSCRIBED = 3, 1.0  # words and seconds, from which a file's gaps are warned of
_HEADINGS = (
    "file",
    "check",
    "fit",
    "words",
    "not_said",
    "untranscribed_seconds",
    "worst_word",
    "worst_fit",
    "worst_at",
)


class FitRow(NamedTuple):
    """One recording. A TextGrid's `fit` is that of its worst interval."""

    file: str
    fit: float
    words: int
    unsaid: int
    untranscribed: float
    worst_word: str
    worst_fit: float
    worst_at: float
    first_gap: float
    bad_run: float | None

    @classmethod
    def of(cls, file: str, alignments: Sequence[tuple[float, Result]]) -> FitRow:
        """Each alignment comes with the second at which it starts."""
        words = [
            (1.0 if word.fit is None else word.fit, word.text, start + word.start)
            for start, result in alignments
            for word in result
        ]
        worst_fit, worst_word, worst_at = min(words, default=(1.0, "", 0.0))
        wholes = [(start, result.agreement) for start, result in alignments if result.agreement]
        return cls(
            file=file,
            fit=min(whole.fit for _, whole in wholes),
            words=len(words),
            unsaid=sum(whole.unsaid for _, whole in wholes),
            untranscribed=sum(whole.untranscribed for _, whole in wholes),
            worst_word=worst_word,
            worst_fit=worst_fit,
            worst_at=worst_at,
            first_gap=min((start + gap.start for start, whole in wholes for gap in whole.gaps), default=0.0),
            bad_run=min((start + whole.bad_run for start, whole in wholes if whole.bad_run is not None), default=None),
        )

    @property
    def fault(self) -> str:
        """Why it should be checked, if it should."""
        if self.fit < GOOD_FIT:
            return f"its transcript fits the speech badly ({self.fit:.2f})"
        if self.unsaid < MANY_UNSAID and self.untranscribed < LONG_UNTRANSCRIBED:
            return "" if self.bad_run is None else f"the words at {self.bad_run:.1f} s fit the speech badly"
        faults = []
        if self.untranscribed:
            faults.append(f"{self.untranscribed:.1f} s of speech is not in its transcript")
        if self.unsaid:
            faults.append(f"{self.unsaid} of its words {'was' if self.unsaid == 1 else 'were'} not said")
        return f"{' and '.join(faults)}, first at {self.first_gap:.1f} s"


def format_table(rows: Iterable[FitRow], failed: Iterable[str]) -> str:
    """Worst first: the files that failed, then those to check, then the rest."""
    table = [_HEADINGS, *((file, "failed", *[""] * (len(_HEADINGS) - 2)) for file in failed)]
    for row in sorted(rows, key=lambda row: (not row.fault, row.fit, row.file)):
        counts = f"{row.fit:.3f}", str(row.words), str(row.unsaid), f"{row.untranscribed:.2f}"
        worst = row.worst_word, f"{row.worst_fit:.3f}", f"{row.worst_at:.2f}"
        table.append((row.file, "yes" if row.fault else "no", *counts, *worst))
    return text.format_table(table, "\t")
