"""cepmd hybrid."""

from __future__ import annotations

import click

from cepmd.errors import UsageError

from . import options
from .base import Command
from .learn import need_pytorch, say, training_options


@click.command("hybrid", cls=Command)
@click.argument("files", nargs=-1, type=options.PATH, metavar="[FILE...]")
@click.option("-S", "--list", "lists", type=options.PATH, multiple=True, help="A list, a manifest or a Kaldi folder.")
@options.labels
@click.option("--aligner", type=options.FOLDER, help="A model of phones, from mdtrain --dict; or en.  [required]")
@click.option("--encoder", metavar="NAME|DIR", default="openai/whisper-tiny", help="The frozen network.")
@click.option(
    "--steps", type=options.COUNT, default=7000, help="Each is 64 s of speech, and takes under half a second."
)
@training_options
def command(
    files: tuple[str, ...],
    lists: tuple[str, ...],
    labels: options.Labels,
    aligner: str,
    encoder: str,
    steps: int,
    noise: tuple[str, ...],
    out: str,
    seed: int,
    compiled: bool,
) -> None:
    """Train a neural model like `en`, for any language. It needs the extras `learn` and `encoder`.

    It takes the aligner's phones and dictionary, and goes on from its weights if it is a neural model on the same
    encoder. Run the same command again to go on from the last checkpoint.

    \b
    Example:
      mdtrain -S data/train.scp -I data/train.txt --dict words.dict -M phones
      cepmd hybrid -S data/train.scp -I data/train.txt --aligner phones --noise noises -o model
      mdrecog --model model --grammar lights.gram command.wav
    """
    if not (aligner and noise and out):
        raise UsageError(None, "--aligner, --noise and -o are all needed", "see the example in --help")
    need_pytorch("cepmd hybrid")
    from cepmd.batch.batch import Batch
    from cepmd.training.neural.hybrid.fit import hybrid

    hybrid(Batch(lists).listed(files), labels.load(), aligner, noise, out, encoder, steps, seed, compiled, say)
