"""`mdrecog`: recognises or aligns a batch of utterances, and writes the results."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from cepmd.batch import ScoreFiles, Transforms
from cepmd.batch.batch import Batch, GroupTask, Item, SearchTask, Task
from cepmd.decode.decoder import Decoder
from cepmd.decode.output import Layout
from cepmd.decode.reading import Detail, Reader
from cepmd.decode.result import Result
from cepmd.errors import CepmdError, UsageError, about
from cepmd.frontend.utterance import read_candidates
from cepmd.io import guard
from cepmd.io.atomic import write_file, writing
from cepmd.io.entries import Entry
from cepmd.io.htk.labels import MLF_HEADER
from cepmd.io.htk.slf import format_lattice, read_network
from cepmd.io.inputs import is_piped
from cepmd.listening.whole import decode_file

if TYPE_CHECKING:
    from cepmd.batch.aligning import AlignmentJob


class DecodeTask(NamedTuple):
    """Recognises one utterance; or, if its item has words, forces them on it as HVite does."""

    layout: Layout

    def run(self, decoder: Decoder, item: Item) -> bytes:
        results = self.decode(decoder, item, self.layout.detail)
        if item.lattice:
            if (lattice := results[0].lattice) is None:
                raise CepmdError(None, "its channels were decoded apart, so it has no one lattice", "choose a channel")
            write_file(item.lattice, format_lattice(lattice, item.entry.id, self.layout.lattice_fields))
        return item.deliver(self.layout.render(item.entry, results, decoder.config))

    def decode(self, decoder: Decoder, item: Item, detail: Detail = Detail()) -> list[Result]:  # noqa: B008
        if item.rescored:
            with about(item.rescored):
                decoder = decoder.with_lattice(read_network(item.rescored))
        reader = Reader.of(decoder, detail)
        if item.words is None:
            return decode_file(decoder, item.entry, reader)
        return reader.results(decoder.decode(read_candidates(item.entry, decoder.config), item.words))


class Lattices(NamedTuple):
    """HVite's -z, and with -w alone its -X and -L: the extensions of the lattices to write and to read, if any."""

    written: str | None = None
    read: str | None = None
    read_folder: str | None = None

    def added_to(self, item: Item, layout: Layout, batch: Batch) -> Item:
        """They are named as its labels would be, and lie beside the recording unless they have a folder."""
        if not (self.written or self.read):
            return item

        def path(folder: str | None, extension: str | None) -> str | None:
            return extension and batch.place(layout._replace(folder=folder, extension=extension).label_path(item.entry))

        folder = None if layout.folder == "*" else layout.folder
        item = item._replace(rescored=path(self.read_folder, self.read), lattice=path(folder, self.written))
        if item.rescored:
            guard.note_input(item.rescored)
        if item.lattice:
            guard.check_outputs([item.lattice])
        return item


def recognise(
    decoder: Decoder,
    files: Sequence[str],
    layout: Layout,
    batch: Batch,
    *,
    out: str | None = None,
    alignments: AlignmentJob | None = None,
    speakers: str | None = None,
    transforms: Transforms | None = None,
    scores: ScoreFiles = ScoreFiles(),  # noqa: B008
    lattices: Lattices = Lattices(),  # noqa: B008
    state_names: Sequence[str] = (),
    sources: Iterable[str | Path] = (),
) -> None:
    """Writes a file for each utterance if `layout` says so, and else all to `out` or through `batch.write`.

    `speakers` says who speaks, to adapt to each. `sources` are the files that the decoder was made from.
    """

    def target(entry: Entry) -> str | None:
        return batch.place(layout.label_path(entry)) if layout.separate else None

    if scores.given or scores.written:
        from cepmd.batch.scores import ScoresTask, score_entries, score_writer, split_scores
    entries = score_entries(scores.given, decoder.config, batch) if scores.given else batch.entries(files)
    if alignments:
        parts = chain.from_iterable(batch.attempted(alignments.utterances, entries))
        said = list(parts) if isinstance(entries, list) else parts
        items = batch.attempted(lambda part: alignments.item(part, target(part.entry)), said)
    else:
        items = batch.attempted(lambda entry: lattices.added_to(Item(entry, target(entry)), layout, batch), entries)
    if layout.format == "textgrid" and not layout.separate and not (isinstance(items, list) and len(items) < 2):
        raise UsageError(None, "a TextGrid holds one utterance", "give a folder with -l, and no -i")

    report = alignments if alignments and alignments.with_gaps else None
    search = report.task() if report else DecodeTask(layout)
    each: SearchTask = ScoresTask(search) if scores.written else search
    task: Task | GroupTask = partial(each.run, decoder)
    sources = list(sources)
    if speakers:
        from cepmd.batch.speakers import SpeakerTask, speakers_of

        if not isinstance(items, list):
            raise UsageError(None, "--speakers reads each utterance several times, so it takes no stream", "give files")
        task = SpeakerTask(each, decoder, speakers_of([item.entry for item in items], speakers))
    elif transforms:
        from cepmd.batch.speakers import TransformTask

        folders = [batch.place(folder) for folder in transforms.folders]
        task = TransformTask(each, decoder, transforms, folders)
        sources += sorted(path for folder in folders for path in Path(folder).glob("[!.]*"))

    guard.note_input(*sources)
    guard.check_outputs([scores.names])
    report_folder = report.report_folder(out) if report else None
    sorts = layout.format == "ctm" and not is_piped([scores.given] if scores.given else files, batch.lists)
    with batch.running(task, items, out, sources, decoder.config.as_text()) as results, ExitStack() as outputs:
        path = out or (os.devnull if scores.are_printed else None)
        write = outputs.enter_context(writing(path)).write if path else batch.write
        if scores.written:
            add_scores = outputs.enter_context(score_writer(scores.written, state_names, batch))
        write(MLF_HEADER.encode() if layout.format == "mlf" else b"")
        held: list[bytes] = []
        take = held.append if sorts else write
        for item, result in results:
            if scores.written:
                own, result = split_scores(result)
                add_scores(item.entry.id, own)
            if report:
                result = report.take_row(item, result)
            take(result)
        if sorts:
            from cepmd.io.nist.ctm import in_order

            write(in_order(b"".join(held)))
        outputs.close()
        if report:
            report.write_report(report_folder)
    if scores.names:
        write_file(scores.names, "".join(f"{name} {number}\n" for number, name in enumerate(state_names)))
