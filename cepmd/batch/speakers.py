"""What `mdrecog` does for a speaker: it adapts to all their utterances, or applies their stored transform."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Protocol

from cepmd.acoustic.gmm.gaussians import Gaussians
from cepmd.acoustic.gmm.rules.gauss import Gauss
from cepmd.acoustic.gmm.speaker import SpeakerAdaptation, SpeakerPass
from cepmd.acoustic.gmm.transforms import Transformed
from cepmd.batch.attempts import attempt_each, with_notices
from cepmd.batch.batch import GroupTask, Item
from cepmd.decode.decoder import Decoder
from cepmd.errors import CepmdError, Place, UsageError, log, some_of
from cepmd.io.entries import Entry
from cepmd.io.htk.transforms import TransformFiles, file_name, speaker_of
from cepmd.io.kaldi.data_directory import read_utt2spk
from cepmd.model import AcousticModel
from cepmd.values.models import ModelSet

PASSES = 3
MOST_UTTERANCES = 100  # More would hardly adapt better, and one speaker's would keep the other workers idle.


def speakers_of(entries: Sequence[Entry], place: Place) -> dict[str, str]:
    """Each id's speaker, from an `utt2spk`, a Kaldi directory that has one, or a folder of speakers' folders."""
    path = Path(place, "utt2spk") if os.path.isfile(Path(place, "utt2spk")) else Path(place)
    if path.is_dir():
        corpus = Path(os.path.abspath(path))
        files = ((entry, Path(os.path.abspath(entry.path))) for entry in entries)
        speakers = {entry.id: entry.speaker or str(file.parent) for entry, file in files if corpus in file.parents}
    else:
        speakers = read_utt2spk(path)
    unknown = [entry.id for entry in entries if entry.id not in speakers]
    if unknown and len(unknown) == len(entries):
        remedy = "give lines of an id and its speaker, or the folder that has a folder of recordings for each speaker"
        raise CepmdError(path, f"it has no speaker for any utterance, such as {unknown[0]}", remedy)
    if unknown:
        log.warning(f"{path} has no speaker for {some_of(unknown)}, so each of those stands alone")
    return speakers


class Searching(Protocol):
    """A named tuple that recognises or aligns an item, with a decoder that can be replaced."""

    @property
    def decoder(self) -> Decoder: ...

    def decode(self, item: Item) -> object: ...

    def __call__(self, item: Item) -> bytes: ...

    def _replace(self, *, decoder: Decoder) -> Searching: ...


def _gaussians(task: Searching, flag: str) -> tuple[Gaussians, ModelSet]:
    model, models = task.decoder.setup.acoustics, task.decoder.topology
    if not isinstance(model, Gaussians) or not isinstance(models, ModelSet):
        raise UsageError(None, f"{flag} adapts Gaussians, and this model has none", "leave it out")
    return model, models


def _with_model(task: Searching, model: AcousticModel) -> Searching:
    return task._replace(decoder=task.decoder.with_setup(task.decoder.setup._replace(acoustics=model)))


class SpeakerTask(GroupTask):
    """`speakers` has the speaker of each id. An utterance that it lacks stands alone."""

    def __init__(self, task: Searching, speakers: Mapping[str, str]) -> None:
        self.task, self.speakers = task, speakers
        self.model, models = _gaussians(task, "--speakers")
        self.adaptation = SpeakerAdaptation(models)

    def groups(self, items: Sequence[Item]) -> list[list[int]]:
        """By their ids, so that the list's order does not matter."""
        places: dict[object, list[int]] = {}
        for place in sorted(range(len(items)), key=lambda place: items[place].entry.id):
            places.setdefault(self.speakers.get(items[place].entry.id, place), []).append(place)
        parts = [(own, -(-len(own) // MOST_UTTERANCES)) for own in places.values()]
        return [own[start::count] for own, count in parts for start in range(count)]

    def together(self, items: Sequence[Item]) -> list[bytes | None]:
        model = SpeakerPass(self.model, self.adaptation)
        for left in reversed(range(PASSES - 1)):
            search = partial(attempt_each, _with_model(self.task, model).decode)
            with_notices(search, items)  # The last pass reports any fault.
            model = SpeakerPass(self.model, self.adaptation, model, last=not left or len(model.heard) < 2)
            if model.last:
                break
        return attempt_each(_with_model(self.task, model), items)


class TransformTask:
    """HVite's `-k`: `mask` finds the speaker in each file's name, and their transform is in one of `folders`."""

    def __init__(
        self, task: Searching, mask: str, folders: Sequence[str], extension: str | None, loaded: Sequence[str]
    ) -> None:
        self.task, self.mask, self.extension = task, mask, extension
        self.model, models = _gaussians(task, "-k")
        self.files = TransformFiles(models, folders, loaded)
        self._last: tuple[str, Searching] | None = None

    def __call__(self, item: Item) -> bytes:
        speaker, last = speaker_of(item.entry, self.mask), self._last
        if last is None or last[0] != speaker:
            last = self._last = speaker, _with_model(self.task, self._transformed(speaker))
        return last[1](item)

    def _transformed(self, speaker: str) -> Gaussians:
        found = Transformed(self.model.mixtures, self.files.transform(file_name(speaker, self.extension)))
        if not found.of_features:
            return self.model._replace(mixtures=found.mixtures)
        rejects = self.task.decoder.settings.threshold is not None
        if rejects or self.model.adapters or not isinstance(self.model.scorer, Gauss):
            cause = "a CMLLR transform mixes the features' dimensions, which no other rule, adaptation or test follows"
            raise UsageError(None, cause, "give --adapt none and no --rule or --reject, or use MLLRMEAN transforms")
        return self.model._replace(scorer=lambda mixtures, values, mask, states: found.scores(values, states))
