"""cepmd distortion."""

from __future__ import annotations

import click

from . import options
from .base import Command, write_out


@click.command("distortion", cls=Command)
@click.argument("clean", type=options.PATH)
@click.argument("noisy", type=options.PATH)
@options.configuration
def command(clean: str, noisy: str, configuration: options.Configuration) -> None:
    """Print how far noise moves each static feature: Σ(noisy − clean)² / Σ clean².

    CLEAN and NOISY are lists of audio or features with the same ids.

    \b
    Example:
      cepmd distortion data/test.scp noisy/list.scp
    """
    from cepmd.batch.batch import Batch
    from cepmd.scoring.distortion import distortion

    config, batch = configuration.load(), options.on_console((noisy,))
    entries = batch.listed(())
    batch.tally.total = len(entries)
    errors, batch.tally.done = distortion(Batch((clean,)).listed(()), entries, config)
    write_out(" ".join(f"{error:.2f}" for error in errors) + "\n")
