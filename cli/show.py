"""cepmd show."""

from __future__ import annotations

import click

from . import options
from .base import Command, write_out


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
def command(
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
    content = contents.read(file, name, config if configuration.configs or configuration.settings else None)
    comparison = contents.Comparison.of(content, other) if other else None
    if out is None:
        part = slice(first, 0 if header_only else None if last is None else last + 1)
        write_out(comparison.describe(part) if comparison else printing.describe(content, part))
        return
    from cepmd.show import drawing

    sound = contents.read_audio(audio, config) if audio else None
    if comparison:
        drawing.draw_comparison(comparison, out, sound)
    else:
        drawing.draw(content, out, sound)
