"""mdmask."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from cepmd.errors import UsageError
from cepmd.masks import METHODS
from cepmd.options import Choices

from . import options
from .base import Command
from .batches import Batch, batch

if TYPE_CHECKING:
    from .batches import Sink


@click.command("mask", cls=Command)
@click.argument("files", nargs=-1, type=options.PATH, metavar="[FILE...]")
@click.option("-o", "--out", type=options.PATH, help="The HDF5 file to write.  [required]")
@click.option("--method", type=click.Choice(list(METHODS)), default="cepstral-soft", help="How to estimate the masks.")
@click.option("--features", type=options.FOLDER, help="Write the masks' features too; for posterior, the means.")
@options.of_methods({"Methods": METHODS.options()})
@options.configuration
@batch
def command(
    files: tuple[str, ...],
    out: str | None,
    method: str,
    features: str | None,
    choices: Choices,
    configuration: options.Configuration,
    batch: Batch,
) -> None:
    """Estimate which features the noise has spoiled.

    The cepstral methods are for MFCC; snr, snr-soft and learned for FBANK; the oracles for both. posterior gives the
    variances for mdrecog --rule uncertainty. Use the configuration of the models that will decode.

    \b
    Example:
      mdmask -C model/config -S data/test.scp -o masks.h5 --method cepstral-soft
    """
    from cepmd.batch.masks import MaskTask
    from cepmd.batch.run import Item, unpack_array
    from cepmd.io.entries import file_name
    from cepmd.io.stored.masks import writing_masks

    config, chosen = configuration.load(), METHODS[method]
    if out in (None, "-"):
        raise UsageError(None, "there is no output file", "give -o masks.h5")
    if chosen.kind == "variance" and not features:
        raise UsageError(
            None, f"the variances of --method {method} belong to its means", "give --features DIR for them"
        )
    task = MaskTask.of(method, config, choices)
    folder = features and batch.place(features)
    items = batch.items(files, lambda entry: Item(entry, folder and f"{folder}/{file_name(entry.id)}.htk"))

    @contextmanager
    def sink(path: str) -> Iterator[Sink]:
        with writing_masks(path, chosen.kind, method, config.as_text()) as add:
            yield lambda item, result: add(item.entry.id, unpack_array(result))

    assert out
    batch.run(task, items, out, sink(out), choices.files(METHODS.options(method)), config.as_text(), "features")
