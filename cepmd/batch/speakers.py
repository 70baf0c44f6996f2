"""What `mdrecog` does for a speaker: it adapts to all their utterances, or applies their stored transform."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from cepmd.acoustic.gmm.gaussians import Gaussians
from cepmd.acoustic.gmm.rules.gauss import Gauss
from cepmd.acoustic.gmm.speaker import SpeakerAdaptation, SpeakerPass
from cepmd.acoustic.gmm.transforms import Transformed
from cepmd.batch import Transforms
from cepmd.batch.attempts import attempt_each, with_notices
from cepmd.batch.batch import GroupTask, Item, SearchTask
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


def _gaussians(decoder: Decoder, flag: str) -> tuple[Gaussians, ModelSet]:
    model, models = decoder.setup.acoustics, decoder.topology
    if not isinstance(model, Gaussians) or not isinstance(models, ModelSet):
        raise UsageError(None, f"{flag} adapts Gaussians, and this model has none", "leave it out")
    return model, models


def _with_model(decoder: Decoder, model: AcousticModel) -> Decoder:
    return decoder.with_setup(decoder.setup._replace(acoustics=model))


class SpeakerTask(GroupTask):
    """`speakers` has the speaker of each id. An utterance that it lacks stands alone."""

    def __init__(self, task: SearchTask, decoder: Decoder, speakers: Mapping[str, str]) -> None:
        self.task, self.decoder, self.speakers = task, decoder, speakers
        self.model, models = _gaussians(decoder, "--speakers")
        self.adaptation = SpeakerAdaptation(models)

    def groups(self, items: Sequence[Item]) -> list[list[int]]:
        """Each speaker's items. They are shared out by id, so that the list's order does not matter."""
        places: dict[object, list[int]] = {}
        for place in sorted(range(len(items)), key=lambda place: items[place].entry.id):
            places.setdefault(self.speakers.get(items[place].entry.id, place), []).append(place)
        parts = [(own, math.ceil(len(own) / MOST_UTTERANCES)) for own in places.values()]
        return [own[start::count] for own, count in parts for start in range(count)]

    def together(self, items: Sequence[Item]) -> list[bytes | None]:
        model = SpeakerPass(self.model, self.adaptation)
        for left in reversed(range(PASSES - 1)):
            search = partial(attempt_each, partial(self.task.decode, _with_model(self.decoder, model)))
            with_notices(search, items)  # The last pass reports any fault.
            model = SpeakerPass(self.model, self.adaptation, model, last=not left or len(model.heard) < 2)
            if model.last:
                break
        return attempt_each(partial(self.task.run, _with_model(self.decoder, model)), items)


class TransformTask:
    """HVite's `-k`: each utterance is searched with its speaker's stored transform."""

    def __init__(self, task: SearchTask, decoder: Decoder, transforms: Transforms, folders: Sequence[str]) -> None:
        self.task, self.decoder = task, decoder
        self.mask, self.extension = transforms.speaker_mask, transforms.extension
        self.model, models = _gaussians(decoder, "-k")
        self.files = TransformFiles(models, folders, transforms.loaded)
        self._last: dict[str, Decoder] = {}  # of one speaker, since a list keeps each one's utterances together

    def __call__(self, item: Item) -> bytes:
        speaker = speaker_of(item.entry, self.mask)
        decoder = self._last.get(speaker) or _with_model(self.decoder, self._transformed(speaker))
        self._last = {speaker: decoder}
        return self.task.run(decoder, item)

    def _transformed(self, speaker: str) -> Gaussians:
        found = Transformed(self.model.mixtures, self.files.transform(file_name(speaker, self.extension)))
        if not found.of_features:
            return self.model._replace(mixtures=found.mixtures)
        rejects = self.decoder.settings.threshold is not None
        if rejects or self.model.adapters or not isinstance(self.model.scorer, Gauss):
            cause = "a CMLLR transform mixes the features' dimensions, which no other rule, adaptation or test follows"
            raise UsageError(None, cause, "give --adapt none and no --rule or --reject, or use MLLRMEAN transforms")
        return self.model._replace(scorer=lambda mixtures, values, mask, states: found.scores(values, states))
