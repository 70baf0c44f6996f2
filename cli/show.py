"""The helpers that print and draw: cepmd show and report."""

from __future__ import annotations

from typing import Any

import click

from . import options
from .base import Command, Number, is_given, write_out


@click.command("show", cls=Command)
@click.argument("file", type=options.PATH)
@click.argument("other", type=options.PATH, required=False, metavar="[ESTIMATE]")
@click.option("-o", "--out", type=options.PATH, help="Draw it to this .png, .svg or .pdf.  [default: print it]")
@click.option("--id", "name", help="The utterance of a mask file, archive or MLF; or the model of a model file.")
@click.option("--audio", type=options.PATH, help="Draw a mask or an alignment with this recording's spectrogram.")
@click.option("-s", "--first", type=click.IntRange(0), default=0, help="The first frame to print.")
@click.option("-e", "--last", type=click.IntRange(0), help="The last frame to print.  [default: the end]")
@click.option("-z", "--header-only", is_flag=True, help="Print no values.")
@options.configuration
def show_command(
    file: str,
    other: str | None,
    out: str | None,
    name: str | None,
    audio: str | None,
    first: int,
    last: int | None,
    header_only: bool,
    configuration: options.Configuration,
) -> None:
    """Print or draw features, audio, a mask, a model, a codebook or an alignment.

    It tells the file's kind from its content. With -C or --set, audio is shown as its features. With two files of
    masks, it shows where the second differs from the first.

    \b
    Examples:
      cepmd show model
      cepmd show model --id yes -o yes.png
      cepmd show masks.h5 --id yes_1 -o mask.png
    """
    from cepmd.io import guard
    from cepmd.show import contents, printing

    config = configuration.load()
    guard.note_input(*filter(None, (file, other, audio)))
    guard.check_outputs([out])
    content = contents.read(file, name, config if is_given("configs") or is_given("settings") else None)
    comparison = contents.Comparison.of(content, other) if other else None
    if out is None:
        stop = None if last is None else last + 1
        part = slice(first, 0 if header_only else stop)
        write_out(comparison.describe(part) if comparison else printing.describe(content, part))
        return
    from cepmd.augment.sources import read_audio
    from cepmd.io.entries import parse_entry
    from cepmd.show import drawing

    sound = read_audio(parse_entry(audio), config) if audio else None
    if comparison:
        drawing.draw_comparison(comparison, out, sound)
    else:
        drawing.draw(content, out, sound)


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
def report_command(scores: tuple[str, ...], tables: tuple[str, ...], **chosen: Any) -> None:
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


COMMANDS = show_command, report_command
