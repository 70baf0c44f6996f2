"""cepmd report."""

from __future__ import annotations

from typing import Any

import click

from . import options
from .base import Command, Number, write_out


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
@click.option(
    "--mean-range", type=Number(), nargs=2, metavar="DB DB",
    help="Take means and tests over these SNRs only, such as 0 20.  [default: every noisy condition]",
)  # fmt: skip
@click.option("--error-rates", is_flag=True, help="Show word error rates in place of accuracy.")
@click.option("--error-types", is_flag=True, help="Count substitutions, deletions and insertions apart.")
def command(scores: tuple[str, ...], tables: tuple[str, ...], **chosen: Any) -> None:
    """Gather scores into tables with confidence intervals, and a plot.

    SCORES are files from mdscore --json, or folders of them. Their tags method, noise and snr place them in the table.

    \b
    Example:
      mdrecog --model model -S noisy/list.scp | mdscore -I data/test.txt --json --tag snr=10 - > vts.json
      cepmd report vts.json -o report
    """
    from cepmd.show.report import report

    titled = [(title, methods.split(",")) for title, _, methods in (table.rpartition("=") for table in tables)]
    markdown = report(*scores, tables=titled, **chosen)
    if chosen["out"] is None:
        write_out(markdown)
