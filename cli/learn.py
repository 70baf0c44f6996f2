"""cepmd learn."""

from __future__ import annotations

import importlib.util

import click

from cepmd.errors import UsageError, missing_extra

from . import options
from .base import EVERYDAY, Command, write_out

training_options = options.under(
    EVERYDAY,
    click.option("--noise", type=options.FOLDER, multiple=True, help="A folder of noises, with no speech.  [required]"),
    click.option("-o", "--out", type=options.FOLDER, help="Where to write the weights and checkpoints.  [required]"),
    click.option("--seed", type=click.IntRange(0), default=0, help="For the first weights and the mixtures."),
    click.option("--compile/--no-compile", "compiled", default=True, help="A third faster; it needs a C++ compiler."),
)


def say(line: str) -> None:
    write_out(line + "\n")


def need_pytorch(what: str) -> None:
    if not all(map(importlib.util.find_spec, ("torch", "scipy"))):
        raise missing_extra(what, "learn")


@click.command("learn", cls=Command)
@click.option("--speech", type=options.FOLDER, multiple=True, help="A folder of clean speech.  [required]")
@click.option("--steps", type=options.COUNT, default=20000, help="Each takes 0.15 to 0.4 s.")
@training_options
def command(speech: tuple[str, ...], noise: tuple[str, ...], out: str, steps: int, seed: int, compiled: bool) -> None:
    """Train the learned mask's network on your own recordings. It needs the extra `learn`.

    No transcripts are needed. Run the same command again to go on from the last checkpoint.

    \b
    Example:
      cepmd learn --speech voices --noise noises -o net
      mdrecog --model model --set MASKWEIGHTS=net/weights.npz -S data/test.scp
    """
    if not (speech and noise and out):
        raise UsageError(None, "--speech, --noise and -o are all needed", "give folders of each, and one to write to")
    need_pytorch("cepmd learn")
    from cepmd.training.neural.mask.fit import learn

    learn(speech, noise, out, steps, seed, compiled, say)
