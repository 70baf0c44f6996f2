"""mdmask."""

from __future__ import annotations

import click

from cepmd.errors import UsageError
from cepmd.masks import METHODS
from cepmd.options import Choices

from . import options
from .base import Command


@click.command("mask", cls=Command)
@click.argument("files", nargs=-1, type=options.PATH, metavar="[FILE...]")
@options.output(options.PATH, "The HDF5 file to write.")
@click.option("--method", type=click.Choice(list(METHODS)), default="cepstral-soft", help="How to estimate the masks.")
@click.option("--features", type=options.FOLDER, help="Write the masks' features too; for posterior, the means.")
@options.of_methods({"Methods": METHODS.options()})
@options.configuration
@options.batch
def command(
    files: tuple[str, ...],
    out: str,
    method: str,
    features: str | None,
    choices: Choices,
    configuration: options.Configuration,
    batch: options.Batch,
) -> None:
    """Estimate which features the noise has spoiled.

    The cepstral methods are for MFCC; snr, snr-soft and learned for FBANK; the oracles for both. posterior gives the
    variances for mdrecog --rule uncertainty. Use the configuration of the models that will decode.

    \b
    Example:
      mdmask -C model/config -S data/test.scp -o masks.h5 --method cepstral-soft
    """
    from cepmd.batch.masks import estimate_masks

    config = configuration.load()
    if out == "-":
        raise UsageError(None, "masks make no stream", "give -o masks.h5")
    estimate_masks(files, out, method, features, config, choices, batch)
