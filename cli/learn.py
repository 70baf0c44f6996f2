"""The helpers that train: cepmd learn, hybrid and codebook."""

from __future__ import annotations

import importlib.util
from typing import Any

import click

from cepmd import limits
from cepmd.errors import missing_extra

from . import options
from .base import EVERYDAY, Command, write_out

_training_options = options.under(
    EVERYDAY,
    click.option("--noise", type=options.FOLDER, multiple=True, required=True, help="A folder of noise, not speech."),
    options.output(options.FOLDER, "Where to write the weights and checkpoints."),
    click.option("--seed", type=click.IntRange(0), default=0, help="For the first weights and the mixtures."),
    click.option("--compile/--no-compile", "compiled", default=True, help="A third faster; it needs a C++ compiler."),
)


def _say(line: str) -> None:
    write_out(line + "\n")


def _need_pytorch(what: str) -> None:
    if not all(map(importlib.util.find_spec, ("torch", "scipy"))):
        raise missing_extra(what, "learn")


@click.command("learn", cls=Command)
@click.option("--speech", type=options.FOLDER, multiple=True, required=True, help="A folder of clean speech.")
@click.option("--steps", type=options.COUNT, default=20000, help="Each takes 0.15 to 0.4 s.")
@_training_options
def learn_command(
    speech: tuple[str, ...], noise: tuple[str, ...], out: str, steps: int, seed: int, compiled: bool
) -> None:
    """Train the learned mask's network on your own recordings. It needs the extra `learn`.

    No transcripts are needed. Run the same command again to go on from the last checkpoint.

    \b
    Example:
      cepmd learn --speech voices --noise noises -o net
      mdrecog --model model --set MASKWEIGHTS=net/weights.npz -S data/test.scp
    """
    _need_pytorch("cepmd learn")
    from cepmd.training.neural.mask.fit import learn

    learn(speech, noise, out, steps, seed, compiled, _say)


@click.command("hybrid", cls=Command)
@click.argument("files", nargs=-1, type=options.PATH, metavar="[FILE...]")
@click.option("-S", "--list", "lists", type=options.PATH, multiple=True, help="A list, a manifest or a Kaldi folder.")
@options.labels
@click.option("--aligner", type=options.FOLDER, required=True, help="A model of phones, from mdtrain --dict; or en.")
@click.option("--encoder", metavar="NAME|DIR", default="openai/whisper-tiny", help="The pretrained network.")
@click.option("--steps", type=options.COUNT, default=7000, help="Each is 64 s of speech, and takes under a second.")
@_training_options
def hybrid_command(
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
    _need_pytorch("cepmd hybrid")
    from cepmd.batch.batch import Batch
    from cepmd.training.neural.hybrid.fit import hybrid

    hybrid(Batch(lists).listed(files), labels.load(), aligner, noise, out, encoder, steps, seed, compiled, _say)


@click.command("codebook", cls=Command)
@click.argument("files", nargs=-1, type=options.PATH, metavar="[FILE...]")
@options.output(options.PATH, "The file to write.")
@click.option("--kind", type=click.Choice(["mq", "vq"]), default="mq", help="The Gaussians of HMMs, or clusters.")
@click.option("--states", type=click.IntRange(1, 500), default=16, help="For mq: states a word.")
@click.option("--mixtures", type=click.IntRange(1, 64), default=3, help="For mq: Gaussians a state.")
@click.option("--size", type=click.IntRange(2, limits.CODEWORDS), default=256, help="For vq: codewords.")
@click.option("--seed", type=click.IntRange(0), default=0, help="For vq: picks the first codewords.")
@options.labels
@options.configuration
@options.batch
def codebook_command(
    files: tuple[str, ...],
    out: str,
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
    codebook(files, out, CodebookOptions(**given), labels.load(), config, batch)


COMMANDS = learn_command, hybrid_command, codebook_command
