"""cepmd mix."""

from __future__ import annotations

import math
from typing import Any

import click

from cepmd.errors import UsageError

from . import options
from .base import Command, Context, Number
from .options import ROOM, ROOM_HELP

_DECIBELS = Number(-100, 200)


def _snrs(ctx: Context, param: click.Parameter, values: tuple[str, ...]) -> list[float]:
    return [math.inf if value == "clean" else _DECIBELS.convert(value, param, ctx) for value in values]


@click.command("mix", cls=Command)
@click.argument("files", nargs=-1, type=options.PATH, metavar="[FILE...]")
@click.option("-o", "--out", type=options.FOLDER, help="Write DIR/<id>.wav and DIR/list.scp.  [required]")
@click.option(
    "--noise", "noises", type=options.PATH, multiple=True,
    help="A recording; white, pink, bursts or swell; or a list or folder of other people's sentences.",
)  # fmt: skip
@click.option("--snr", "snrs", multiple=True, callback=_snrs, metavar="DB", help="In dB, or clean.")
@click.option("--seed", type=click.IntRange(0), default=0, help="With the id, it picks the stretch of noise.")
@click.option("--keep-noise", is_flag=True, help="Write the noise track to DIR/noise/<id>.wav, for oracle methods.")
@click.option("--loud-frames", is_flag=True, help="Measure the speech over its frames within 20 dB of the loudest.")
@click.option("--peaks", is_flag=True, help="Measure the speech and the noise each by its loudest 2,048 samples.")
@click.option(
    "--room", "rooms", type=options.PATH, multiple=True, metavar=ROOM, help=f"First put it in a room: {ROOM_HELP}"
)
@click.option(
    "--noise-room", "noise_rooms", type=options.PATH, multiple=True, metavar=ROOM,
    help="The noise's own places, less the speaker's. A talker is at one of them, and a noise comes from all.",
)  # fmt: skip
@click.option("--microphones", type=options.COUNT, help="Take a response's first so many channels.  [default: all]")
@click.option("--hiss", type=_DECIBELS, metavar="DB", help="Give each microphone white noise, so far under the speech.")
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
    """Add noise or other talk to speech at a signal-to-noise ratio, or a room's echo, or both.

    The speech level is measured over the word times of -I, or else by ITU-T P.56. With several noises, SNRs or rooms,
    the utterances take each combination in turn, for multi-condition training. A response of several channels gives
    recordings of as many, and levels are those of the first.

    \b
    Examples:
      cepmd mix -S data/test.scp --noise pink --snr 10 -o noisy
      cepmd mix -S data/test.scp --room near.wav --noise talk --noise-room far.wav --snr 0 -o party
    """
    from cepmd.corpus.mix import MixOptions, mix

    config = configuration.load()
    if not out:
        raise UsageError(None, "there is nowhere to write the mixtures", "give -o DIR")
    mix(files, out, MixOptions(**given), labels.load(), config, batch)
