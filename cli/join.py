"""cepmd join."""

from __future__ import annotations

from pathlib import Path

import click

from cepmd.errors import UsageError

from . import options
from .base import Command, Number, write_out


@click.command("join", cls=Command)
@click.option("-S", "--list", "lists", type=options.PATH, multiple=True, help="The utterances.  [required]")
@options.labels
@click.option("-o", "--out", type=options.FOLDER, help="Write long.wav, long.txt, cuts.scp and cuts.txt.  [required]")
@click.option("--noise", "noises", type=options.PATH, multiple=True, help="A noise, as for mix. Each lasts 20 s.")
@click.option("--snr", type=Number(-100, 200), default=10.0, metavar="DB", help="Against the speech's loud frames.")
@click.option("--seed", type=click.IntRange(0), default=0, help="For the pauses and the stretches of noise.")
def command(
    lists: tuple[str, ...], labels: options.Labels, out: str | None, noises: tuple[str, ...], snr: float, seed: int
) -> None:
    """Join utterances into one long recording, 1 to 4 s apart, in a noise that changes.

    cuts.scp has each utterance at its true place in the recording, to compare with decoding it whole.

    \b
    Example:
      cepmd join -S data/test.scp -I data/test.txt --noise pink --noise swell -o joined
      mdrecog --model model --segment joined/long.wav | mdscore -I joined/long.txt -
    """
    from cepmd.corpus.join import join

    if not (lists and out):
        raise UsageError(None, "-S and -o are both needed", "give a list of utterances, and a folder to write to")
    count, seconds = join(lists, labels.load(), out, noises, snr, seed)
    write_out(f"{Path(out, 'long.wav')}: {count} utterances, {seconds / 60:.1f} minutes\n")
