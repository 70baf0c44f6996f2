"""cepmd codebook."""

from __future__ import annotations

from typing import Any

import click

from cepmd import limits
from cepmd.errors import UsageError

from . import options
from .base import Command


@click.command("codebook", cls=Command)
@click.argument("files", nargs=-1, type=options.PATH, metavar="[FILE...]")
@click.option("-o", "--out", type=options.PATH, help="The file to write.  [required]")
@click.option("--kind", type=click.Choice(["mq", "vq"]), default="mq", help="The Gaussians of HMMs, or clusters.")
@click.option("--states", type=click.IntRange(1, 500), default=16, help="For mq: states a word.")
@click.option("--mixtures", type=click.IntRange(1, 64), default=3, help="For mq: Gaussians a state.")
@click.option("--size", type=click.IntRange(2, limits.CODEWORDS), default=256, help="For vq: codewords.")
@click.option("--seed", type=click.IntRange(0), default=0, help="For vq: picks the first codewords.")
@options.labels
@options.configuration
@options.batch
def command(
    files: tuple[str, ...],
    out: str | None,
    labels: options.Labels,
    configuration: options.Configuration,
    batch: options.Batch,
    **given: Any,
) -> None:
    """Train a codebook of clean speech, for mdmask --method posterior. Only mq needs transcripts.

    \b
    Example:
      cepmd codebook -C model/config -S data/train.scp -I data/train.txt -o book
    """
    from cepmd.training.codebook import CodebookOptions, codebook

    config = configuration.load()
    if not out:
        raise UsageError(None, "there is no output file", "give -o FILE")
    codebook(files, out, CodebookOptions(**given), labels.load(), config, batch)
