"""mdfeat."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from cepmd.errors import UsageError, log

from . import options
from .base import Command
from .batches import Batch, batch

if TYPE_CHECKING:
    from cepmd.batch.run import Item
    from cepmd.io.archive_writer import Archive
    from cepmd.io.entries import Entry
    from cepmd.io.stored.codebook import Codebook
    from cepmd.values.config import Config

    from .batches import Sink

_LABELS = "copying labels"
REFUSED = {"-s": "a start time: use id=path[first,last]", "-e": "an end time: use id=path[first,last]"}
REFUSED |= dict.fromkeys(["-a", "-i", "-l", "-m", "-n", "-x", "-G", "-I", "-L", "-P", "-X"], _LABELS)
REFUSED |= {"-O": "a target format: use --format", "+": "joining files"}


@click.command("feat", cls=Command, refused=REFUSED)
@click.argument("files", nargs=-1, type=options.PATH, metavar="[SRC DST | FILE...]")
@click.option("-o", "--out", type=options.PATH, help="Write DIR/<id>.htk for each input; - writes a stream.")
@click.option(
    "--format", "form", type=click.Choice(["htk", "kaldi", "npy"]), default="htk",
    help="kaldi writes one archive to -o, with its .scp; npy writes DIR/<id>.npy.",
)  # fmt: skip
@click.option("--codebook", type=options.PATH, help="Replace each frame's statics by its codeword's mean.")
@options.configuration
@batch
@click.option("-t", "--trace-width", hidden=True, expose_value=False)
def command(
    files: tuple[str, ...],
    out: str | None,
    form: str,
    codebook: str | None,
    configuration: options.Configuration,
    batch: Batch,
) -> None:
    """Turn audio into features, as HCopy does.

    With no -C, the features are MFCC_0_D_A from 23 power channels, 25 ms by 10 ms. Without -o, the arguments and the
    lines of -S are pairs of a source and a target.

    \b
    Examples:
      mdfeat -S data/test.scp -o features
      mdfeat --set TARGETKIND=FBANK_D -S data/test.scp --format kaldi -o fbank.ark
    """
    from cepmd.batch.features import FeatureTask
    from cepmd.batch.run import Item
    from cepmd.frontend.front_end import load_weights
    from cepmd.io.entries import file_name
    from cepmd.values.kinds import Kind

    config = configuration.load()
    load_weights(config)
    task = FeatureTask(config, _codebook(codebook, config) if codebook else None, form)
    if out and form == "kaldi":
        from cepmd.io.archive_writer import Archive
        from cepmd.io.guard import check_outputs

        archive = Archive.named(out)
        output, sink = (None, None) if archive.path == "-" else (archive.path, _adding_to(archive))
        items = batch.items(files, Item)
        check_outputs([archive.scp])
        batch.run(task, items, output, sink, filter(None, [codebook]), config.as_text())
        return
    pairs = [] if out else _pairs(files, batch)
    if form == "npy" and (out == "-" or not all(item.target for item in pairs)):
        raise UsageError(None, "NumPy files make no stream", "give a folder, or --format kaldi")
    named = out or next((item.target for item in pairs if item.target), "")
    if form == "htk" and (meant := {".ark": "kaldi", ".npy": "npy"}.get(named[-4:])):
        log.warning(f"{named}: HTK's format is written, whatever the name; --format {meant} changes that")
    if not out and config.kind_only_for_hparm:
        log.warning("TARGETKIND is set for HPARM alone, so the source is only copied, as by HCopy; remove 'HPARM:'")
        task = FeatureTask(config.with_values(targetkind=Kind("ANON")), form=form)

    def in_folder(entry: Entry) -> Item:
        return Item(entry, None if out == "-" else batch.place(f"{out}/{file_name(entry.id)}.{form}"))

    batch.run(
        task,
        batch.items(files, in_folder) if out else pairs,
        files=filter(None, [codebook]),
        settings=config.as_text(),
        content="features",
    )


def _codebook(path: str, config: Config) -> Codebook:
    from cepmd.frontend.quantise import check_fit
    from cepmd.io.stored.codebook import read_codebook

    check_fit(book := read_codebook(path), config)
    return book


@contextmanager
def _adding_to(archive: Archive) -> Iterator[Sink]:
    with archive.writing() as add:
        yield lambda item, record: add(record)


def _pairs(files: tuple[str, ...], batch: Batch) -> list[Item]:
    from cepmd.batch.run import Item
    from cepmd.io import lists
    from cepmd.io.guard import note_input

    if len(files) % 2 or not (files or batch.lists):
        raise UsageError(None, "expected a source and a target", "give SRC DST, or -o DIR for several sources")
    pairs = [(lists.parse_entry(source), target) for source, target in zip(files[::2], files[1::2], strict=True)]
    pairs += [pair for path in batch.lists for pair in lists.read_pairs(path)]
    made: set[str] = set()
    for entry, target in pairs:
        if os.path.abspath(entry.path) not in made:  # As in HCopy, a line's source may be an earlier line's target.
            note_input(entry.path)
        made.add(os.path.abspath(target))
    return [Item(batch.placed(entry), None if target == "-" else batch.place(target)) for entry, target in pairs]
