"""cepmd lm."""

from __future__ import annotations

import click

from cepmd import limits

from . import options
from .base import Command, write_out


@click.command("lm", cls=Command)
@click.argument("texts", nargs=-1, required=True, type=options.PATH, metavar="TEXT...")
@click.option("-o", "--out", type=options.PATH, help="The ARPA file to write.  [default: standard output]")
@click.option("--order", type=click.IntRange(1, limits.NGRAM_ORDER), default=3, help="The longest n-grams.")
@click.option("--words", type=options.COUNT, metavar="N", help="Keep only the N commonest words.  [default: all]")
def command(texts: tuple[str, ...], out: str | None, order: int, words: int | None) -> None:
    """Estimate a language model from text with a sentence on each line, and write it as ARPA.

    \b
    Example:
      cepmd lm sentences.txt -o sentences.arpa
      mdrecog --model en --lm sentences.arpa talk.wav
    """
    from cepmd.io import guard
    from cepmd.io.atomic import write_file
    from cepmd.lm.arpa import format_arpa
    from cepmd.lm.kneser_ney import read_text

    guard.note_input(*texts)
    guard.check_outputs([out])
    content = format_arpa(read_text(texts, order, words))
    if out and out != "-":
        write_file(out, content)
    else:
        write_out(content)
