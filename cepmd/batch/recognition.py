"""`mdrecog`: recognises or aligns a batch of utterances, and writes the results."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from cepmd.batch import ScoreFiles, Transforms
from cepmd.batch.batch import Batch, GroupTask, Item, Sink, Task
from cepmd.decode.decoder import Decoder
from cepmd.decode.output import Layout
from cepmd.decode.reading import Detail, Reader
from cepmd.decode.result import Result
from cepmd.errors import CepmdError, UsageError, about
from cepmd.frontend.utterance import read_candidates
from cepmd.io import guard
from cepmd.io.atomic import write_file
from cepmd.io.entries import Entry
from cepmd.io.htk.labels import MLF_HEADER
from cepmd.io.htk.slf import format_lattice, read_network
from cepmd.listening.whole import decode_file

if TYPE_CHECKING:
    from cepmd.batch.aligning import Alignments, AlignTask
    from cepmd.batch.speakers import Searching


class DecodeTask(NamedTuple):
    """Recognises one utterance; or, if its item has words, forces them on it as HVite does."""

    decoder: Decoder
    layout: Layout

    def __call__(self, item: Item) -> bytes:
        results = self.decode(item, self.layout.detail)
        if item.lattice:
            if (lattice := results[0].lattice) is None:
                raise CepmdError(None, "its channels were decoded apart, so it has no one lattice", "choose a channel")
            write_file(item.lattice, format_lattice(lattice, item.entry.id, self.layout.lattice_fields))
        return item.deliver(self.layout.render(item.entry, results, self.decoder.config))

    def decode(self, item: Item, detail: Detail = Detail()) -> list[Result]:  # noqa: B008
        decoder = self.decoder
        if item.rescored:
            with about(item.rescored):
                decoder = decoder.with_lattice(read_network(item.rescored))
        reader = Reader.of(decoder, detail)
        if item.words is None:
            return decode_file(decoder, item.entry, reader)
        return reader.results(self.decoder.decode(read_candidates(item.entry, self.decoder.config), item.words))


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
    alignments: Alignments | None = None,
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

    inputs: Sequence[str] | Iterator[Entry] = files
    if scores.given:
        from cepmd.batch.scores import score_entries

        inputs = score_entries(scores.given, decoder.config, batch)
    if alignments:
        items = batch.items(inputs, lambda said: alignments.item(said, target(said.entry)), alignments.utterances)
    else:
        items = batch.items(inputs, lambda entry: lattices.added_to(Item(entry, target(entry)), layout, batch))
    is_listed = isinstance(items, Sequence)
    if layout.format == "textgrid" and not layout.separate and not (isinstance(items, Sequence) and len(items) < 2):
        raise UsageError(None, "a TextGrid holds one utterance", "give a folder with -l, and no -i")
    sink: AbstractContextManager[Sink] = batch.text_sink(out, MLF_HEADER if layout.format == "mlf" else "")
    if scores.are_printed and not out:
        sink = nullcontext(lambda item, result: None)
    if layout.format == "ctm" and (is_listed or isinstance(inputs, Iterator)):  # A pipe's lines cannot wait.
        from cepmd.io.nist.ctm import in_order

        sink = in_order(sink)

    search: DecodeTask | AlignTask = DecodeTask(decoder, layout)
    if alignments and alignments.with_gaps:
        search, sink = alignments.task(), alignments.reporting(sink, alignments.report_folder(out))
    each: Searching = search
    if scores.written:
        from cepmd.batch.scores import ScoresTask, taking_scores

        each, sink = ScoresTask(decoder, search), taking_scores(sink, scores, state_names, batch)
    task: Task | GroupTask = each
    if speakers:
        from cepmd.batch.speakers import SpeakerTask, speakers_of

        if not is_listed:
            raise UsageError(None, "--speakers reads each utterance several times, so it takes no stream", "give files")
        task = SpeakerTask(each, speakers_of([item.entry for item in items], speakers))
    elif transforms:
        from cepmd.batch.speakers import TransformTask

        folders = [batch.place(folder) for folder in transforms.folders]
        task = TransformTask(each, transforms.speaker_mask, folders, transforms.extension, transforms.loaded)
        sources = [*sources, *sorted(path for folder in folders for path in Path(folder).glob("[!.]*"))]
    guard.note_input(*(sources := list(sources)))
    guard.check_outputs([scores.names])
    batch.run(task, items, out, sink, sources, decoder.config.as_text())
    if scores.names:
        write_file(scores.names, "".join(f"{name} {number}\n" for number, name in enumerate(state_names)))
