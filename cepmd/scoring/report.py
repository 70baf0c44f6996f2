"""Tables of accuracy against SNR, as Markdown and CSV."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from cepmd.errors import CepmdError, some_of
from cepmd.io.text import format_table
from cepmd.scoring import statistics
from cepmd.scoring.alignment import total
from cepmd.scoring.results import CLEAN, ConditionScore, Published


def as_text(word: str) -> str:
    """Keeps Markdown and HTML from reading anything into a name."""
    word = word.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\|*`\[\]~]|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(word.split()))


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def snr_order(snr: str) -> float:
    return -1e9 if snr == CLEAN else -float(snr)


def _headings(snrs: Sequence[str]) -> list[str]:
    return [*(snr if snr == CLEAN else f"{snr} dB" for snr in snrs), "mean", "95% interval"]


@dataclass(frozen=True)
class Report:
    """Means are over every noisy condition, or over those within `mean_range`, in dB."""

    results: Sequence[ConditionScore]
    published: Published = field(default_factory=dict)
    error_rates: bool = False
    mean_range: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        seen = set()
        for result in self.results:
            if (cell := (result.method, result.noise, result.snr)) in seen:
                remedy = "tell them apart with mdscore --tag method=NAME --tag noise=NAME --tag snr=DB"
                raise CepmdError(None, f"there are two scores for {', '.join(cell)}", remedy)
            seen.add(cell)
        if self.mean_range and not self.averaged_snrs and any(result.snr != CLEAN for result in self.results):
            cause = "no score has an SNR from {:g} to {:g} dB".format(*sorted(self.mean_range))
            raise CepmdError(None, cause, "widen --mean-range, or leave it out")

    @cached_property
    def averaged_snrs(self) -> list[str]:
        low, high = sorted(self.mean_range or (-math.inf, math.inf))
        return [snr for snr in self.snrs(self.methods) if snr != CLEAN and low <= float(snr) <= high]

    def _in_mean(self, results: Sequence[ConditionScore]) -> list[ConditionScore]:
        """Where no score of the report is in noise, the mean is of the clean ones."""
        return [result for result in results if result.snr in (self.averaged_snrs or [CLEAN])]

    @cached_property
    def methods(self) -> list[str]:
        """The methods, in the order of the published table, then as they came."""
        ours = dict.fromkeys(result.method for result in self.results)
        return list(dict.fromkeys([*(name for name in self.published if name in ours), *ours]))

    def of(self, method: str) -> list[ConditionScore]:
        if method not in self.methods:
            raise CepmdError(None, f"there are no scores for '{method}'", f"choose from {some_of(self.methods, 20)}")
        return [result for result in self.results if result.method == method]

    def as_csv(self) -> str:
        rows: list[Sequence[object]] = [("method", "noise", "snr", "words", "errors", "accuracy")]
        for method in self.methods:
            for result in sorted(self.of(method), key=lambda result: (snr_order(result.snr), result.noise)):
                counts = result.counts
                rows.append((method, result.noise, result.snr, counts.words, counts.errors, f"{counts.accuracy:.2f}"))
        return format_table(rows)

    def shown(self, accuracy: float) -> float:
        return 100 - accuracy if self.error_rates else accuracy

    def _cells(self, results: Sequence[ConditionScore], snrs: Sequence[str]) -> list[str]:
        groups = [[result for result in results if result.snr == snr] for snr in snrs]
        averaged = self._in_mean(results)
        means = [f"{self.shown(statistics.mean_accuracy(group)):.1f}" if group else "" for group in [*groups, averaged]]
        if not averaged:
            return [*means, ""]
        low, high = sorted(map(self.shown, statistics.interval(averaged)))
        return [*means, f"{low:.1f} to {high:.1f}"]

    def _published_cells(self, method: str, snrs: Sequence[str]) -> list[str]:
        figures = dict(self.published[method])
        if self.averaged_snrs and all(snr in figures for snr in self.averaged_snrs):
            figures.setdefault("mean", sum(figures[snr] for snr in self.averaged_snrs) / len(self.averaged_snrs))
        return [f"*{self.shown(figures[snr]):.2f}*" if snr in figures else "" for snr in [*snrs, "mean"]]

    def snrs(self, methods: Sequence[str]) -> list[str]:
        return sorted({result.snr for method in methods for result in self.of(method)}, key=snr_order)

    def table(self, methods: Sequence[str]) -> str:
        snrs = self.snrs(methods)
        header = ["Method", *_headings(snrs)]
        if any(result.speed for method in methods for result in self.of(method)):
            header.append("seconds an hour")
        rows = []
        for method in methods:
            rows.append([as_text(method), *self._cells(self.of(method), snrs)])
            if speeds := [result.speed for result in self.of(method) if result.speed]:
                rows[-1].append(f"{sum(speeds) / len(speeds):.1f}")
            if self.published.get(method):
                rows.append(["*published, on other speech*", *self._published_cells(method, snrs)])
        return markdown_table(header, [row + [""] * (len(header) - len(row)) for row in rows])

    def noise_table(self, methods: Sequence[str]) -> str:
        noisy = [snr for snr in self.snrs(methods) if snr != CLEAN]
        rows = []
        for noise in sorted({result.noise for result in self.results if result.snr != CLEAN}):
            for method in methods:
                if results := [result for result in self.of(method) if result.noise == noise]:
                    rows.append([f"{as_text(noise)}: {as_text(method)}", *self._cells(results, noisy)])
        return markdown_table(["Noise and method", *_headings(noisy)], rows)

    def error_table(self) -> str:
        rows = []
        for method in self.methods:
            c = total(result.counts for result in self._in_mean(self.of(method)))
            rows.append([as_text(method), *map(str, (c.words, c.substitutions, c.deletions, c.insertions))])
        return markdown_table(["Method", "words", "substitutions", "deletions", "insertions"], rows)

    def comparison(self, first: str, second: str) -> str:
        """A paired test over the mean's conditions that both methods have; or on clean speech, if that is all."""
        others = {(result.noise, result.snr): result for result in self.of(second)}
        shared = [result for result in self.of(first) if (result.noise, result.snr) in others]
        ours = self._in_mean(shared) or [result for result in shared if result.snr == CLEAN]
        if not ours:
            raise CepmdError(None, f"{first} and {second} share no condition of the mean", "check their tags")
        found = statistics.compare(ours, [others[result.noise, result.snr] for result in ours])
        conditions = "1 condition" if len(ours) == 1 else f"{len(ours)} conditions"
        return (
            f"- {as_text(first)} against {as_text(second)}: {found.difference:+.2f} points of accuracy over "
            f"{conditions} (95% interval {found.low:+.2f} to {found.high:+.2f}; "
            f"paired permutation test, p = {found.p:.4f}).\n"
        )

    def as_markdown(
        self,
        title: str,
        notes: Sequence[str] = (),
        tables: Sequence[tuple[str, Sequence[str]]] = (),
        by_noise: Sequence[str] = (),
        error_types: bool = False,
        comparisons: Sequence[tuple[str, str]] = (),
    ) -> str:
        measure = "Word error rate, 100 (S + D + I) / N" if self.error_rates else "Accuracy, 100 (N − S − D − I) / N"
        span = "clean speech"
        if snrs := self.averaged_snrs:
            span = f"{snrs[0]} to {snrs[-1]} dB" if len(snrs) > 1 else f"{snrs[0]} dB"
        method = f"{measure}, averaged over the noises. The mean is over {span}, and its interval is from a bootstrap"
        parts = [f"# {as_text(title)}\n", *(f"{note}\n" for note in notes), f"{method} over utterances.\n"]
        for heading, methods in tables or [("", self.methods)]:
            if heading:
                parts.append(f"## {as_text(heading)}\n")
            parts.append(self.table(methods))
        if by_noise:
            parts += ["## By noise\n", self.noise_table(by_noise)]
        if error_types:
            parts += [f"## Errors from {span}\n", self.error_table()]
        if comparisons:
            parts += ["## Paired tests\n", "".join(self.comparison(*pair) for pair in comparisons)]
        return "\n".join(parts)
