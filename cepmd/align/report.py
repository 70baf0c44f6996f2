"""Which files to check, and where in them."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from cepmd.align.result import GOOD_FIT, Alignment, Placed
from cepmd.decode.output import Reading
from cepmd.io.textgrid import Interval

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


def gaps(alignment: Alignment, reading: Reading) -> Iterator[Interval]:
    """Each gap, with what it holds.

    Words that were not said take no time, so theirs is from the middle of the word before to that of the word after.
    """
    parts = [part for part in alignment.parts if part.is_gap or part.item.word.output]
    runs = [(is_gap, list(run)) for is_gap, run in groupby(parts, lambda part: part.is_gap)]
    for number, (is_gap, run) in enumerate(runs):
        if is_gap:
            spans = [part.item.spoken for part in run if part.is_untranscribed]
            unsaid = " ".join(part.item.word.output for part in run if not part.said)
            label = "; ".join(["not in the transcript"] * bool(spans) + [f"not said: {unsaid}"] * bool(unsaid))
            before = sum(runs[number - 1][1][-1].item.spoken) // 2 if number else 0
            after = sum(runs[number + 1][1][0].item.spoken) // 2 if number + 1 < len(runs) else alignment.frames
            start, stop = (spans[0][0], spans[-1][1]) if spans else (before, after)
            yield reading.seconds(start, alignment.period), reading.seconds(stop, alignment.period), label


class Row(NamedTuple):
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
    def of(cls, file: str, alignments: Sequence[tuple[float, Alignment]], reading: Reading) -> Row:
        """Each alignment comes with the second at which it starts."""

        def judged(part: Placed, start: float, period: float) -> tuple[float, str, float]:
            at = start + reading.seconds(part.item.spoken[0], period)
            return 1.0 if part.fit is None else part.fit, part.item.word.output, at

        words = [judged(part, start, own.period) for start, own in alignments for part in own.written]
        fit, word, at = min(words, default=(1.0, "", 0.0))
        wholes = [own for _, own in alignments]
        first_gap = min((start + gap[0] for start, own in alignments for gap in gaps(own, reading)), default=0.0)
        unsaid, untranscribed = sum(own.unsaid for own in wholes), sum(own.untranscribed for own in wholes)
        runs = (
            start + reading.seconds(run, own.period) for start, own in alignments if (run := own.bad_run) is not None
        )
        least = min(own.fit for own in wholes)
        return cls(file, least, len(words), unsaid, untranscribed, word, fit, at, first_gap, min(runs, default=None))

    @property
    def fault(self) -> str:
        """Why it should be checked, if it should."""
        if self.fit < GOOD_FIT:
            return f"its transcript fits the speech badly ({self.fit:.2f})"
        if self.unsaid < MANY_UNSAID and self.untranscribed < LONG_UNTRANSCRIBED:
            return "" if self.bad_run is None else f"the words at {self.bad_run:.1f} s fit the speech badly"
        faults = [f"{self.untranscribed:.1f} s of speech is not in its transcript"] * bool(self.untranscribed)
        faults += [f"{self.unsaid} of its words {'was' if self.unsaid == 1 else 'were'} not said"] * bool(self.unsaid)
        return f"{' and '.join(faults)}, first at {self.first_gap:.1f} s"


def format_table(rows: Iterable[Row], failed: Iterable[str]) -> str:
    """Worst first: the files that failed, then those to check, then the rest."""
    table = [_HEADINGS, *((file, "failed", *[""] * (len(_HEADINGS) - 2)) for file in failed)]
    for row in sorted(rows, key=lambda row: (not row.fault, row.fit, row.file)):
        counts = f"{row.fit:.3f}", str(row.words), str(row.unsaid), f"{row.untranscribed:.2f}"
        worst = row.worst_word, f"{row.worst_fit:.3f}", f"{row.worst_at:.2f}"
        table.append((row.file, "yes" if row.fault else "no", *counts, *worst))
    content = io.StringIO()
    csv.writer(content, delimiter="\t", lineterminator="\n").writerows(table)
    return content.getvalue()
