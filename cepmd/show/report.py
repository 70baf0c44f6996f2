"""`cepmd report`: scores gathered into tables, and into curves of accuracy against SNR."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from cepmd.batch.attempts import each_that_works
from cepmd.errors import CepmdError, Place, UsageError, log
from cepmd.io.atomic import write_files
from cepmd.io.guard import check_outputs, guarding
from cepmd.scoring import statistics
from cepmd.scoring.report import Report
from cepmd.scoring.results import ConditionScore, by_condition, read_published, read_result
from cepmd.show.figures import COLOURS, MARKERS, picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@guarding()
def report(
    *scores: Place,
    out: Place | None = None,
    conditions_in_ids: bool = False,
    title: str = "Results",
    notes: Sequence[str] = (),
    published: Place | None = None,
    tables: Sequence[tuple[str, Sequence[str]]] = (),
    by_noise: Sequence[str] = (),
    compare: Sequence[tuple[str, str]] = (),
    mean_range: tuple[float, float] | None = None,
    error_rates: bool = False,
    error_types: bool = False,
) -> str:
    """The Markdown of a report on files from `mdscore --json`, or on folders of them.

    With `out`, that folder gets results.md, results.csv and results.png. Each of `tables` is a title and its methods.
    """
    results = _read_scores(scores)
    if conditions_in_ids:
        results = [part for result in results for part in by_condition(result)]
    gathered = Report(results, read_published(published) if published else {}, error_rates, mean_range)
    outputs = [] if out is None else [Path(out, f"results.{extension}") for extension in ("md", "csv", "png")]
    check_outputs(outputs)
    markdown = gathered.as_markdown(title, notes, tables, by_noise, error_types, compare)
    if outputs:
        page, sheet, plot = outputs
        write_files({page: markdown, sheet: gathered.as_csv()})
        try:
            _draw_curves(gathered, tables or [("", gathered.methods)], title, plot)
        except CepmdError as error:
            log.warning(str(error))
    return markdown


def _read_scores(places: Sequence[Place]) -> list[ConditionScore]:
    """A bad file is reported and left out."""
    paths: list[Path] = []
    for place in map(Path, places):
        paths += sorted(place.rglob("*.json")) if place.is_dir() else [place]
    if not paths:
        raise UsageError(None, "there are no scores", "give files from mdscore --json")
    return each_that_works(read_result, paths)


def _draw_curves(report: Report, tables: Sequence[tuple[str, Sequence[str]]], title: str, path: Place) -> None:
    """A panel for each table."""
    columns = min(len(tables), 2)
    rows = -(-len(tables) // columns)
    with picture(path, 7.5 * columns, 4.2 * rows) as figure:
        figure.suptitle(title)
        for place, (heading, methods) in enumerate(tables, 1):
            _panel(figure.add_subplot(rows, columns, place), report, heading, methods)


def _panel(axes: Axes, report: Report, heading: str, methods: Sequence[str]) -> None:
    snrs, names = report.snrs(methods), list(methods)
    lines = []
    any_published = False
    for number, method in enumerate(methods):
        colour, marker = COLOURS[number % len(COLOURS)], MARKERS[number % len(MARKERS)]
        cells = {x: cell for x, snr in enumerate(snrs) if (cell := [r for r in report.of(method) if r.snr == snr])}
        means = [report.shown(statistics.mean_accuracy(cell)) for cell in cells.values()]
        bounds = [[report.shown(bound) for bound in statistics.interval(cell)] for cell in cells.values()]
        lines += axes.plot(list(cells), means, color=colour, marker=marker, markersize=5)
        axes.vlines(list(cells), [low for low, _ in bounds], [high for _, high in bounds], color=colour, linewidth=1)
        published = report.published.get(method, {})
        if figures := {x: report.shown(published[snr]) for x, snr in enumerate(snrs) if snr in published}:
            axes.plot(list(figures), list(figures.values()), ":", color=colour, marker=marker, mfc="none")
            any_published = True
    if any_published:
        lines += axes.plot([], [], ":o", color="grey", mfc="none")
        names.append("published, on other speech")
    axes.set_xticks(range(len(snrs)), snrs)
    measure = "Word error rate" if report.error_rates else "Word accuracy"
    axes.set(title=heading, xlabel="SNR (dB)", ylabel=f"{measure} (%), with 95% intervals")
    axes.grid(alpha=0.3)
    axes.legend(lines, names, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
