"""cepmd enhance."""

from __future__ import annotations

import click

from cepmd.errors import UsageError

from . import options
from .base import Command


@click.command("enhance", cls=Command)
@click.argument("files", nargs=-1, type=options.PATH, metavar="[FILE...]")
@click.option(
    "-o", "--out", type=options.PATH,
    help="Write DIR/<id>.wav and DIR/list.scp; or one FILE.wav; or with -, a stream.  [required]",
)  # fmt: skip
@click.option("--masks", type=options.PATH, help="Masks on a filter bank or an STFT.  [default: the learned one]")
@click.option("--no-mask", is_flag=True, help="Only join the channels, as --array says.")
@options.configuration
@options.batch
def command(
    files: tuple[str, ...],
    out: str | None,
    masks: str | None,
    no_mask: bool,
    configuration: options.Configuration,
    batch: options.Batch,
) -> None:
    """Turn down the noise and the echo in recordings, and write them as audio.

    Each becomes one channel of 16-bit WAV, at its own rate and length. Several microphones are first joined, as by
    --array auto.

    \b
    Examples:
      cepmd enhance -S noisy/list.scp -o enhanced
      cepmd enhance order.wav -o clearer.wav
    """
    from cepmd.batch.enhancing import enhance_files

    config = configuration.load()
    if out is None:
        raise UsageError(None, "there is no output", "give a folder with -o")
    enhance_files(files, out, config, masks, not no_mask, batch)
