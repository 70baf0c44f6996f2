"""The helpers that add noise, turn it down and measure it: cepmd mix, join, enhance and distortion."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import click

from . import options
from .base import Command, Context, Number, write_out
from .options import ROOM, ROOM_HELP

_DECIBELS = Number(-100, 200)


def _snrs(ctx: Context, param: click.Parameter, values: tuple[str, ...]) -> list[float]:
    return [math.inf if value == "clean" else _DECIBELS.convert(value, param, ctx) for value in values]


@click.command("mix", cls=Command)
@click.argument("files", nargs=-1, type=options.PATH, metavar="[FILE...]")
@options.output(options.FOLDER, "Write DIR/<id>.wav and DIR/list.scp.")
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
def mix_command(
    files: tuple[str, ...],
    out: str,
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
    mix(files, out, MixOptions(**given), labels.load(), config, batch)


@click.command("join", cls=Command)
@click.option("-S", "--list", "lists", type=options.PATH, multiple=True, required=True, help="The utterances.")
@options.labels
@options.output(options.FOLDER, "Write long.wav, long.txt, cuts.scp and cuts.txt.")
@click.option("--noise", "noises", type=options.PATH, multiple=True, help="A noise, as for mix. Each lasts 20 s.")
@click.option("--snr", type=Number(-100, 200), default=10.0, metavar="DB", help="Against the speech's loud frames.")
@click.option("--seed", type=click.IntRange(0), default=0, help="For the pauses and the stretches of noise.")
def join_command(
    lists: tuple[str, ...], labels: options.Labels, out: str, noises: tuple[str, ...], snr: float, seed: int
) -> None:
    """Join utterances into one long recording, 1 to 4 s apart, in a noise that changes.

    cuts.scp has each utterance at its true place in the recording, to compare with decoding it whole.

    \b
    Example:
      cepmd join -S data/test.scp -I data/test.txt --noise pink --noise swell -o joined
      mdrecog --model model --segment joined/long.wav | mdscore -I joined/long.txt -
    """
    from cepmd.corpus.join import join

    count, seconds = join(lists, labels.load(), out, noises, snr, seed)
    write_out(f"{Path(out, 'long.wav')}: {count} utterances, {seconds / 60:.1f} minutes\n")


@click.command("enhance", cls=Command)
@click.argument("files", nargs=-1, type=options.PATH, metavar="[FILE...]")
@options.output(options.PATH, "Write DIR/<id>.wav and DIR/list.scp; or one FILE.wav; or with -, a stream.")
@click.option("--masks", type=options.PATH, help="Masks on a filter bank or an STFT.  [default: the learned one]")
@click.option("--no-mask", is_flag=True, help="Only join the channels, as --array says.")
@options.configuration
@options.batch
def enhance_command(
    files: tuple[str, ...],
    out: str,
    masks: str | None,
    no_mask: bool,
    configuration: options.Configuration,
    batch: options.Batch,
) -> None:
    """Turn down the noise and the echo in recordings, and write them as audio.

    Each becomes one channel of 16-bit WAV, at its own rate and length. Several microphones are first joined, as by
    --array auto.

    \b
    Examples:
      cepmd enhance -S noisy/list.scp -o enhanced
      cepmd enhance order.wav -o clearer.wav
    """
    from cepmd.batch.enhancing import enhance_files

    config = configuration.load()
    enhance_files(files, out, config, masks, not no_mask, batch)


@click.command("distortion", cls=Command)
@click.argument("clean", type=options.PATH)
@click.argument("noisy", type=options.PATH)
@options.configuration
def distortion_command(clean: str, noisy: str, configuration: options.Configuration) -> None:
    """Print how far noise moves each static feature: Σ(noisy − clean)² / Σ clean².

    CLEAN and NOISY are lists of audio or features with the same ids.

    \b
    Example:
      cepmd distortion data/test.scp noisy/list.scp
    """
    from cepmd.batch.batch import Batch
    from cepmd.scoring.audio import distortion

    config, batch = configuration.load(), options.on_console((noisy,))
    entries = batch.listed(())
    batch.tally.total = len(entries)
    errors, batch.tally.done = distortion(Batch((clean,)).listed(()), entries, config)
    write_out(" ".join(f"{error:.2f}" for error in errors) + "\n")


COMMANDS = mix_command, join_command, enhance_command, distortion_command
