"""cepmd mix."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from cepmd.errors import UsageError

from . import options
from .base import Command, Context, Number
from .batches import Batch, batch
from .rooms import room_option

if TYPE_CHECKING:
    from .batches import Sink


def _decibels(ctx: Context, param: click.Parameter, values: tuple[str, ...]) -> list[float]:
    return [math.inf if value == "clean" else Number(-100, 200).convert(value, param, ctx) for value in values]


@click.command("mix", cls=Command)
@click.argument("files", nargs=-1, type=options.PATH, metavar="[FILE...]")
@click.option("-o", "--out", type=options.FOLDER, help="Write DIR/<id>.wav and DIR/list.scp.  [required]")
@click.option("--noise", "noises", type=options.PATH, multiple=True, help="A file, white, pink, bursts or swell.")
@click.option("--snr", "snrs", multiple=True, callback=_decibels, metavar="DB", help="In dB, or clean.")
@click.option("--seed", type=click.IntRange(0), default=0, help="With the id, it picks the stretch of noise.")
@click.option("--keep-noise", is_flag=True, help="Write the noise track to DIR/noise/<id>.wav, for oracle methods.")
@click.option("--loud-frames", is_flag=True, help="Measure the speech over its frames within 20 dB of the loudest.")
@click.option("--peaks", is_flag=True, help="Measure the speech and the noise each by its loudest 2,048 samples.")
@room_option("First put it in a room")
@options.labels
@options.configuration
@batch
def command(
    files: tuple[str, ...],
    out: str | None,
    noises: tuple[str, ...],
    snrs: list[float],
    seed: int,
    keep_noise: bool,
    loud_frames: bool,
    peaks: bool,
    rooms: tuple[str | float, ...],
    labels: options.Labels,
    configuration: options.Configuration,
    batch: Batch,
) -> None:
    """Add noise to speech at a signal-to-noise ratio, or a room's echo, or both.

    The speech level is measured over the word times of -I, or else by ITU-T P.56. With several noises, SNRs or rooms,
    the utterances take each combination in turn, for multi-condition training.

    \b
    Example:
      cepmd mix -S data/test.scp --noise pink --snr 10 -o noisy
    """
    from cepmd.batch.run import Item
    from cepmd.corpus.mix import Condition, MixTask, recorded_noise
    from cepmd.corpus.noises import GENERATED
    from cepmd.corpus.rooms import check_rooms, files_of
    from cepmd.io.atomic import write_file
    from cepmd.io.entries import Entry, file_name
    from cepmd.io.lists import format_list

    config, transcripts = configuration.load(), labels.load()
    if rooms and not noises and set(snrs) <= {math.inf}:
        noises, snrs = ("white",), [math.inf]
    if peaks and loud_frames:
        raise UsageError(None, "--peaks and --loud-frames both say how to measure the speech", "leave one out")
    if not (out and noises and snrs):
        raise UsageError(None, "-o, --noise and --snr are all needed", "for echo alone, give -o and --room")
    noises = tuple(noise if noise in GENERATED else batch.place(noise) for noise in noises)
    recordings = [noise for noise in noises if noise not in GENERATED]
    for recording in recordings:
        recorded_noise(recording, None)
    check_rooms(rooms)
    rooms = tuple(batch.place(str(room)) if files_of([room]) else room for room in rooms)
    entries, folder = batch.listed(files), Path(out).absolute()
    combinations = itertools.starmap(Condition, itertools.product(noises, snrs, rooms or [None]))
    conditions = dict(zip((entry.id for entry in entries), itertools.cycle(combinations)))
    times = {entry.id: found.labels for entry in entries if (found := transcripts.find_entry(entry))}

    @contextmanager
    def listing() -> Iterator[Sink]:
        written: list[Entry] = []
        yield lambda item, result: written.append(Entry(item.entry.id, "", item.target or ""))
        write_file(folder / "list.scp", format_list(written))

    items = [Item(entry, str(folder / f"{file_name(entry.id)}.wav")) for entry in entries]
    task = MixTask(config, conditions, times, seed, keep_noise, loud_frames, peaks)
    sources = [*recordings, *files_of(rooms), *labels.label_files]
    batch.run(task, items, str(folder / "list.scp"), listing(), sources, (config.as_text(), conditions))
