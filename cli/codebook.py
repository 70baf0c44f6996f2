"""cepmd codebook."""

from __future__ import annotations

import click

from cepmd import limits
from cepmd.batch.batch import Batch, journal_beside
from cepmd.errors import UsageError
from cepmd.training import TrainOptions

from . import options
from .base import Command
from .batches import batch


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
@batch
def command(
    files: tuple[str, ...],
    out: str | None,
    kind: str,
    states: int,
    mixtures: int,
    size: int,
    seed: int,
    labels: options.Labels,
    configuration: options.Configuration,
    batch: Batch,
) -> None:
    """Train a codebook of clean speech, for mdmask --method posterior. Only mq needs transcripts.

    \b
    Example:
      cepmd codebook -C model/config -S data/train.scp -I data/train.txt -o book
    """
    from cepmd.io.stored.codebook import write_codebook
    from cepmd.training.codebook import train_mq, train_vq
    from cepmd.training.corpus import Example, examples_of

    config, tally = configuration.load(), batch.tally
    if not out:
        raise UsageError(None, "there is no output file", "give -o FILE")
    entries = batch.listed(files)
    tally.total = len(entries)
    with batch.workers() as workers:
        if kind == "mq":
            examples = examples_of(entries, labels.load(), config)
            shape = TrainOptions(states=states, mixtures=mixtures)
            with batch.journal(journal_beside(out), (), config.as_text(), [e.key for e in examples]) as journal:
                book, done = train_mq(examples, config, shape, workers, journal)
        else:
            examples = [Example(number, entry, ()) for number, entry in enumerate(entries)]
            book, done = train_vq(examples, config, size, seed, workers)
    write_codebook(out, book)
    tally.done = done
