"""cepmd show."""

from __future__ import annotations

import click

from . import options
from .base import Command, write_out


@click.command("show", cls=Command)
@click.argument("file", type=options.PATH)
@click.option("-o", "--out", type=options.PATH, help="Draw it to this .png, .svg or .pdf.  [default: print it]")
@click.option("--id", "name", help="The utterance of a mask file, archive or MLF; or the model of a model file.")
@click.option("--audio", type=options.PATH, help="Draw a mask or an alignment with this recording's spectrogram.")
@click.option("-s", "--first", type=click.IntRange(0), default=0, help="The first frame to print.")
@click.option("-e", "--last", type=click.IntRange(0), help="The last frame to print.  [default: the end]")
@click.option("-z", "--header-only", is_flag=True, help="Print no values.")
@options.configuration
def command(
    file: str,
    out: str | None,
    name: str | None,
    audio: str | None,
    first: int,
    last: int | None,
    header_only: bool,
    configuration: options.Configuration,
) -> None:
    """Print or draw features, audio, a mask, a model, a codebook or an alignment.

    It tells the file's kind from its content. With -C or --set, audio is shown as its features.

    \b
    Examples:
      cepmd show model
      cepmd show model --id yes -o yes.png
      cepmd show masks.h5 --id yes_1 -o mask.png
    """
    from cepmd.show import contents, printing

    config = configuration.load()
    content = contents.read(file, name, config if configuration.configs or configuration.settings else None)
    if out is None:
        write_out(printing.describe(content, slice(first, 0 if header_only else None if last is None else last + 1)))
        return
    from cepmd.show import drawing

    drawing.draw(content, out, contents.read_audio(audio, config) if audio else None)
