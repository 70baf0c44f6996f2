"""`mdfeat`: features for a batch of utterances, as files, an archive or a stream."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from cepmd.batch.attempts import LastStep
from cepmd.batch.batch import Batch, Item
from cepmd.errors import CepmdError, UsageError, log
from cepmd.frontend.front_end import load_weights
from cepmd.frontend.utterance import Utterance
from cepmd.io import guard
from cepmd.io.archives import Archive, format_record
from cepmd.io.atomic import outliving, write_file
from cepmd.io.entries import Entry, file_name
from cepmd.io.htk.features import format_features
from cepmd.io.inputs import gather_pairs
from cepmd.io.kaldi.matrix import format_matrix
from cepmd.io.matrices import format_npy
from cepmd.options import Choices
from cepmd.values.config import Config
from cepmd.values.features import Features
from cepmd.values.kinds import Kind

if TYPE_CHECKING:
    from cepmd.io.stored.codebook import Codebook
    from cepmd.masks.given import GivenMasks

BY_EXTENSION = {".ark": "kaldi", ".npy": "npy"}
_SMALL_BYTES = 2**18  # Such files are written a chunk at a time, which takes a fifth less processor time in all.


def save_features(path: str, features: Features, config: Config) -> None:
    write_file(path, _content(path, features, config))


def _content(path: str, features: Features, config: Config, form: str = "htk", key: str = "") -> bytes:
    """What the file `path` is to hold. In Kaldi's form, that is an archive of one utterance, `key`."""
    if form == "npy":
        return format_npy(features.values)
    if form == "kaldi":
        return _record(key, features, form)
    if "N" in features.kind:
        raise CepmdError(path, "_N is for decoding and training, not for files", "take it off TARGETKIND here")
    compress, order = config.savecompressed or "C" in config.targetkind, "<" if config.naturalwriteorder else ">"
    return format_features(features, compress, config.savewithcrc or "K" in config.targetkind, order)


def _record(key: str, features: Features, form: str) -> bytes:
    return format_record(key, format_features(features) if form == "htk" else format_matrix(features.values))


class FeatureTask(NamedTuple):
    """An item with no target becomes a record of a stream or an archive."""

    config: Config
    codebook: Codebook | None = None
    form: str = "htk"
    masks: GivenMasks | None = None
    is_chained: bool = False  # whether one item's target may be a later one's source

    def __call__(self, item: Item) -> bytes | LastStep[bytes]:
        utterance = Utterance.read(item.entry, self.config)
        if self.masks:
            utterance = self.masks(utterance)
        if self.codebook:
            from cepmd.frontend.quantise import quantised

            features = quantised(utterance, self.codebook)
        else:
            features = utterance.features()
        if item.target is None:
            return _record(item.entry.id, features, self.form)
        content = _content(item.target, features, self.config, self.form, item.entry.id)
        write = partial(_replace, item.target, content)
        return write() if self.is_chained or len(content) > _SMALL_BYTES else LastStep(write)


def _replace(path: str, content: bytes) -> bytes:
    with outliving(path):
        write_file(path, content)
    return b""


def extract_features(
    files: Sequence[str], out: str | None, form: str | None, config: Config, codebook: str | None, masks: str | None,
    batch: Batch,
) -> None:  # fmt: skip
    """Writes into `out`, which is a folder, an archive or `-`.

    With none, `files` and the lists are sources and targets. With no `form`, the output's name gives it. The noise is
    turned down by any `masks`.
    """
    load_weights(config)
    pairs = [] if out else _pairs(files, batch)
    named = out or next((item.target for item in pairs if item.target), "")
    form = form or BY_EXTENSION.get(os.path.splitext(named)[1], "htk")
    if form == "npy" and (out == "-" or not all(item.target for item in pairs)):
        raise UsageError(None, "NumPy files make no stream", "give a folder, or --format kaldi")
    task = FeatureTask(config, _read_codebook(codebook, config) if codebook else None, form)
    if masks:
        task = _with_masks(task, masks)
    if not out and config.kind_only_for_hparm:
        log.warning("TARGETKIND is set for HPARM alone, so the source is only copied, as by HCopy; remove 'HPARM:'")
        task = FeatureTask(config.with_values(targetkind=Kind("ANON")), form=form, masks=task.masks)
    targets = {os.path.basename(item.target) for item in pairs if item.target}
    task = task._replace(is_chained=any(os.path.basename(item.entry.path) in targets for item in pairs))

    def in_folder(entry: Entry) -> Item:
        return Item(entry, batch.place(f"{out}/{file_name(entry.id)}.{form}"))

    archive = Archive.named(out) if out and form == "kaldi" else Archive("-")
    make_item = Item if out == "-" or form == "kaldi" else in_folder
    items = batch.attempted(make_item, batch.entries(files)) if out else pairs
    guard.check_outputs([archive.scp])
    output, sources = None if archive.path == "-" else archive.path, filter(None, [codebook, masks])
    with (
        batch.running(task, items, output, sources, config.as_text(), "features") as results,
        archive.writing(batch.write) as write,
    ):
        for _, record in results:
            write(record)


def _with_masks(task: FeatureTask, path: str) -> FeatureTask:
    from cepmd.masks.given import GivenMasks

    if task.codebook:
        raise UsageError(None, "--masks and --codebook cannot be used together", "quantise the masked features")
    config = task.config.with_values(enhance="LEARNED")
    if config.array == "BEAMFORM":
        config = config.with_values(arraymasks=path)
    return task._replace(config=config, masks=GivenMasks(config, Choices(masks=path), "this command"))


def _read_codebook(path: str, config: Config) -> Codebook:
    from cepmd.frontend.quantise import check_fit
    from cepmd.io.stored.codebook import read_codebook

    check_fit(book := read_codebook(path), config)
    return book


def _pairs(files: Sequence[str], batch: Batch) -> list[Item]:
    pairs = gather_pairs(files, batch.lists, "give a source and a target, or -o DIR for several sources")
    made: set[str] = set()
    for entry, target in pairs:
        if os.path.normpath(entry.path) not in made:  # As in HCopy, a line's source may be an earlier line's target.
            guard.note_input(entry.path)
        made.add(os.path.normpath(target))
    pairs = list(dict.fromkeys(pairs))  # A line that is repeated is no conflict.
    return [Item(batch.placed(entry), None if target == "-" else batch.place(target)) for entry, target in pairs]
