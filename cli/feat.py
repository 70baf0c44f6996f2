"""mdfeat."""

from __future__ import annotations

import click

from . import options
from .base import Command

_LABELS = "copying labels"
REFUSED = {"-s": "a start time: use id=path[first,last]", "-e": "an end time: use id=path[first,last]"}
REFUSED |= dict.fromkeys(["-a", "-i", "-l", "-m", "-n", "-x", "-G", "-I", "-L", "-P", "-X"], _LABELS)
REFUSED |= {"-O": "a target format: use --format", "+": "joining files"}


@click.command("feat", cls=Command, refused=REFUSED)
@click.argument("files", nargs=-1, type=options.PATH, metavar="[SRC DST | FILE...]")
@click.option("-o", "--out", type=options.PATH, help="Write DIR/<id>.htk for each input; - writes a stream.")
@click.option(
    "--format", "form", type=click.Choice(["htk", "kaldi", "npy"]),
    help="kaldi writes one archive to -o, with its .scp; npy writes DIR/<id>.npy.  [default: by the name, or htk]",
)  # fmt: skip
@click.option("--codebook", type=options.PATH, help="Replace each frame's statics by its codeword's mean.")
@click.option("--masks", type=options.PATH, help="Turn the noise down by these masks, on the filter bank or an STFT.")
@options.configuration
@options.batch
@click.option("-t", "--trace-width", hidden=True, expose_value=False)
def command(
    files: tuple[str, ...],
    out: str | None,
    form: str | None,
    codebook: str | None,
    masks: str | None,
    configuration: options.Configuration,
    batch: options.Batch,
) -> None:
    """Turn audio into features, as HCopy does.

    With no -C, the features are MFCC_0_D_A from 23 power channels, 25 ms by 10 ms. Without -o, the arguments and the
    lines of -S are pairs of a source and a target.

    \b
    Examples:
      mdfeat -S data/test.scp -o features
      mdfeat --set TARGETKIND=FBANK_D -S data/test.scp --format kaldi -o fbank.ark
    """
    from cepmd.batch.features import extract_features

    extract_features(files, out, form, configuration.load(), codebook, masks, batch)
