"""Tells a file's kind from its content, and reads it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from cepmd.arrays import Floats
from cepmd.audio.samples import Audio
from cepmd.errors import CepmdError, UsageError, about, some_of
from cepmd.frontend.utterance import Utterance
from cepmd.io import formats, hdf5, text
from cepmd.io.entries import clean_id, parse_entry
from cepmd.io.guard import head_of
from cepmd.io.htk import labels
from cepmd.io.htk.config import parse_stored
from cepmd.io.htk.labels import Transcript
from cepmd.io.htk.mmf import read_models
from cepmd.io.inputs import archived
from cepmd.io.stored.codebook import FORMAT as CODEBOOK
from cepmd.io.stored.codebook import Codebook, read_codebook
from cepmd.io.stored.directory import ModelDirectory
from cepmd.io.stored.masks import Mask, MaskFile
from cepmd.io.textgrid import Grid, parse_textgrid
from cepmd.scoring.masks import MaskMeasures, check_comparable, format_table, read_pair, reliable, tally
from cepmd.values.config import DEFAULT, Config
from cepmd.values.features import Features
from cepmd.values.models import ModelSet

OUTCOMES = ("both unreliable", "false alarm", "miss", "hit")
_MARKS = ".+-#"


@dataclass(frozen=True)
class Masks:
    ids: list[str]
    chosen: Mask | None
    file: MaskFile
    config: Config


@dataclass(frozen=True)
class Content:
    """`name` is the part that was chosen, of a file that has `parts`. A file with one part needs no choice."""

    path: str
    value: Audio | Features | Masks | ModelSet | Codebook | Grid | list[Transcript]
    parts: list[str]
    name: str | None = None

    def chosen(self) -> str:
        if self.name is None:
            raise CepmdError(self.path, "it holds more than one thing to draw", f"give --id: {some_of(self.parts)}")
        return self.name


def _choose(path: str, parts: list[str], name: str | None) -> str | None:
    if name is None:
        return parts[0] if len(parts) == 1 else None
    if clean_id(name) not in parts and name not in parts:
        raise CepmdError(path, f"it has no '{name}'", f"choose from {some_of(parts)}")
    return name if name in parts else clean_id(name)


def _format_of(path: str) -> str:
    import h5py

    with hdf5.reading(path), h5py.File(path, "r", locking=False) as file:
        return hdf5.attribute(file, "format")


def read(path: str, name: str | None, config: Config | None) -> Content:
    """What a file holds. With `config`, audio and features are as that front end makes them."""
    head = head_of(path)
    found = formats.identify(head)
    if head.startswith(hdf5.MAGIC):
        if _format_of(path) == CODEBOOK:
            return Content(path, read_codebook(path), [])
        masks = MaskFile(path)
        name = _choose(path, ids := masks.ids(), name)
        with about(path):
            chosen = masks.read(name) if name else None
        return Content(path, Masks(ids, chosen, masks, parse_stored(masks.config, path)), ids, name)
    if Path(path).is_dir() or found is formats.HTK_MODELS:
        models = ModelDirectory.read(path).models if Path(path).is_dir() else read_models([path])
        return Content(path, models, list(models.names), _choose(path, list(models.names), name))
    if found is formats.TEXTGRID:
        return Content(path, parse_textgrid(text.read_text(path), path), [])
    if found is formats.MLF or found is formats.TIMED_LABELS:
        content = text.read_text(path)
        items = labels.parse_mlf(content, path) if found is formats.MLF else [labels.parse_label_file(content, path)]
        transcripts = [item for item in items if isinstance(item, Transcript)]
        name = _choose(path, ids := [item.id for item in transcripts], name)
        return Content(path, [item for item in transcripts if name in (None, item.id)], ids, name)
    records = {entry.id: entry for entry in archived(path)}
    if records and not (name := _choose(path, list(records), name)):
        raise CepmdError(path, f"it is an archive of {len(records)} utterances", f"give --id: {some_of(list(records))}")
    with about(path):
        entry = records[name] if records and name else parse_entry(path)
        utterance = Utterance.read(entry, config or DEFAULT)
        return Content(path, utterance.features() if config else utterance.source, [])


class Comparison(NamedTuple):
    """Two masks of one utterance, and where they differ."""

    name: str
    reference: Masks
    estimate: Masks
    values: tuple[Floats, Floats]

    @classmethod
    def of(cls, first: Content, path: str) -> Comparison:
        """`first` is the reference, and chooses the utterance."""
        second = read(path, first.chosen(), None) if isinstance(first.value, Masks) else first
        if not isinstance(first.value, Masks) or not isinstance(second.value, Masks):
            raise UsageError(second.path, "only masks can be compared", "give one file, or two from mdmask")
        files = first.value.file, second.value.file
        check_comparable(*files)
        name = first.chosen()
        return cls(name, first.value, second.value, read_pair(*files, name, name))

    @property
    def outcomes(self) -> Floats:
        """Each cell's place in OUTCOMES."""
        right, found = map(reliable, self.values)
        return (2 * right + found).astype("f4")

    @property
    def measures(self) -> MaskMeasures:
        return MaskMeasures.of(tally(*self.values).sum(1))

    def describe(self, part: slice) -> str:
        key = ", ".join(f"{mark} {outcome}" for mark, outcome in zip(_MARKS, OUTCOMES, strict=True))
        rows = enumerate("".join(_MARKS[int(cell)] for cell in row) for row in self.outcomes)
        lines = [f"{number:5d}: {row}\n" for number, row in [*rows][part]]
        table = format_table("Utterance", [(self.name, self.measures)])
        return f"{table}{key}\n{''.join(lines)}" if lines else table


def column_names(features: Features) -> list[str]:
    """The dimensions, as HList names them: MFCC-1, C0, E, Del-1 and so on."""
    kind = features.kind
    tail = [name for qualifier, name in (("0", "C0"), ("E", "E")) if qualifier in kind]
    body = range(1, kind.statics(features.values.shape[1]) - len(tail) + 1)
    names = [*(f"{kind.base}-{i}" for i in body), *tail][: -1 if "N" in kind else None]
    for prefix in ("Del", "Acc", "Third")[: kind.blocks - 1]:
        names += [*(f"{prefix}-{i}" for i in body), *(prefix + name for name in tail)]
    return names
