"""cepmd report."""

from __future__ import annotations

from pathlib import Path

import click

from cepmd.errors import CepmdError, UsageError, log

from . import options
from .base import Command, write_out


@click.command("report", cls=Command)
@click.argument("scores", nargs=-1, type=options.PATH, metavar="SCORES...")
@click.option(
    "-o", "--out", type=options.FOLDER, help="Write results.md, .csv and .png here.  [default: print a table]"
)
@click.option("--conditions-in-ids", is_flag=True, help="Take the noise and SNR from ids such as babble_10/utt1.")
@click.option("--title", default="Results", help="The heading.")
@click.option("--note", "notes", multiple=True, help="A paragraph of Markdown under the heading.")
@click.option("--published", type=options.PATH, help="CSV of accuracies on other speech: method,clean,20,...,mean.")
@click.option("--table", "tables", multiple=True, metavar="TITLE=A,B", help="A table of these methods.  [default: all]")
@click.option("--by-noise", multiple=True, metavar="METHOD", help="Show this method for each noise.")
@click.option("--compare", nargs=2, multiple=True, metavar="A B", help="A paired test between two methods.")
@click.option("--error-rates", is_flag=True, help="Show word error rates in place of accuracy.")
@click.option("--error-types", is_flag=True, help="Count substitutions, deletions and insertions apart.")
def command(
    scores: tuple[str, ...],
    out: str | None,
    conditions_in_ids: bool,
    title: str,
    notes: tuple[str, ...],
    published: str | None,
    tables: tuple[str, ...],
    by_noise: tuple[str, ...],
    compare: tuple[tuple[str, str], ...],
    error_rates: bool,
    error_types: bool,
) -> None:
    """Gather scores into tables with confidence intervals, and a plot.

    SCORES are files from mdscore --json, or folders of them. Their tags method, noise and snr place them in the table.

    \b
    Example:
      mdrecog --model model -S noisy/list.scp | mdscore -I data/test.txt --json --tag snr=10 - > vts.json
      cepmd report vts.json -o report
    """
    from cepmd.batch.attempts import Attempts
    from cepmd.io.atomic import write_files
    from cepmd.scoring.published import read_published
    from cepmd.scoring.report import Report
    from cepmd.scoring.results import by_condition, read_result
    from cepmd.show.curves import draw_curves

    paths = [
        path
        for name in scores
        for path in (sorted(Path(name).rglob("*.json")) if Path(name).is_dir() else [Path(name)])
    ]
    if not paths:
        raise UsageError(None, "there are no scores", "give files from mdscore --json")
    if not (results := list(filter(None, Attempts(read_result)(paths)))):
        return
    if conditions_in_ids:
        results = [part for result in results for part in by_condition(result)]
    report = Report(results, read_published(published) if published else {}, error_rates)
    chosen = [(heading, methods.split(",")) for heading, _, methods in (table.rpartition("=") for table in tables)]
    markdown = report.as_markdown(title, notes, chosen, by_noise, error_types, compare)
    if out is None:
        write_out(markdown)
        return
    write_files({Path(out, "results.md"): markdown, Path(out, "results.csv"): report.as_csv()})
    try:
        draw_curves(report, chosen or [("", report.methods)], title, Path(out, "results.png"))
    except CepmdError as error:
        log.warning(str(error))
