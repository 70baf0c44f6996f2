"""mdfeat."""

from __future__ import annotations

import click

from cepmd.errors import CepmdError, UsageError, log

from . import options
from .base import Command
from .batches import Batch, batch

_LABELS = "copying labels"
REFUSED = {"-s": "a start time: use id=path[first,last]", "-e": "an end time: use id=path[first,last]"}
REFUSED |= dict.fromkeys(["-a", "-i", "-l", "-m", "-n", "-x", "-G", "-I", "-L", "-P", "-X"], _LABELS)
REFUSED |= {"-O": "other target formats", "+": "joining files"}


@click.command("feat", cls=Command, refused=REFUSED)
@click.argument("files", nargs=-1, type=options.PATH, metavar="[SRC DST | FILE...]")
@click.option("-o", "--out", type=options.PATH, help="Write DIR/<id>.htk for each input; - writes a stream.")
@click.option("--codebook", type=options.PATH, help="Replace each frame's statics by its codeword's mean.")
@options.configuration
@batch
@click.option("-t", "--trace-width", hidden=True, expose_value=False)
def command(
    files: tuple[str, ...], out: str | None, codebook: str | None, configuration: options.Configuration, batch: Batch
) -> None:
    """Turn audio into HTK features, as HCopy does.

    With no -C, the features are MFCC_0_D_A from 23 power channels, 25 ms by 10 ms. Without -o, the arguments and the
    lines of -S are pairs of a source and a target.

    \b
    Examples:
      mdfeat -S data/test.scp -o features
      mdfeat --set TARGETKIND=FBANK_D -S data/test.scp -o fbank
    """
    from cepmd.batch.features import FeatureTask
    from cepmd.batch.run import Item
    from cepmd.formats import lists
    from cepmd.formats.codebook import read_codebook
    from cepmd.formats.kinds import Kind
    from cepmd.frontend import quantise

    config = configuration.load()
    task = FeatureTask(config, read_codebook(codebook) if codebook else None)
    if task.codebook:
        quantise.check_fit(task.codebook, config)
    if out:
        folder = None if out == "-" else batch.place(out)
        items = batch.items(files, lambda entry: Item(entry, folder and f"{folder}/{lists.file_name(entry.id)}.htk"))
    else:
        if len(files) % 2 or not (files or batch.lists):
            raise UsageError(None, "expected a source and a target", "give SRC DST, or -o DIR for several sources")
        pairs = [(lists.parse_entry(source), target) for source, target in zip(files[::2], files[1::2], strict=True)]
        pairs += [pair for path in batch.lists for pair in lists.read_pairs(path)]
        if config.kind_only_for_hparm:
            log.warning("TARGETKIND is set for HPARM alone, so the source is only copied, as by HCopy; remove 'HPARM:'")
            task = FeatureTask(config.with_values(targetkind=Kind("ANON")))
        sources: dict[str, str] = {}
        for entry, target in pairs:
            if sources.setdefault(target, entry.where) != entry.where:
                raise CepmdError(target, f"it is the target of {sources[target]} and of {entry.where}", "name another")
        items = [Item(batch.placed(entry), None if target == "-" else batch.place(target)) for entry, target in pairs]
    batch.run(task, items, files=filter(None, [codebook]), settings=config.as_text())
